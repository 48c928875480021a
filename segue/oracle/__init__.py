"""Listening: decoding, features, units, the Variable Markov Oracle and sections."""

from segue.oracle.analysis import Analysis, analyze
from segue.oracle.labels import read_labels, write_labels
from segue.oracle.markov.oracle import Oracle, best_oracle
from segue.oracle.sections import Section, find_sections

__all__ = ["Analysis", "Oracle", "Section", "analyze", "best_oracle", "find_sections", "read_labels", "write_labels"]
