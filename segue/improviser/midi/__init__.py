"""What the engine says it plays, as MIDI messages. Nothing here chooses what is played."""
