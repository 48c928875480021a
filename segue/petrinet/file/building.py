"""The paper's construction: from labelled sections to a scenario that a musician can read."""

import itertools
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from segue.common.errors import SegueError
from segue.common.limits import MAX_PLACES
from segue.common.text import unused_name
from segue.petrinet.file.syntax import key_text, toml_text
from segue.petrinet.model.effects import kind_of
from segue.petrinet.model.scenario import FORMAT, Place, Rhythm, Transition
from segue.petrinet.model.settings import DEFAULTS

Span = tuple[float, float, str]  # start_s, end_s, label
DA_CAPO = "da capo"


@dataclass(frozen=True)
class Form:
    """One recording and its sections, in order."""

    name: str
    file: str
    fingerprint: str
    sections: Sequence[Span]
    rhythm: Rhythm = Rhythm()
    gaps_s: Sequence[tuple[float, float]] = ()  # long silences, which a voice does not play

    def heard_s(self, start_s: float, end_s: float) -> float:
        silent_s = sum(max(min(end_s, b) - max(start_s, a), 0) for a, b in self.gaps_s)
        return end_s - start_s - silent_s or end_s - start_s


def build_net(
    forms: Sequence[Form], da_capo: bool = True, ends: tuple[str, str] = ("start", "end")
) -> tuple[list[Place], list[Transition]]:
    """One place for each label and one transition for each change, the recordings following one another."""
    regions: dict[str, list[tuple[float, float]]] = {}
    recording_of: dict[str, str] = {}
    stays: list[tuple[str, float]] = []  # neighbours with one label are one stay
    for form in forms:
        for label, group in itertools.groupby(form.sections, key=lambda span: span[2]):
            spans = [(start_s, end_s) for start_s, end_s, _ in group]
            regions.setdefault(label, []).extend(spans)
            recording_of[label] = form.name
            stays.append((label, sum(form.heard_s(*span) for span in spans)))
    if len(regions) > MAX_PLACES - 2:
        raise SegueError(f"{len(regions)} different labels is past the limit of {MAX_PLACES} places.")
    start, end = (unused_name(name, regions) for name in ends)
    places = [Place(label, 0, recording_of[label], tuple(spans)) for label, spans in regions.items()]

    labels = [label for label, _ in stays]
    changes = Counter(zip(labels, [*labels[1:], end], strict=True))
    names = {(labels[-1], end): "finish"}
    # With several recordings the way back also keeps the first from being heard only once.
    if da_capo and (len(set(labels)) == len(labels) or len(forms) > 1):
        changes[labels[-1], labels[0]] = 1
        names[labels[-1], labels[0]] = DA_CAPO
    transitions = {"begin": Transition("begin", {start: 1}, {labels[0]: 1})}
    for (source, target), count in changes.items():
        lengths_s = [length_s for label, length_s in stays if label == source]
        # Rivals share one window, so none can shut another out.
        min_s, max_s = max(math.floor(min(lengths_s) / 2), 0.5), math.ceil(max(lengths_s) * 1.25)
        name = unused_name(names.get((source, target), f"{source}_to_{target}"), transitions)
        transitions[name] = Transition(name, {source: 1}, {target: 1}, min_s, max_s, weight=count)
    return [Place(start, tokens=1), *places, Place(end)], list(transitions.values())


def arcs_value(arcs: Mapping[str, int]) -> str | list[str] | dict[str, int]:
    """The shortest way to write `from` or `to`."""
    if any(count > 1 for count in arcs.values()):
        return dict(arcs)
    return next(iter(arcs)) if len(arcs) == 1 else list(arcs)


def effects_value(slots: Sequence[str], settings: Mapping[str, object]) -> list[object]:
    """The shortest way to write `effects`."""
    given = [{n.partition("/")[2]: v for n, v in settings.items() if n.startswith(f"{slot}/")} for slot in slots]
    return [{"type": kind_of(slot), **own} if own else kind_of(slot) for slot, own in zip(slots, given, strict=True)]


def place_keys(place: Place, name_recording: bool) -> dict[str, object]:
    keys = {
        "tokens": place.tokens or None,
        "recording": place.recording if name_recording or place.learns else None,
        "regions": place.regions_s or None,
        **{name: value for name, value in place.settings.items() if "/" not in name},
        "effects": effects_value(place.effects, place.settings) or None,
        "colour": place.colour,
        "position": place.position,
    }
    return {key: value for key, value in keys.items() if value is not None}


def transition_keys(transition: Transition) -> dict[str, object]:
    keys = {
        "from": arcs_value(transition.sources),
        "to": arcs_value(transition.targets),
        "min": transition.min_s or None,
        "max": transition.max_s if transition.max_s < math.inf else None,
        "when": transition.when,
        "weight": transition.weight if transition.weight != 1 else None,
        "position": transition.position,
    }
    return {key: value for key, value in keys.items() if value is not None}


def table_text(header: str, keys: Mapping[str, object], comments: Mapping[str, str] | None = None) -> str:
    lines = [(header, ""), *((f"{key_text(key)} = {toml_text(value)}", key) for key, value in keys.items())]
    return "".join(
        f"{line:<26} # {comments[key]}\n" if comments and key in comments else f"{line}\n" for line, key in lines
    )


_HEAD = f"""\
# A Segue scenario. Hear it with `segue render`, and test your edits with `segue check`.
# Times are seconds, "m:ss", "16 beats" or "8 bars".
format = {FORMAT}
# duration = "3:00"        # without one, chance decides how long the piece lasts
"""
_ENDING = 'ending = "recording"       # its own last seconds; "fade" fades out wherever the piece is\n'
_SETTING_NOTES = {
    "": "for every place; a place may also set its own",
    "continuity": "0 to 1: the chance of playing on instead of jumping",
    "lrs": "units of past that the two sides of a jump had best share",
    "taboo": "seconds for which what was just played is avoided",
    "enter": 'change from phrase to phrase; or "bar", "beat" or "now"',
}
_PLACES = "# A place is a material. A token on it is a voice, which improvises inside its regions.\n"
_TRANSITIONS = (
    "# A transition moves a token, between min and max seconds after it arrived. Chance picks among\n"
    '# rivals by weight (1 unless given). Add when = "/pedal == 1" to wait for a cue instead.\n'
)


def rhythm_keys(rhythm: Rhythm) -> dict[str, object]:
    keys = {"tempo": rhythm.tempo.bpm, "metre": rhythm.tempo.metre} if rhythm.tempo else {}
    own = {"beats": rhythm.beats_s, "bar_lines": rhythm.bar_lines_s}
    return {**keys, **{key: times_s for key, times_s in own.items() if times_s}}


def scenario_text(
    forms: Sequence[Form], places: Sequence[Place], transitions: Sequence[Transition], is_phrased: bool = True
) -> str:
    """A net from another program is not `is_phrased`: it keeps its own times, and fades out."""
    settings = {name: DEFAULTS[name] for name in _SETTING_NOTES if name} | ({"enter": "phrase"} if is_phrased else {})
    blocks = [
        _HEAD + _ENDING * is_phrased,
        table_text("[recordings]", {form.name: form.file for form in forms}, {"": "relative to this file"}),
        table_text("[settings]", settings, _SETTING_NOTES),
    ]
    for index, place in enumerate(places):
        notes = {} if place.sounds else {"": "no regions, so silent"}
        table = table_text(f"[places.{key_text(place.name)}]", place_keys(place, len(forms) > 1), notes)
        blocks.append(_PLACES * (index == 0) + table)
    for index, transition in enumerate(transitions):
        notes = {"": "not in the recording: a way back, so the piece can last any length"}
        header = f"[transitions.{key_text(transition.name)}]"
        table = table_text(header, transition_keys(transition), notes if transition.name == DA_CAPO else None)
        blocks.append(_TRANSITIONS * (index == 0) + table)
    for form in forms:
        if keys := rhythm_keys(form.rhythm):
            notes = {"": "the recording's own, for times in beats and bars", "metre": "beats in a bar"}
            blocks.append(table_text(f"[rhythm.{key_text(form.name)}]", keys, notes))
    marks = {form.name: form.fingerprint for form in forms}
    blocks.append(table_text("[fingerprints]", marks, {"": "lets Segue notice a recording that has changed"}))
    return "\n".join(blocks)
