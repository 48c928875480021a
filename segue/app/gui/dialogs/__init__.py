"""Dialogs that make a file."""
