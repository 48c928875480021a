"""Segue's own OSC addresses, shared by the live improviser and the exported score."""

from segue.common.text import safe_names
from segue.petrinet.model.effects import setting_named
from segue.petrinet.model.scenario import MASTER, Scenario, group_owner
from segue.petrinet.model.settings import Setting

HOST, LISTEN_PORT, SEND_PORT = "127.0.0.1", 9998, 13579

ROOT = "/segue/"
START, STOP, GO = ROOT + "start", ROOT + "stop", ROOT + "go"
ENTER, LEAVE, PLACE = ROOT + "enter", ROOT + "leave", ROOT + "place/"
MOVED = ROOT + "moved"  # from the sequencer: it fired this transition
GROUP, MASTER_PREFIX = ROOT + "group/", ROOT + "master/"
TEMPO, CLOCK = ROOT + "tempo", ROOT + "clock"
BAN, VOLUME, FADE_OUT = ROOT + "ban", ROOT + "volume", ROOT + "fade_out"
UNDERSTUDY = ROOT + "understudy"  # from Segue: a move of the understudy's
CUE = ROOT + "cue/"  # to the sequencer: a cue's copy for one place
FIRE = ROOT + "fire/"  # to the exported score: an impulse that ends one transition's lane
SCORE = ROOT + "score/"  # from the exported score, twice a second, for a Segue that follows it
PLAYING, AT, ANSWER = SCORE + "playing", SCORE + "at", SCORE + "answer"
HELLO = ROOT + "hello"  # to the exported score, which answers if it hears

FRAME_S = 30 * 512 / 44100  # the unit of regions in the paper's tool and its scores
VOLUME_SETTING = Setting("volume", "number", 0.0, "The level of the whole performance.", -120, 12, "dB")
TEMPO_SETTING = Setting("tempo", "number", 120.0, "The beat of patterns and stretched places.", 20, 999, "BPM")
FADE_OUT_SETTING = Setting("fade_out", "number", 8.0, "How long the performance fades out for.", 0, 600, "s")


def prefixes(scenario: Scenario) -> dict[str, str]:
    """For each place, each group and the master, the address to which a setting's name is added."""
    places = {name: f"{PLACE}{safe}/" for name, safe in safe_names(scenario.places).items()}
    groups = {group_owner(name): f"{GROUP}{safe}/" for name, safe in safe_names(scenario.groups).items()}
    return {**places, **groups, MASTER: MASTER_PREFIX}


def setting_at(address: str, scenario: Scenario) -> Setting | None:
    """What a message to this address would change, if anything."""
    if address in (VOLUME, TEMPO):
        return VOLUME_SETTING if address == VOLUME else TEMPO_SETTING
    ways = [*prefixes(scenario).items(), *((place, ROOT) for place in scenario.places)]
    for owner, prefix in ways:
        if address.startswith(prefix) and (name := address.removeprefix(prefix)) in scenario.settings_of(owner):
            return setting_named(name)
    return None
