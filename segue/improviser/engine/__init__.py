"""The engine, and the conductors that it can play under: the net's, a sequencer's and a script."""
