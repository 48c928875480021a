"""Materials at another speed or pitch. Each is made once, by Rubber Band or from the notes, and the cache keeps it."""

import itertools
import math
import os
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from segue.common.cache_folder import cache_folder
from segue.common.errors import Progress, SegueError, no_progress
from segue.common.limits import MAX_VARIANTS
from segue.improviser.sound.effects import load_pedalboard
from segue.improviser.walk.material import Material, Source, merged_regions
from segue.oracle.audio import cache
from segue.oracle.features.contours import BRIGHTNESS, PITCH
from segue.oracle.midi import timbres
from segue.oracle.midi.sound import sound_blocks
from segue.petrinet.model.patterns.values import Patterned
from segue.petrinet.model.settings import PREPARED, SETTINGS

Variation = tuple[float, float]  # speed, and semitones
_AS_RECORDED = (1.0, 0.0)
_MARGIN_S = 0.5
_MOST_KEPT = 4 * MAX_VARIANTS


def variation_of(material: Material, settings: Mapping[str, Any], tempo_bpm: float | None) -> Variation:
    """To meet a tempo, half or double time will do if it is nearer."""
    speed = settings["speed"]
    if settings["stretch"] and tempo_bpm and material.beat_s:
        ratio = tempo_bpm * material.beat_s / 60
        speed *= round(ratio / 2 ** round(math.log2(ratio)) * 500) / 500  # the beat makes up the rest
    return round(speed, 3), round(settings["transpose"], 2)


class Variants:
    def __init__(self) -> None:
        self.made: dict[tuple[Material, Variation], Material] = {}
        self.may_wait = True  # false in a performance, where whatever is not ready must be done without

    def get(self, material: Material, variation: Variation) -> Material | None:
        if variation == _AS_RECORDED:
            return material
        if self.may_wait:
            return self._keep(material, variation, self._found_or_made(material, variation))
        return self.made.get((material, variation))

    def prepare(
        self, material: Material, settings: Mapping[str, Any], tempo_bpm: float | None, progress: Progress = no_progress
    ) -> None:
        """Every variant that these settings, patterns included, can ask for."""
        values = [
            {SETTINGS[name].default, *map(SETTINGS[name].step_value, value.some_values(far=True))}
            if isinstance(value := settings[name], Patterned)
            else {value}
            for name in PREPARED
        ]
        wanted = {
            variation_of(material, dict(zip(PREPARED, row, strict=True)), tempo_bpm)
            for row in itertools.product(*values)
        }
        if len(wanted) > MAX_VARIANTS + 1:
            raise SegueError(
                f"transpose and speed make {len(wanted)} variants of one place; the limit is {MAX_VARIANTS}."
            )
        variations = sorted(wanted - {_AS_RECORDED})
        pool = ThreadPoolExecutor(min(os.cpu_count() or 1, 4) if self.may_wait else 1)  # the sound needs a core too
        try:
            jobs = [pool.submit(self._found_or_made, material, variation) for variation in variations]
            for done, (variation, job) in enumerate(zip(variations, jobs, strict=True)):
                progress("Stretching and transposing", done / len(jobs))
                self._keep(material, variation, job.result())
        finally:
            pool.shutdown(cancel_futures=True)

    def _found_or_made(self, material: Material, variation: Variation) -> Material:
        regions_s = [(start_s / variation[0], end_s / variation[0]) for start_s, end_s in material.regions_s]
        if made := self.made.get((material, variation)):
            return made
        return Material(_varied(material, *variation), regions_s, has_final_chord=material.has_final_chord)

    def _keep(self, material: Material, variation: Variation, made: Material) -> Material:
        kept = [item for item in self.made.items() if item[0] != (material, variation)][-_MOST_KEPT:]
        self.made = {**dict(kept), (material, variation): made}
        return made


def _varied(material: Material, speed: float, semitones: float) -> Source:
    """Only the regions are worked on; the rest stays silent, and takes no memory."""
    source, rate = material.source, material.source.sample_rate
    samples = np.zeros((round(len(source.samples) / speed), source.samples.shape[1]), np.float32)
    spans_s = merged_regions((max(a - _MARGIN_S, 0), b + _MARGIN_S) for a, b in material.regions_s)
    for start_s, end_s in spans_s if source.trim else ():
        start, end = round(start_s * rate), min(round(end_s * rate), len(source.samples))
        path = cache_folder() / f"{source.key}-{rate}-{start}-{end}-{round(speed * 1000)}-{round(semitones * 100)}.pcm"
        if (sound := cache.read_sound(path)) is None:
            part = (_replayed if source.score else _stretched)(source, start, end, speed, semitones)
            sound = cache.store_sound(path, rate, part.shape[1], [part], keep=source.key)
        room = samples[round(start / speed) :][: len(sound.samples)]
        room[:] = sound.samples[: len(room)]
    shift = np.zeros(4, np.float32)
    shift[[BRIGHTNESS, PITCH]] = semitones
    frames = np.minimum(np.arange(int(len(source.contour) / speed) + 1) * speed, len(source.contour) - 1).astype(int)
    units = replace(source.units, cuts_s=source.units.cuts_s / speed)
    heard = replace(source, contour=source.contour[frames] + shift, outlines=source.outlines + shift)
    times_s: dict[str, Any] = {name: getattr(source, name) / speed for name in ("closing_s", "faded_s", "ending_s")}
    return replace(heard, samples=samples, units=units, speed=speed, semitones=semitones, **times_s)


def _stretched(source: Source, start: int, end: int, speed: float, semitones: float) -> np.ndarray:
    part = np.ascontiguousarray(source.samples[start:end].T)
    return load_pedalboard().time_stretch(part, source.sample_rate, speed, semitones, preserve_formants=False).T


def _replayed(source: Source, start: int, end: int, speed: float, semitones: float) -> np.ndarray:
    """The notes are moved and played again, so attacks stay sharp and drums keep their pitch."""
    import soxr

    assert source.score
    rate = source.sample_rate
    score = source.score.between(start / rate, end / rate).varied(speed, semitones)
    if not len(score.notes):
        return np.zeros((1, 2), np.float32)
    part = np.concatenate(list(sound_blocks(score, source.soundfont)))
    return (part if rate == timbres.RATE else soxr.resample(part, timbres.RATE, rate))[: round((end - start) / speed)]
