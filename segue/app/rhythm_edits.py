"""Corrections to a recording's tempo and metre. They become the user's own beats and bar lines in the scenario."""

from typing import NamedTuple

import numpy as np

from segue.common.errors import SegueError
from segue.common.limits import MAX_BEATS
from segue.common.times import Tempo
from segue.oracle.rhythm.metre import usual_tempo
from segue.oracle.rhythm.units import NO_BEAT, Units
from segue.petrinet import Scenario
from segue.petrinet.file import editing
from segue.petrinet.file.building import rhythm_keys
from segue.petrinet.model.scenario import Rhythm

_SLOWEST_BPM, _FASTEST_BPM = 30, 400


class Passage(NamedTuple):
    """An unbroken run of beats."""

    beats_s: np.ndarray
    is_downbeat: np.ndarray


def _pulse(units: Units) -> tuple[Tempo, list[Passage]]:
    if (tempo := usual_tempo(units)) is None:
        raise SegueError("This recording has no steady pulse to correct.")
    beats = np.flatnonzero(units.beat != NO_BEAT)
    runs = np.split(beats, 1 + np.flatnonzero(np.diff(beats) > 1))
    return tempo, [Passage(units.cuts_s[run], units.beat[run] == 0) for run in runs if len(run) > 1]


def _barred(beats_s: np.ndarray, first: int, metre: int) -> Passage:
    return Passage(beats_s, (np.arange(len(beats_s)) - first) % metre == 0)


def _rhythm(tempo: Tempo, stretches: list[Passage]) -> Rhythm:
    beats_s = np.concatenate([stretch.beats_s for stretch in stretches]).round(3)
    lines_s = beats_s[np.concatenate([stretch.is_downbeat for stretch in stretches])]
    if not _SLOWEST_BPM <= tempo.bpm <= _FASTEST_BPM or len(beats_s) > MAX_BEATS:
        raise SegueError(f"{tempo.bpm:.0f} BPM is too {'slow' if tempo.bpm < _SLOWEST_BPM else 'fast'} to count in.")
    if len(lines_s) < 2:
        raise SegueError("That would leave the recording less than two bars long.")
    return Rhythm(tempo, tuple(beats_s.tolist()), tuple(lines_s.tolist()))


def halved(units: Units) -> Rhythm:
    """Every other beat, with as many in a bar as before."""
    tempo, stretches = _pulse(units)
    firsts = [int(stretch.is_downbeat.argmax()) for stretch in stretches]
    slower = [_barred(s.beats_s[n % 2 :: 2], n // 2, tempo.metre) for s, n in zip(stretches, firsts, strict=True)]
    return _rhythm(Tempo(tempo.bpm / 2, tempo.metre), slower)


def doubled(units: Units) -> Rhythm:
    tempo, stretches = _pulse(units)
    faster = []
    for beats_s, is_downbeat in stretches:
        finer_s = np.interp(np.arange(2 * len(beats_s) - 1) / 2, np.arange(len(beats_s)), beats_s)
        lines = 2 * np.flatnonzero(is_downbeat)  # each bar becomes two, whatever its own length
        middles = (lines[:-1] + lines[1:]) // 2
        outer = [*(lines[:1] - tempo.metre), *(lines[-1:] + tempo.metre)]
        faster.append(Passage(finer_s, np.isin(np.arange(len(finer_s)), [*lines, *middles, *outer])))
    return _rhythm(Tempo(tempo.bpm * 2, tempo.metre), faster)


def in_metre(units: Units, metre: int) -> Rhythm:
    tempo, stretches = _pulse(units)
    return _rhythm(Tempo(tempo.bpm, metre), [_barred(s.beats_s, int(s.is_downbeat.argmax()), metre) for s in stretches])


def with_bar_at(units: Units, time_s: float, keeps_earlier: bool = False) -> Rhythm:
    """The beat nearest `time_s` starts a bar. The bars after it follow, and unless `keeps_earlier` those before."""
    tempo, stretches = _pulse(units)
    index = int(np.argmin([np.abs(stretch.beats_s - time_s).min() for stretch in stretches]))
    old = stretches[index]
    first = int(np.abs(old.beats_s - time_s).argmin())
    stretches[index] = _barred(old.beats_s, first, tempo.metre)
    if keeps_earlier:
        stretches[index].is_downbeat[:first] = old.is_downbeat[:first]
    return _rhythm(tempo, stretches)


def with_rhythm(scenario: Scenario, recording: str, rhythm: Rhythm) -> str:
    text, keys = scenario.text, rhythm_keys(rhythm)
    for word in ("tempo", "metre", "beats", "bar_lines"):
        text = editing.with_value(text, ("rhythm", recording, word), keys.get(word))
    return text
