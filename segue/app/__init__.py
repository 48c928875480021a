"""The command line and the window. Not public."""
