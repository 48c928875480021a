"""The scenario: its file, and the running and checking of its Time Petri Net."""

from segue.petrinet.checking import Report, check_net
from segue.petrinet.editing import save_scenario
from segue.petrinet.model import Cue, Scenario
from segue.petrinet.planning import Run, run_scenario
from segue.petrinet.reading import load_scenario, parse_scenario
from segue.petrinet.takes import Take, load_take
from segue.petrinet.tracks import Track, master, track

__all__ = [
    "Cue",
    "Report",
    "Run",
    "Scenario",
    "Take",
    "Track",
    "check_net",
    "load_scenario",
    "load_take",
    "master",
    "parse_scenario",
    "run_scenario",
    "save_scenario",
    "track",
]
