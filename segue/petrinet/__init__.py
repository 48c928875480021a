"""The scenario: its file, and the running and checking of its Time Petri Net."""

from segue.petrinet.check.report import Report, check_net
from segue.petrinet.file.editing import save_scenario
from segue.petrinet.file.reading import load_scenario, parse_scenario
from segue.petrinet.file.takes import Take, load_take
from segue.petrinet.file.tracks import Track, master, track
from segue.petrinet.model.scenario import Cue, Scenario
from segue.petrinet.run.planning import Run, run_scenario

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
