"""Sound cards, MIDI, OSC, Link and the recorder."""
