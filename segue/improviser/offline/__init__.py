"""Composing, checking and rendering."""
