"""The Variable Markov Oracle."""
