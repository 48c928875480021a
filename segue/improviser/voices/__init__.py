"""Deciding pieces: a voice and its states, the ensemble, crossings, the clock, and the journal."""
