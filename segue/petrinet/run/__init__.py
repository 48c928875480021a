"""Running a net: clocks, chance and a given duration."""
