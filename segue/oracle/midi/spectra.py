"""The spectra of a score, added up from its notes. No sound is made, and the rest of the analysis is that of audio."""

import numpy as np

from segue.oracle.features.spectra import ENVELOPE_S, FRAME_S, HOP_SAMPLES, LEVEL_S, FilterBank, Spectra, spectra_of
from segue.oracle.features.spectra import RATE as SPECTRA_RATE
from segue.oracle.midi.instrument import channel_levels, strength_of
from segue.oracle.midi.score import Score
from segue.oracle.midi.timbres import RATE, Tone, tone_of

_CHUNK_FRAMES = 4096
_WINDOW = (0.17, 0.66, 0.17)  # the share of a frame's power that comes from the hop before, its own and the next
_CLICK = 0.03  # of a note's power is heard in all bands at its attack, as the thump of a hammer is
_FADED = 7.0  # a layer is left out once its amplitude has fallen by e to this power
_ROOM_DECAY, _ROOM_LEVEL = 7.0, 0.1  # the fitted weights know rooms, and not the dead silence between dry notes


def spectra_from(score: Score, length_s: float) -> Spectra:
    notes, count = score.notes, int(length_s / FRAME_S) + 1
    kinds, kind = np.unique(notes["program"] * 128 + notes["pitch"], return_inverse=True)
    tones = [tone_of(*divmod(own, 128)) for own in kinds.tolist()]
    templates = _templates(tones)
    levels = np.zeros((notes["channel"].max() + 1, count), np.float32)
    for channel in np.unique(notes["channel"]).tolist():
        levels[channel] = channel_levels(score, channel, (np.arange(count) + 0.5) * FRAME_S) ** 2
    chunks = (range(start, min(start + _CHUNK_FRAMES, count)) for start in range(0, count, _CHUNK_FRAMES))
    dry = np.concatenate([_powers(notes, kind, tones, levels, frames) @ templates for frames in chunks])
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
    layers = bank.of(np.array([layer.wave(ages) for tone in tones for layer in tone.layers])).reshape(len(tones), 2, -1)
    click = bank.of(np.exp(-np.maximum(ages - ages.mean(), 0) / 12)[None] * (ages > ages.mean()))[0]
    clicks = np.tile(click, (len(tones), 1, 1))
    clicks[:, 0, :-1] *= _CLICK * layers[:, :, -2].sum(axis=1, keepdims=True) / click[-2]
    templates = np.concatenate([layers, clicks], axis=1).reshape(3 * len(tones), -1)
    templates[:, -1] *= templates[:, -2]
    return templates.astype(np.float32)


def _powers(notes: np.ndarray, kind: np.ndarray, tones: list[Tone], levels: np.ndarray, frames: range) -> np.ndarray:
    """(frames, templates): how strongly each sounds."""
    facts = [(t.attack_s, t.release_s, t.length_s, *(layer.decay for layer in t.layers)) for t in tones]
    attack_s, release_s, fixed_s, *decays = np.array(facts, np.float32).T[:, kind]
    held_s = np.where(fixed_s > 0, fixed_s, notes["end_s"] - notes["start_s"])
    heard_s = np.minimum(held_s + release_s, _FADED / np.maximum(decays[0], 1e-6))
    first = np.maximum(np.round(notes["start_s"] / FRAME_S).astype(int), frames.start)
    counts = np.maximum(np.minimum(((notes["start_s"] + heard_s) / FRAME_S).astype(int) + 2, frames.stop) - first, 0)
    note = np.repeat(np.arange(len(notes)), counts)  # one entry for each frame of each note
    frame = np.arange(len(note)) + (first - np.cumsum(counts) + counts)[note]
    age_s = ((frame + 0.5) * FRAME_S - notes["start_s"][note]).astype(np.float32)  # at the frame's end
    middle_s = np.maximum(age_s - np.float32(FRAME_S / 2), age_s / 2)
    shape = (
        np.minimum(middle_s / attack_s[note], 1) * np.clip(1 - (middle_s - held_s[note]) / release_s[note], 0, 1) ** 2
    )
    strength = (strength_of(notes["velocity"]) ** 2)[note] * levels[notes["channel"][note], frame]
    power = strength * shape**2 * np.clip(age_s / FRAME_S, 0, 1)
    weights = [power * np.exp(-2 * decay[note] * middle_s) for decay in decays]
    weights.append(strength * (age_s <= FRAME_S) * np.minimum(0.004 / attack_s, 1)[note])
    cell, size = (frame - frames.start) * len(tones) + kind[note], len(frames) * len(tones)
    powers = np.empty((size, 3), np.float32)
    for column, weight in enumerate(weights):
        powers[:, column] = np.bincount(cell, weight, size)
    return powers.reshape(len(frames), -1)


def _in_a_room(dry: np.ndarray) -> np.ndarray:
    padded = np.pad(dry, ((1, 1), (0, 0)))
    bands = _WINDOW[0] * padded[:-2] + _WINDOW[1] * padded[1:-1] + _WINDOW[2] * padded[2:]
    echo, fall = bands.copy(), np.exp(-_ROOM_DECAY * FRAME_S)
    for lag in 2 ** np.arange(6):  # each step doubles the length of the decay
        echo[lag:] += np.float32(fall**lag) * echo[:-lag]
    return bands + np.float32(_ROOM_LEVEL * (1 - fall)) * echo
