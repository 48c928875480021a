"""Other programs' nets, and pictures."""
