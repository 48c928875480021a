"""The spectra of a score, added up from its notes. No sound is made, and the rest of the analysis is that of audio."""

from typing import NamedTuple

import numpy as np

from segue.oracle.features.spectra import ENVELOPE_S, FRAME_S, HOP_SAMPLES, LEVEL_S, FilterBank, Spectra, spectra_of
from segue.oracle.features.spectra import RATE as SPECTRA_RATE
from segue.oracle.midi.instrument import channel_levels, strength_of
from segue.oracle.midi.score import Score
from segue.oracle.midi.timbres import RATE, Tone, tone_of

_CHUNK_FRAMES = 256
_WINDOW = (0.17, 0.66, 0.17)  # the share of a frame's power that comes from the hop before, its own and the next
_CLICK = 0.03  # of a note's power is heard in all bands at its attack, as the thump of a hammer is
_SHARP_ATTACK_S = 0.004  # a slower attack has less of it
_FADED = 7.0  # a layer is left out once its amplitude has fallen by e to this power
_ROOM_DECAY, _ROOM_LEVEL = 7.0, 0.1  # the fitted weights know rooms, and not the dead silence between dry notes
_ROOM_FRAMES = 64


class _Struck(NamedTuple):
    """Each array has an entry for each note."""

    first: np.ndarray  # the frame in which it starts to sound
    end: np.ndarray
    kind: np.ndarray  # its tone
    channel: np.ndarray
    shapes: np.ndarray  # rows: its age at the end of its first frame, power, attack, length, release, and two decays


def spectra_from(score: Score, length_s: float) -> Spectra:
    notes, count = score.notes, int(length_s / FRAME_S) + 1
    kinds, kind = np.unique(notes["program"] * 128 + notes["pitch"], return_inverse=True)
    tones = [tone_of(*divmod(own, 128)) for own in kinds.tolist()]
    templates = _templates(tones)
    levels = np.zeros((notes["channel"].max() + 1, count), np.float32)
    for channel in np.unique(notes["channel"]).tolist():
        levels[channel] = channel_levels(score, channel, (np.arange(count) + 0.5) * FRAME_S) ** 2
    struck = _struck(notes, kind, tones)
    chunks = (range(start, min(start + _CHUNK_FRAMES, count)) for start in range(0, count, _CHUNK_FRAMES))
    dry = np.concatenate([_bands(struck, templates, levels, frames) for frames in chunks])
    bands = _in_a_room(dry)
    bands[:, -1] /= bands[:, -2] + np.float32(1e-20)

    onset_frames = np.minimum((notes["start_s"] / FRAME_S).astype(int), count - 1)
    attacks = strength_of(notes["velocity"]) ** 2 * levels[notes["channel"], onset_frames]
    cells = np.round(notes["start_s"] / ENVELOPE_S).astype(int)
    envelope = np.convolve(np.bincount(cells, attacks, int(length_s / ENVELOPE_S) + 1), 0.8 ** np.arange(8))
    cells_s = np.arange(count * round(FRAME_S / LEVEL_S)) * LEVEL_S
    # Half a frame late, so that an attack never leaks into the moment before it.
    level = np.interp(cells_s - FRAME_S / 2, np.arange(count) * FRAME_S, dry[:, -2])
    return spectra_of(bands, envelope.astype(np.float32), level.astype(np.float32))


def _templates(tones: list[Tone]) -> np.ndarray:
    """For each tone, the bands of its two layers and of its click. The centroid is weighted by the power."""
    bank = FilterBank(SPECTRA_RATE)
    ages = np.arange(4 * HOP_SAMPLES) * (RATE // SPECTRA_RATE)
    waves = (
        [layer.wave(ages) for tone in tones[at : at + 16] for layer in tone.layers] for at in range(0, len(tones), 16)
    )
    layers = np.concatenate([bank.of(np.array(some)) for some in waves]).reshape(len(tones), 2, -1)  # few fit the cache
    click = bank.of(np.exp(-np.maximum(ages - ages.mean(), 0) / 12)[None] * (ages > ages.mean()))[0]
    clicks = np.tile(click, (len(tones), 1, 1))
    clicks[:, 0, :-1] *= _CLICK * layers[:, :, -2].sum(axis=1, keepdims=True) / click[-2]
    templates = np.concatenate([layers, clicks], axis=1)
    templates[..., -1] *= templates[..., -2]
    return templates.astype(np.float32)


def _struck(notes: np.ndarray, kind: np.ndarray, tones: list[Tone]) -> _Struck:
    facts = [(t.attack_s, t.release_s, t.length_s, *(layer.decay for layer in t.layers)) for t in tones]
    attack_s, release_s, fixed_s, *decays = np.array(facts, np.float32).T[:, kind]
    starts_s = notes["start_s"]
    held_s = np.where(fixed_s > 0, fixed_s, notes["end_s"] - starts_s).astype(np.float32)
    heard_s = np.minimum(held_s + release_s, _FADED / np.maximum(decays[0], 1e-6))
    first, end = np.round(starts_s / FRAME_S).astype(int), ((starts_s + heard_s) / FRAME_S).astype(int) + 2
    first_age_s, power = (first + 0.5) * FRAME_S - starts_s, strength_of(notes["velocity"]) ** 2
    shapes = np.array([first_age_s, power, attack_s, held_s, release_s, *decays], np.float32)
    return _Struck(first, end, kind, notes["channel"], shapes)


def _bands(struck: _Struck, templates: np.ndarray, levels: np.ndarray, frames: range) -> np.ndarray:
    """Those of a few seconds, in which only some of the tones sound."""
    heard = np.flatnonzero((struck.first < frames.stop) & (struck.end > frames.start))
    first = np.maximum(struck.first[heard], frames.start)
    counts = np.minimum(struck.end[heard], frames.stop) - first

    def spread(values: np.ndarray) -> np.ndarray:
        """From one entry for each note to one for each of its frames."""
        return np.repeat(values, counts, axis=-1)

    frame = np.arange(counts.sum()) + spread(first - np.cumsum(counts) + counts)
    age_s, strength, attack_s, held_s, release_s, *decays = spread(struck.shapes[:, heard])
    age_s += (frame - spread(struck.first[heard])).astype(np.float32) * FRAME_S
    middle_s = np.maximum(age_s - FRAME_S / 2, age_s / 2)
    shape = np.minimum(middle_s / attack_s, 1) * np.clip(1 - (middle_s - held_s) / release_s, 0, 1) ** 2
    strength *= levels[spread(struck.channel[heard]), frame]
    power = strength * shape**2 * np.clip(age_s / FRAME_S, 0, 1)
    weights = [power * np.exp(-2 * decay * middle_s) for decay in decays]
    weights.append(strength * (age_s <= FRAME_S) * np.minimum(_SHARP_ATTACK_S / attack_s, 1))

    kinds, kind = np.unique(struck.kind[heard], return_inverse=True)
    cell, bands = (
        (frame - frames.start) * len(kinds) + spread(kind),
        np.zeros((len(frames), templates.shape[2]), np.float32),
    )
    for layer, weight in enumerate(weights):
        powers = np.bincount(cell, weight, len(frames) * len(kinds)).astype(np.float32)
        bands += powers.reshape(len(frames), len(kinds)) @ templates[kinds, layer]
    return bands


def _in_a_room(dry: np.ndarray) -> np.ndarray:
    """Through the spectrogram's window, and with an echo. Both together are one matrix for each block of frames."""
    fall = np.exp(-_ROOM_DECAY * FRAME_S)
    response = np.convolve(
        _WINDOW, np.r_[1, np.zeros(_ROOM_FRAMES - 1)] + _ROOM_LEVEL * (1 - fall) * fall ** np.arange(_ROOM_FRAMES)
    )
    rows = (np.pad(response[::-1], (row, _ROOM_FRAMES - 1 - row)) for row in range(_ROOM_FRAMES))
    matrix, padded = np.array(list(rows), np.float32), np.pad(dry, ((_ROOM_FRAMES, _ROOM_FRAMES), (0, 0)))
    blocks = [matrix @ padded[at : at + matrix.shape[1]] for at in range(0, len(dry), _ROOM_FRAMES)]
    return np.concatenate(blocks)[: len(dry)]
