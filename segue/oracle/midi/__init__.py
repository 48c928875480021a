"""MIDI files as recordings: their notes, their grid, and the sound and the spectra that the notes stand for."""
