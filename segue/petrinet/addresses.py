"""Segue's own OSC addresses, shared by the live improviser and the exported score."""

from collections.abc import Iterable

from segue.common.text import safe_names

HOST, LISTEN_PORT, SEND_PORT = "127.0.0.1", 9998, 13579

ROOT = "/segue/"
START, STOP, GO = ROOT + "start", ROOT + "stop", ROOT + "go"
ENTER, LEAVE, PLACE = ROOT + "enter", ROOT + "leave", ROOT + "place/"
MOVED = ROOT + "moved"  # from the sequencer: it fired this transition
CUE = ROOT + "cue/"  # to the sequencer: a cue's copy for one place

FRAME_S = 30 * 512 / 44100  # the unit of regions in the paper's tool and its scores


def place_prefixes(places: Iterable[str]) -> dict[str, str]:
    """For each place, the address to which a setting's name is added."""
    return {name: f"{PLACE}{safe}/" for name, safe in safe_names(places).items()}
