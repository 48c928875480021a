"""What may be wrong with a jump, how likely that is, and which jumps are best."""
