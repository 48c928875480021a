"""Segue's own OSC addresses, shared by the live improviser and the exported score."""

from segue.common.text import safe_names
from segue.petrinet.model.scenario import MASTER, Scenario, group_owner

HOST, LISTEN_PORT, SEND_PORT = "127.0.0.1", 9998, 13579

ROOT = "/segue/"
START, STOP, GO = ROOT + "start", ROOT + "stop", ROOT + "go"
ENTER, LEAVE, PLACE = ROOT + "enter", ROOT + "leave", ROOT + "place/"
MOVED = ROOT + "moved"  # from the sequencer: it fired this transition
GROUP, MASTER_PREFIX = ROOT + "group/", ROOT + "master/"
TEMPO, CLOCK = ROOT + "tempo", ROOT + "clock"
UNDERSTUDY = ROOT + "understudy"  # from Segue: a move of the understudy's
CUE = ROOT + "cue/"  # to the sequencer: a cue's copy for one place

FRAME_S = 30 * 512 / 44100  # the unit of regions in the paper's tool and its scores


def prefixes(scenario: Scenario) -> dict[str, str]:
    """For each place, each group and the master, the address to which a setting's name is added."""
    places = {name: f"{PLACE}{safe}/" for name, safe in safe_names(scenario.places).items()}
    groups = {group_owner(name): f"{GROUP}{safe}/" for name, safe in safe_names(scenario.groups).items()}
    return {**places, **groups, MASTER: MASTER_PREFIX}
