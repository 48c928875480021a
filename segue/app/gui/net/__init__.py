"""The view of the net."""
