"""The tape loop: keep some parts of a sound as anchors, and fill the rest from a palette."""

import random
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from segue.common.errors import SegueError
from segue.common.times import parse_time_s
from segue.improviser.sound.crossfade import GUARD_S, JOIN_S, TIGHT_SHIFT_S, aligned, faded, join_before
from segue.improviser.sound.routing import Route, taps_for
from segue.improviser.walk.following import Guide
from segue.improviser.walk.material import Material, Source, whole_material
from segue.improviser.walk.price import Wishes
from segue.improviser.walk.viterbi import Anchor, Search
from segue.oracle.features.accents import accents_of
from segue.oracle.features.contours import contour_of
from segue.oracle.features.descriptors import reference_power, seams_of, unit_sounds
from segue.oracle.features.spectra import FRAME_S, SpectraBuilder
from segue.oracle.rhythm.units import NO_BEAT, find_onsets, find_units
from segue.petrinet.file.played import Fade
from segue.petrinet.model.settings import DEFAULTS

SHORTEST_S, LONGEST_S = 1.0, 600.0
_ATTACK_S = 0.12  # how much of an onset or a beat is kept
_SHORTEST_PIECE_S = 0.06
# The filling keeps a little of the shape of what it replaces, so that each pass is one step away from the last.
_FILLING = {**DEFAULTS, "follow": ("loudness", "brightness", "pitch"), "follow_amount": 0.35}
_FORMS = "write periodic:N, onsets, beats, random:P (from 0 to 1) or ends:SECONDS."
Span = tuple[float, float]


@dataclass(frozen=True)
class Keep:
    kind: str
    amount: float = 0.0


def parse_keep(text: str) -> Keep:
    kind, _, amount = text.strip().partition(":")
    if kind in ("onsets", "beats") and not amount:
        return Keep(kind)
    if kind == "ends" and amount:
        return Keep(kind, parse_time_s(amount))
    if (kind == "periodic" and re.fullmatch(r"[1-9][0-9]{0,5}", amount)) or (
        kind == "random" and re.fullmatch(r"0?\.[0-9]+|0|1(\.0*)?", amount)
    ):
        return Keep(kind, float(amount))
    raise SegueError(f'"{text[:40]}" is no way to keep; {_FORMS}')


class LoopAnalysis(NamedTuple):
    source: Source
    onsets_s: np.ndarray

    @property
    def length_s(self) -> float:
        return len(self.source.samples) / self.source.sample_rate


class _Snippet(NamedTuple):
    source: Source
    at: int
    origin: int
    is_anchor: bool


class Pass(NamedTuple):
    sound: np.ndarray
    kept_s: list[Span]  # in the result


def analyse_loop(sound: np.ndarray, sample_rate: int) -> LoopAnalysis:
    """A light analysis, in memory: a loop needs no oracle or sections of its own."""
    builder = SpectraBuilder(sample_rate)
    builder.add(sound)
    spectra = builder.finish()
    reference = reference_power(spectra) + 1e-20
    units = find_units(spectra, reference, accents_of(spectra, reference), len(sound) / sample_rate)
    bodies, tails = unit_sounds(spectra, reference, units.cuts_s)
    seams, blank = seams_of(bodies, tails, units.cuts_s, units.beat != NO_BEAT), np.zeros(len(bodies), np.int64)
    source = Source("", sound, sample_rate, units, blank, blank, seams, contour_of(spectra), np.zeros((0, 4)))
    return LoopAnalysis(source, find_onsets(spectra, reference))


def anchors_s(heard: LoopAnalysis, keep: Keep, turn: int, rng: random.Random) -> list[Span]:
    """What to keep on pass `turn`. Periodic anchors move on by one unit each pass, and random ones are drawn anew."""
    units, length_s = heard.source.units, heard.length_s
    spans = list(zip(units.cuts_s[:-1].tolist(), units.cuts_s[1:].tolist(), strict=True))
    if keep.kind == "periodic":
        spans = spans[turn % int(keep.amount) :: int(keep.amount)]
    elif keep.kind == "random":
        spans = [span for span in spans if rng.random() < keep.amount]
    elif keep.kind == "ends":
        spans = [(0.0, keep.amount), (length_s - keep.amount, length_s)] * (keep.amount > 0)
    else:
        beats_s = units.cuts_s[units.beat != NO_BEAT]
        spans = [
            (t, t + _ATTACK_S) for t in (beats_s if keep.kind == "beats" and len(beats_s) else heard.onsets_s).tolist()
        ]
    merged: list[Span] = []
    for start_s, end_s in spans:
        start_s = 0.0 if start_s < _SHORTEST_PIECE_S else start_s
        end_s = length_s if end_s > length_s - _SHORTEST_PIECE_S else end_s
        if merged and start_s < merged[-1][1] + _SHORTEST_PIECE_S:
            start_s = merged.pop()[0]
        merged.append((start_s, end_s))
    return merged


def one_pass(
    heard: LoopAnalysis,
    kept_s: Sequence[Span],
    stretch: float,
    palette: Sequence[Material],
    channels: int,
    rng: random.Random,
) -> Pass:
    """Each anchor starts at `stretch` times its own time, and the palette's best path fills the room between."""
    own, rate = heard.source, heard.source.sample_rate
    length_s = heard.length_s * stretch
    frames = np.minimum(np.arange(int(length_s / FRAME_S) + 2) / stretch, len(own.contour) - 1).astype(int)
    guide = Guide(own.contour[frames], np.zeros((len(frames), 12), np.float32))
    searches = [Search(guide, Wishes(material, _FILLING, fills_gap=True)) for material in palette]
    whole = whole_material(own)

    def edge_at(time_s: float) -> Anchor:
        return Anchor(whole, int(np.abs(own.units.cuts_s - time_s).argmin()))

    pieces: list[_Snippet] = []
    placed_s: list[Span] = []
    time_s, edge = 0.0, edge_at(0)
    for start_s, end_s in [*kept_s, (heard.length_s, heard.length_s)]:
        # What ended the sound still ends it.
        at_s = max(time_s, length_s - (end_s - start_s)) if end_s == heard.length_s and start_s else start_s * stretch
        while at_s - time_s > 1 / rate:
            index = int(rng.random() * len(palette))
            material, until_s = palette[index], min(at_s, time_s + searches[index].reach_s)
            previous = -2
            for cut, step_s in searches[index].best(time_s, until_s, rng, edge, edge_at(start_s)):
                if cut != previous + 1 and (step_s < until_s - _SHORTEST_PIECE_S or previous < 0):
                    pieces.append(_Snippet(material.source, round(step_s * rate), int(material.position[cut]), False))
                previous = cut
            time_s = until_s
        if end_s > start_s:
            pieces.append(_Snippet(own, round(at_s * rate), round(start_s * rate), True))
            placed_s.append((at_s, at_s + end_s - start_s))
            time_s, edge = placed_s[-1][1], edge_at(end_s)
    return Pass(_spliced(pieces, round(length_s * rate), channels), placed_s)


def _spliced(pieces: Sequence[_Snippet], length_samples: int, channels: int) -> np.ndarray:
    """Joins as the engine makes them. Anchors are never shifted."""
    rate = pieces[0].source.sample_rate
    out = np.zeros((length_samples, channels), np.float32)
    join, guard, reach = (round(time_s * rate) for time_s in (JOIN_S, GUARD_S, TIGHT_SHIFT_S))
    rise, offset = None, pieces[0].origin - pieces[0].at
    for piece, following in zip(pieces, [*pieces[1:], None], strict=True):
        fall, next_offset = None, 0
        if following:
            shifts = range(1) if following.is_anchor else range(-reach, reach + 1)
            span = join_before(following.at, rate)
            next_offset, fall = aligned(
                piece.source, offset, following.source, following.origin - following.at, span, shifts
            )
        elif not piece.is_anchor:
            fall = Fade(length_samples - join, join)
        first, last = rise.start if rise else 0, min(fall.end if fall else length_samples, length_samples)
        if not rise and not piece.is_anchor:
            rise = Fade(0, guard)
        sound = faded(piece.source.read(first + offset, last + offset), first, rise, fall, piece.source.dc)
        Route(taps_for(sound.shape[1], channels, piece.source.trim, 0.0, ()), rate).mix(sound, out[first:last], 0)
        rise, offset = fall, next_offset
    return out


def run_passes(
    sound: np.ndarray, palette: Sequence[Material], keep: Keep, stretch: float, rng: random.Random, first_turn: int = 0
) -> Iterator[Pass]:
    """For ever, each pass on the result of the last. Only the first stretches."""
    rate = palette[0].source.sample_rate
    channels = max(sound.shape[1], *(material.source.samples.shape[1] for material in palette))
    turn = first_turn
    while True:
        heard = analyse_loop(sound, rate)
        result = one_pass(heard, anchors_s(heard, keep, turn, rng), stretch, palette, channels, rng)
        yield result
        sound, stretch, turn = result.sound, 1.0, turn + 1


def mixed(original: np.ndarray, result: np.ndarray, wet: float) -> np.ndarray:
    """The original keeps its own length."""
    out = result * np.float32(wet)
    if wet < 1:
        Route(taps_for(original.shape[1], out.shape[1], 1 - wet, 0.0, ()), 1000).mix(original, out[: len(original)], 0)
    return out
