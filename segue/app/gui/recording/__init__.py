"""The view of a recording and its sections."""
