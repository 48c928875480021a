"""Beats, bars and units."""
