"""Decoding sound files, and the cache."""
