"""Fits the few numbers by which the analysis weighs its evidence. `make fit` runs it."""
