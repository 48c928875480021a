"""Deciding a take offline: from a seed, by a reroll, or by a fit."""
