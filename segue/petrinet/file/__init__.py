"""Scenarios and takes as text: reading, editing and generating them."""
