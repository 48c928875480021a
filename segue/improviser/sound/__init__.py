"""Samples: joins, levels, effects and files."""
