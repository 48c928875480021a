"""Listening to a player, and learning, as the sound comes."""
