"""The tape loop."""
