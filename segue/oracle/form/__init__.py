"""Repeats, boundaries and materials."""
