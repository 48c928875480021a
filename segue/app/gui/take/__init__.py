"""The view of a take."""
