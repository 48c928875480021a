"""A live performance."""
