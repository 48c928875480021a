"""The one engine, which turns a scenario and its cues into blocks of sound."""
