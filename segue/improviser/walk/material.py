"""Recordings at the engine's rate, and the parts of them that a place may play."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from segue.common.lazy import cached_property
from segue.common.times import Tempo
from segue.oracle.analysis import Analysis, samples_at
from segue.oracle.audio.wild_samples import GROSS_PEAK
from segue.oracle.features.contours import VOICED
from segue.oracle.features.descriptors import LONGEST_REST_S, VECTOR_SIZE, bodies_of, chroma_of, gaps_of
from segue.oracle.features.spectra import FRAME_S
from segue.oracle.jumps.context import Contexts
from segue.oracle.jumps.graph import JumpGraph
from segue.oracle.midi.score import Score
from segue.oracle.midi.sound import ScoreSound
from segue.oracle.rhythm.units import NO_BEAT, Units
from segue.petrinet.model.scenario import Region

PREROLL_S = 0.05  # what a join needs of the recording before the cut that it lands on
_SNAP_S = 0.002  # scenarios round their regions to a millisecond
_SHORTEST_PART_S = 0.1
_DIED_AWAY_DB = -35
_STRUCK_EARLY_S, _PUSHED_S = 0.07, 0.35  # a cut this soon after a chord is struck is that chord's; or a bar line
_SHORTEST_PIECE_S = 1.1  # anything shorter is heard as a stumble
_SECTION_EDGE_S = 0.35  # a cut this near a region's edge stands for it
_REST_DB = -40  # under the material's loudest unit
T = TypeVar("T")
_BASE = 0x9E3779B97F4A7C15


@dataclass(frozen=True, eq=False)
class Source:
    name: str
    samples: np.ndarray
    sample_rate: int
    units: Units
    symbols: np.ndarray
    loudness_db: np.ndarray
    seams: np.ndarray
    contour: np.ndarray  # by frame; the input has none
    outlines: np.ndarray  # by unit: the contour's mean
    trim: float = 1.0  # brings a file that lies far over full scale back under it; 0 for silent notes
    dc: np.ndarray | None = None  # each channel's offset from zero, if that is large enough to matter in a join
    key: str = ""  # names the recording in the cache
    speed: float = 1.0  # against the recording
    semitones: float = 0.0
    contexts: Contexts | None = None  # the input has none of these three
    graph: JumpGraph | None = None
    closing_s: float = np.inf
    faded_s: float = 0.0
    ending_s: float = 0.0
    score: Score | None = None  # the notes of a MIDI recording, at their own speed and pitch
    soundfont: Path | None = None  # that plays them
    _pasts: dict[int, np.ndarray] = field(default_factory=dict)

    @property
    def has_pulse(self) -> bool:
        return self.units.has_pulse

    def pasts(self, length: int) -> np.ndarray:
        """A number for each cut, equal where the `length` symbols before them are."""
        if length not in self._pasts:
            hashes = np.zeros(len(self.symbols) + 1, np.uint64)
            for back in range(1, min(length, len(self.symbols)) + 1):
                hashes[back:] += (self.symbols[: len(hashes) - back] + 1).astype(np.uint64) * np.uint64(
                    pow(_BASE, back, 2**64)
                )
            self._pasts[length] = hashes
        return self._pasts[length]

    def has_grown(self) -> None:
        self._pasts.clear()

    def read(self, start: int, end: int) -> np.ndarray:
        """Samples, with silence beyond the recording's ends."""
        if start >= 0 and end <= len(self.samples):
            return self.samples[start:end]
        padded = np.zeros((end - start, self.samples.shape[1]), np.float32)
        inside = self.samples[max(start, 0) : max(end, 0)]
        padded[max(-start, 0) :][: len(inside)] = inside
        return padded


def source_of(name: str, analysis: Analysis, sample_rate: int, silent_notes: bool = False) -> Source:
    """With `silent_notes`, no sound is made for a MIDI recording: another instrument will play it."""
    if silent_notes and analysis.score:
        samples, peak, trim = np.zeros((round(analysis.length_s * sample_rate), 2), np.float32), 1.0, 0.0
    else:
        samples, peak = samples_at(analysis, sample_rate), analysis.sound.peak
        trim = 0.98 / peak if peak > GROSS_PEAK else 1.0
    frames = np.minimum(np.round(analysis.units.cuts_s[:-1] / FRAME_S).astype(int), len(analysis.contour) - 1)
    outlines = (
        np.add.reduceat(analysis.contour, frames)
        / np.maximum(np.diff(frames, append=len(analysis.contour)), 1)[:, None]
    )
    starts = range(0, len(samples), len(samples) // 16 + 1)
    dc = np.median([samples[start : start + sample_rate // 2].mean(axis=0, dtype=float) for start in starts], axis=0)
    offset = dc.astype(np.float32) if np.abs(dc).max() > 0.02 * peak else None
    return Source(
        name,
        samples,
        sample_rate,
        units=analysis.units,
        symbols=analysis.symbols,
        loudness_db=analysis.loudness_db,
        seams=analysis.seams,
        contour=analysis.contour,
        outlines=outlines,
        trim=trim,
        dc=offset,
        key=analysis.sound_key,
        score=analysis.score,
        soundfont=analysis.sound.soundfont if isinstance(analysis.sound, ScoreSound) else None,
        contexts=analysis.contexts,
        graph=analysis.jumps,
        closing_s=analysis.closing_s,
        faded_s=analysis.faded_s,
        ending_s=analysis.ending_s,
    )


class Material:
    """The cuts inside some regions, numbered from 0. A run is an unbroken stretch; no unit starts at its last cut."""

    def __init__(
        self, source: Source, regions_s: Iterable[Region], cuts: slice | None = None, has_final_chord: bool = False
    ) -> None:
        """With `cuts`, just those, in one run."""
        self.source, self.regions_s, self.has_final_chord = source, tuple(regions_s), has_final_chord
        cuts_s = source.units.cuts_s
        if cuts is None:
            spans = merged_regions((a, min(b, cuts_s[-1])) for a, b in self.regions_s)
            spans = _without_gaps(source, spans) or spans
            spans = spans if has_final_chord else _before_final_chord(source, spans)
            parts = [_run(source.units, *span) for span in spans]
        else:
            parts = [(np.arange(cuts.start, cuts.stop), cuts_s[cuts])]
        sizes = np.array([len(cuts) for cuts, _ in parts])
        self.cut = np.concatenate([cuts for cuts, _ in parts])  # the same cut in the whole recording, or the nearest
        times_s = np.concatenate([times_s for _, times_s in parts])
        self.position = np.round(times_s * source.sample_rate).astype(np.int64)
        self.on_cut = on_cut = times_s == cuts_s[self.cut]
        self.beat = np.where(on_cut, source.units.beat[self.cut], NO_BEAT)
        self.exact = on_cut & source.units.exact[self.cut]
        self.unit = np.minimum(np.searchsorted(cuts_s, times_s, "right") - 1, len(cuts_s) - 2)
        self.run_starts = np.cumsum(sizes) - sizes
        self.run_start = np.repeat(self.run_starts, sizes)
        self.run_end = np.repeat(np.cumsum(sizes) - 1, sizes)
        self.length_samples = int((self.position[self.run_starts + sizes - 1] - self.position[self.run_starts]).sum())

        index = np.arange(len(self.cut))
        self.targets = np.flatnonzero(index < self.run_end)
        self.target_unit, self.target_beat = self.unit[self.targets], self.beat[self.targets]
        self.target_cut = self.cut[self.targets]
        # There is nothing to fade in from. Notes need no fade, and starting a little way in would lose the first.
        self.is_bare = (times_s < PREROLL_S) & (self.beat == NO_BEAT) & (source.score is None)
        self.target_is_bare = self.is_bare[self.targets]
        loudness_db = source.loudness_db[self.unit]
        self.is_rest = loudness_db < loudness_db.max() + _REST_DB
        # For a piece that starts at each cut, the first cut at which it may end.
        later = np.searchsorted(self.position, self.position + round(_SHORTEST_PIECE_S * source.sample_rate))
        self.settled = np.minimum(later, self.run_end)
        self.unit_before_s = (np.diff(times_s, prepend=0) * (index > self.run_start)).tolist()
        self.tables: dict[Hashable, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        """Its tables are copied one by one, since they name other materials and more are made later."""
        return vars(self) | {"tables": {}}

    def recall(self, key: Hashable, make: Callable[[], T]) -> T:
        """A table that is made once for this material."""
        if key not in self.tables:
            self.tables[key] = make()
        return self.tables[key]

    @cached_property
    def silent_s(self) -> np.ndarray:
        """For each cut, how much of the recording's gaps lies before it."""
        starts_s, ends_s = gaps_of(self.source.units.cuts_s, self.source.loudness_db).T
        times_s = self.position[:, None] / self.source.sample_rate
        return (times_s.clip(starts_s, ends_s) - starts_s).sum(axis=1)

    @cached_property
    def starts_section(self) -> np.ndarray:
        """For each cut. A recording's first bar line counts too, since what comes before it may be silence."""
        marks = self._marks([start_s for start_s, _ in self.regions_s], self.targets)
        marks[self.run_starts] = True
        opening = self.targets[(self.target_beat == 0) & ~self.target_is_bare][:1]
        marks[opening] |= (self.cut[0] == 0) & (self.position[opening] < LONGEST_REST_S * self.source.sample_rate)
        return marks

    @cached_property
    def ends_section(self) -> np.ndarray:
        marks = self._marks([end_s for _, end_s in self.regions_s], np.arange(len(self.cut)))
        marks[self.run_end] = True
        return marks

    def _marks(self, times_s: list[float], cuts: np.ndarray) -> np.ndarray:
        """The one of `cuts` nearest to each time, among those that the analysis knows."""
        marks, cuts = np.zeros(len(self.cut), bool), cuts[self.on_cut[cuts]]
        for time_s in times_s if len(cuts) else ():
            apart_s = np.abs(self.position[cuts] / self.source.sample_rate - time_s)
            marks[cuts[apart_s.argmin()]] |= apart_s.min() < _SECTION_EDGE_S
        return marks

    @cached_property
    def counts(self) -> np.ndarray:
        """For each cut, summed over the units before it: the beats, the bars, and the seconds that have no pulse."""
        is_beat = (self.beat[:-1] != NO_BEAT) & self.on_cut[1:]
        metres = np.maximum(self.source.units.metre[self.cut[:-1]], 1)
        lengths = np.column_stack(
            [is_beat, is_beat / metres, ~is_beat * np.diff(self.position) / self.source.sample_rate]
        )
        return np.vstack([np.zeros(3), np.cumsum(lengths, axis=0)])

    def counted_s(self, unit: str, tempo: Tempo) -> np.ndarray:
        return seconds_of(self.counts, unit, tempo)

    @cached_property
    def bar_s(self) -> float | None:
        metres = self.source.units.metre[self.cut[self.beat != NO_BEAT]]
        return self.beat_s * int(np.bincount(metres).argmax()) if self.beat_s else None

    @cached_property
    def beat_s(self) -> float | None:
        """The usual length of a beat, if it has a pulse."""
        beats = self.targets[(self.target_beat != NO_BEAT) & (self.beat[self.targets + 1] != NO_BEAT)]
        lengths = np.sort(self.position[beats + 1] - self.position[beats])
        middle = lengths[len(lengths) // 5 : len(lengths) - len(lengths) // 5]
        return float(middle.mean()) / self.source.sample_rate if len(middle) else None

    @cached_property
    def target_outlines(self) -> np.ndarray:
        return self.source.outlines[self.target_unit]

    @cached_property
    def pitch_clarity(self) -> float:
        """Near 1 for one line of notes, and near 0 for chords or noise, in which a pitch means little."""
        return float(self.target_outlines[:, VOICED].mean())

    @cached_property
    def target_chroma(self) -> np.ndarray:
        chroma = chroma_of(bodies_of(self.source.seams[self.target_unit, : 3 * VECTOR_SIZE]))
        return np.roll(chroma, round(self.source.semitones), axis=1)


def whole_material(source: Source) -> Material:
    """Every cut of a recording, silences included."""
    return Material(source, (), slice(0, len(source.units.cuts_s)))


def seconds_of(counts: np.ndarray, unit: str, tempo: Tempo) -> np.ndarray:
    """Beats, bars and free seconds as the net reckons them: by the one `unit`, at a steady tempo."""
    return counts @ ((60 / tempo.bpm, 0, 1) if unit == "beats" else (0, tempo.bar_s, 1))


def merged_regions(regions_s: Iterable[Region]) -> list[Region]:
    spans: list[Region] = []
    for start_s, end_s in sorted(region for region in regions_s if region[1] > region[0]):
        if spans and start_s <= spans[-1][1] + _SNAP_S:
            spans[-1] = (spans[-1][0], max(spans[-1][1], end_s))
        else:
            spans.append((start_s, end_s))
    return spans


def _without_gaps(source: Source, spans: list[Region]) -> list[Region]:
    """A walk would linger in a long silence, where every unit is like every other, or in the last echo."""
    cuts_s = source.units.cuts_s
    last_s = cuts_s[np.flatnonzero(source.loudness_db > _DIED_AWAY_DB).max(initial=0) + 1]
    heard_s = (
        np.minimum(np.concatenate([[0], gaps_of(cuts_s, source.loudness_db).ravel(), [last_s]]), last_s)
        .reshape(-1, 2)
        .tolist()
    )
    overlaps = ((max(a, low), min(b, high)) for a, b in spans for low, high in heard_s)
    return [(a, b) for a, b in overlaps if b - a >= _SHORTEST_PART_S - _SNAP_S]


def _before_final_chord(source: Source, spans: list[Region]) -> list[Region]:
    """It would sound like the end of the piece. Regions that hold little else are meant to play it."""
    if source.closing_s >= source.ending_s or not any(start_s < source.ending_s for start_s, _ in spans):
        return spans
    cuts_s = source.units.cuts_s
    last = np.searchsorted(cuts_s, source.closing_s + _STRUCK_EARLY_S) - 1
    last += source.units.beat[last + 1] == 0 and cuts_s[last + 1] < source.closing_s + _PUSHED_S
    last_s = float(cuts_s[last])
    kept = [(a, b if a > source.faded_s else min(b, last_s)) for a, b in spans]
    kept = [(a, b) for a, b in kept if b - a >= _SHORTEST_PART_S]
    return kept if sum(b - a for a, b in kept) > sum(b - a for a, b in spans) / 3 else spans


def _run(units: Units, start_s: float, end_s: float) -> tuple[np.ndarray, np.ndarray]:
    """The cuts of one span. Its edges are cuts too, unless a part of a beat at its end would break the pulse."""
    cuts_s = units.cuts_s
    cuts = list(range(*np.searchsorted(cuts_s, [start_s - _SNAP_S, end_s + _SNAP_S])))
    times_s = cuts_s[cuts].tolist()
    beats = [cut for cut in cuts if units.beat[cut] != NO_BEAT]
    if len(beats) > 2 and end_s - cuts_s[beats[-1]] < 1.5:
        del times_s[beats[-1] - cuts[0] + 1 :], cuts[beats[-1] - cuts[0] + 1 :]
    elif len(cuts) < 2 or end_s - times_s[-1] >= _SHORTEST_PART_S:
        if cuts and end_s - times_s[-1] < _SHORTEST_PART_S:
            del cuts[-1], times_s[-1]
        cuts.append(int(np.abs(cuts_s - end_s).argmin()))
        times_s.append(end_s)
    if len(cuts) < 2 or times_s[0] - start_s >= _SHORTEST_PART_S:
        cuts.insert(0, int(np.abs(cuts_s - start_s).argmin()))
        times_s.insert(0, start_s)
    return np.array(cuts), np.array(times_s)
