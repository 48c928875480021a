"""The streaming listener: what a player is doing, frame by frame, whatever the blocks that it comes in."""

from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from segue.oracle.features.contours import BRIGHTNESS, LOUDNESS, PITCH, VOICED, contour_of, hz_of
from segue.oracle.features.descriptors import chroma_of, describe, sound_vectors
from segue.oracle.features.spectra import FRAME_S, MEL_BANDS, FilterBank, spectra_of

LISTEN = "/listen/"
_RECENT_FRAMES = 22  # half a second, like a unit
_REPEAT_FRAMES, _COMPARE_FRAMES = 8, 4
_ALWAYS_SILENT_DB, _SILENT_BELOW_PEAK_DB, _PEAK_FALL_DB = -60, 35, 0.02
_ONSET_GAP_FRAMES = 4
_NEIGHBOURS = 3


class Frame(NamedTuple):
    end_samples: int  # how much had been heard when it was made
    bands: np.ndarray
    contour: np.ndarray
    is_silent: bool
    is_onset: bool
    cues: list[tuple[str, object]]


class Listener:
    """`profiles` holds sound vectors of each material, for naming the nearest and the farthest."""

    def __init__(self, sample_rate: int, profiles: Mapping[str, np.ndarray]) -> None:
        self.profiles = profiles
        self._bands = FilterBank(sample_rate)
        self.window_samples, self._hop_samples = self._bands.window_samples, sample_rate * FRAME_S
        self._pending, self._dropped_samples = np.zeros(self.window_samples, np.float32), 0
        self._count = self._silent_frames = 0
        self._peak_db, self._last_onset = -200.0, -_ONSET_GAP_FRAMES
        self._recent: deque[np.ndarray] = deque(maxlen=_RECENT_FRAMES)
        self._levels_db, self._usual_rise_db = np.full((2, MEL_BANDS), -90.0), 0.0
        self._distances: dict[str, float] = {}
        self._said: dict[str, tuple[int, object]] = {}

    def add(self, mono: np.ndarray) -> list[Frame]:
        self._pending, frames = np.concatenate([self._pending, mono]), []
        while (start := (end := round((self._count + 1) * self._hop_samples)) - self._dropped_samples) <= len(
            self._pending
        ) - self.window_samples:
            # One window at a time: a batch may round differently, and so change a cue.
            frames.append(self._frame(self._bands.of(self._pending[None, start : start + self.window_samples]), end))
            self._pending, self._dropped_samples, self._count = self._pending[start:], end, self._count + 1
        return frames

    def _frame(self, bands: np.ndarray, end_samples: int) -> Frame:
        contour = contour_of(spectra_of(bands))[0]
        loudness_db = float(contour[LOUDNESS])
        self._peak_db = max(loudness_db, self._peak_db - _PEAK_FALL_DB)
        is_silent = loudness_db < max(_ALWAYS_SILENT_DB, self._peak_db - _SILENT_BELOW_PEAK_DB)
        self._silent_frames = self._silent_frames + 1 if is_silent else 0
        is_onset = self._is_onset(bands[0, :MEL_BANDS], is_silent)
        values: dict[str, object] = {"loudness": round(loudness_db), "silence": round(self._silent_frames * FRAME_S, 1)}
        if not is_silent:
            self._recent.append(bands[0])
            values["brightness"] = float(f"{hz_of(round(float(contour[BRIGHTNESS]))):.3g}")
            if contour[VOICED] > 0.2:
                values["pitch"] = round(float(contour[PITCH]) * 2) / 2
            if self._count % _COMPARE_FRAMES == 0:
                values |= self._compare()
        elif self._silent_frames > _RECENT_FRAMES:
            self._recent.clear()
            self._distances = {}
        cues = [(LISTEN + name, value) for name, value in values.items() if self._is_news(name, value)]
        return Frame(end_samples, bands[0], contour, is_silent, is_onset, cues + [(LISTEN + "onset", 1)] * is_onset)

    def _is_news(self, name: str, value: object) -> bool:
        """A value that stands is said again now and then, since a condition hears only what follows its start."""
        count, said = self._said.get(name, (-_REPEAT_FRAMES, None))
        if said == value and self._count - count < _REPEAT_FRAMES:
            return False
        self._said[name] = (self._count, value)
        return True

    def _is_onset(self, mel: np.ndarray, is_silent: bool) -> bool:
        levels_db = 10 * np.log10(mel + 10 ** (max(self._peak_db - 45, -90) / 10))
        rise_db = float(np.maximum(levels_db - self._levels_db.max(axis=0), 0).mean())
        is_onset = (
            not is_silent
            and rise_db > 2 * self._usual_rise_db + 0.8
            and self._count - self._last_onset >= _ONSET_GAP_FRAMES
        )
        self._levels_db = np.array([self._levels_db[1], levels_db])
        self._usual_rise_db += 0.08 * (min(rise_db, 4) - self._usual_rise_db)
        if is_onset:
            self._last_onset = self._count
        return is_onset

    def _compare(self) -> dict[str, object]:
        lately = spectra_of(np.mean(self._recent, axis=0)[None])
        vector = sound_vectors(describe(lately, 10 ** (self._peak_db / 10) / 2, np.zeros(1), np.ones(1)))
        found: dict[str, object] = {"chroma": tuple(round(value, 2) for value in chroma_of(vector)[0].tolist())}
        # Without the level: how near the microphone stands says nothing of the material.
        distances = {
            name: np.sort(np.linalg.norm(profile[:, :-1] - vector[0, :-1].astype(np.float32), axis=1))[
                :_NEIGHBOURS
            ].mean()
            for name, profile in self.profiles.items()
        }
        # Smoothed, or one odd note would change the answer.
        distances = {name: 0.8 * self._distances.get(name, new) + 0.2 * new for name, new in distances.items()}
        self._distances = distances
        if distances:
            found |= {
                "nearest": min(distances, key=distances.__getitem__),
                "farthest": max(distances, key=distances.__getitem__),
            }
        return found
