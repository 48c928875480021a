"""Errors, files, text and limits that every package shares. Not public."""
