"""Patterns after Alex McLean's TidalCycles: pure functions from a span of rational time to events."""
