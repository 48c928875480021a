"""Where a voice goes next."""
