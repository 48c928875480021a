"""The inspector, and the list of problems."""
