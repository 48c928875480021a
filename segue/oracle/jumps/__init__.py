"""Which jumps keep the beat and the bar, and how sure that is."""
