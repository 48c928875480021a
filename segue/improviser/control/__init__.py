"""The one owner of the settings, and all that changes them: messages, patterns and PyOracle's addresses."""
