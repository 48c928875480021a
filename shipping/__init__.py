"""Building what users install, and trying it as they would."""
