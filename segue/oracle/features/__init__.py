"""The spectrogram, and what is measured on it."""
