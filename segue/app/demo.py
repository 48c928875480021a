"""A minute of synthesised music in the form A B A C A, so that Segue can be tried with no recording."""

import functools
import math
from pathlib import Path

import numpy as np

from segue.common.files import OutputFile, atomic
from segue.improviser.sound.encode import sound_file
from segue.oracle.midi.score import NOTE_OFF, NOTE_ON, PROGRAM_CHANGE
from segue.oracle.midi.writing import TICKS_PER_QUARTER, MidiTrack, file_bytes, meta

RATE, BEAT_S, BARS = 44100, 0.5, 6
FORM = "ABACA"
SECTION_S = BARS * 4 * BEAT_S
_CHORDS = {
    "A": [(48, 4), (45, 3), (41, 4), (48, 4), (41, 4), (43, 4)],  # root, and its third in semitones
    "B": [(50, 3), (46, 4), (50, 3), (43, 3), (46, 4), (43, 4)],
    "C": [(44, 4), (51, 4), (41, 3), (44, 4), (49, 4), (43, 4)],
}
# Partials as (ratio, level), attack in seconds, decay per second.
_TIMBRES: dict[str, tuple[list[tuple[float, float]], float, float]] = {
    "keys": ([(1, 1), (2, 0.4), (3, 0.18), (4, 0.07)], 0.004, 4.0),
    "bell": ([(1, 1), (2, 0.15), (4, 0.3), (6.3, 0.08)], 0.002, 3.0),
    "reed": ([(1, 1), (2, 0.3), (3, 0.5), (4, 0.2), (5, 0.3), (7, 0.15)], 0.02, 2.0),
    "pad": ([(1, 1), (1.004, 0.7), (2, 0.3), (3, 0.1)], 0.25, 0.4),
    "bass": ([(1, 1), (2, 0.5), (3, 0.15)], 0.006, 2.5),
}
# For MIDI: each part's channel and General MIDI program.
_PARTS = {"keys": (0, 0), "bell": (1, 11), "reed": (2, 71), "pad": (3, 89), "bass": (4, 33), "drums": (9, 0)}
_DRUM_KEYS = {"kick": 36, "snare": 38, "hat": 42}


class _Tape:
    def __init__(self, length_s: float) -> None:
        self.sound = np.zeros((round(length_s * RATE), 2))
        self.rng = np.random.default_rng(2016)
        self.notes: list[tuple[str, float, float, int, float]] = []  # the part, beat, length in beats, pitch and level

    def add(self, beat: float, wave: np.ndarray, pan: float) -> None:
        part = self.sound[round(beat * BEAT_S * RATE) :][: len(wave)]
        part += wave[: len(part), None] * np.sqrt([(1 - pan) / 2, (1 + pan) / 2])

    def note(self, beat: float, beats: float, pitch: int, timbre: str, level: float, pan: float = 0) -> None:
        self.notes.append((timbre, beat, beats, pitch, level))
        partials, attack_s, decay = _TIMBRES[timbre]
        time_s = np.arange(round((beats * BEAT_S + 0.12) * RATE), dtype=np.float32) / RATE
        phase = 2 * np.pi * 440 * 2 ** ((pitch - 69) / 12) * time_s
        wave = sum(gain * np.sin(ratio * phase) * np.exp(-decay * ratio**0.5 * time_s) for ratio, gain in partials)
        envelope = np.minimum(time_s / attack_s, 1) * np.minimum((time_s[-1] - time_s) / 0.12, 1)
        self.add(beat, wave * envelope * level * self.rng.uniform(0.85, 1), pan)

    def drum(self, beat: float, kind: str, level: float) -> None:
        self.notes.append(("drums", beat, 0.25, _DRUM_KEYS[kind], level))
        time_s = np.arange(RATE // 4) / RATE
        if kind == "kick":
            wave = np.sin(2 * np.pi * (50 * time_s + 2 * (1 - np.exp(-40 * time_s)))) * np.exp(-22 * time_s)
        else:
            noise = self.rng.standard_normal(len(time_s) + 3)
            hiss = np.diff(noise[2:]) if kind == "hat" else np.convolve(noise, np.ones(4) / 2, "valid")
            wave = hiss * np.exp(-(90 if kind == "hat" else 30) * time_s)
        self.add(beat, wave * level, 0.3 * (kind == "hat"))


def _bar(tape: _Tape, label: str, at: float, root: int, third: int, turn: int) -> None:
    chord = [root + 12, root + 12 + third, root + 19, root + 24]
    tape.note(at, 2, root - 12 * (root > 46), "bass", 0.2)
    if label == "A":
        for step, degree in enumerate((0, 2, 1, 3, 2, 1, 3, 2)):
            tape.note(at + step / 2, 1, chord[degree], "keys", 0.13 if step % 2 == 0 else 0.09, -0.4)
        for beat, degree in zip((0, 2, 3), tape.rng.permutation(4), strict=False):
            tape.note(at + beat, 1.5, chord[degree] + 12, "keys", 0.12, 0.4)
        for beat in range(4):
            tape.drum(at + beat, "hat", 0.015)
    elif label == "B":
        for beat in range(4):
            tape.drum(at + beat, "snare" if beat % 2 else "kick", 0.09 if beat % 2 else 0.35)
            tape.drum(at + beat + 0.5, "hat", 0.03)
            tape.note(at + beat + 0.5, 0.4, root - 12 * (root > 46), "bass", 0.14)
            tape.note(at + beat, 0.7, chord[(beat * (1 + turn % 2) + turn) % 4] + 12, "reed", 0.08, 0.3)
    else:
        for index, pitch in enumerate(chord[:3]):
            tape.note(at, 4, pitch, "pad", 0.045, (index - 1) * 0.6)
        for beat in range(4):
            tape.note(at + beat, 2, chord[tape.rng.integers(4)] + 24, "bell", 0.1, 0.5 - beat / 3)


@functools.lru_cache(maxsize=1)
def _played() -> _Tape:
    tape = _Tape(len(FORM) * SECTION_S + 1.5)
    for section, label in enumerate(FORM):
        for bar, (root, third) in enumerate(_CHORDS[label]):
            _bar(tape, label, (section * BARS + bar) * 4, root, third, bar)
    for pitch in (36, 60, 64, 67, 72):
        tape.note(len(FORM) * BARS * 4, 2.7, pitch, "keys", 0.11)
    return tape


def demo_sound() -> np.ndarray:
    dry = _played().sound
    sound = dry.copy()
    # A few soft echoes stand in for a room.
    for delay_s, level in ((0.031, 0.16), (0.073, 0.11), (0.137, 0.08), (0.211, 0.05)):
        delay = round(delay_s * RATE)
        sound[delay:] += level * dry[:-delay, ::-1]
    return (sound * (0.7 / np.abs(sound).max())).astype(np.float32)


def demo_midi(folder: Path) -> Path:
    """The same music as `demo.mid` in `folder`, unless there is one."""
    path = folder / "demo.mid"
    if not path.exists():
        events = [(0, meta("set_tempo", tempo=round(BEAT_S * 1e6))), (0, meta("time_signature"))]
        with atomic(path) as scratch:
            scratch.write_bytes(file_bytes([MidiTrack("Segue's demo", events=events), *map(_track, _PARTS)]))
    return path


def _track(part: str) -> MidiTrack:
    channel, program = _PARTS[part]
    track = MidiTrack(part.capitalize())
    next_beat: dict[int, float] = {}  # by pitch
    for _, beat, beats, pitch, level in sorted((note for note in _played().notes if note[0] == part), reverse=True):
        end = min(beat + beats, next_beat.get(pitch, math.inf))  # a key must rise before it is struck again
        if end > beat:
            velocity, next_beat[pitch] = round(min(50 + 300 * level, 120)), beat
            track.events[:0] = [
                (round(beat * TICKS_PER_QUARTER), (NOTE_ON | channel, pitch, velocity)),
                (round(end * TICKS_PER_QUARTER), (NOTE_OFF | channel, pitch, 0)),
            ]
    track.events.insert(0, (0, (PROGRAM_CHANGE | channel, program)))
    return track


def demo_recording(folder: Path) -> Path:
    """`demo.wav` in `folder`. One that is there already may be the user's own, and is left alone."""
    path = folder / "demo.wav"
    if not path.exists():
        with sound_file(OutputFile(path), RATE, 2) as write:
            write(demo_sound())
    return path
