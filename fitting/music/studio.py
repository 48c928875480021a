"""From notes to a recording: FluidSynth plays them, a singer is mixed in, and the room and the tape have their say."""

import subprocess
import tempfile
from pathlib import Path

import mido
import numpy as np
import soundfile
from scipy import signal

from fitting.degrade import RATE, aged, in_a_room
from fitting.music.tune import KIT

SOUNDFONTS = [Path("/usr/share/sounds") / name for name in ("sf2/FluidR3_GM.sf2", "sf2/TimGM6mb.sf2")]
_TICKS_PER_S = 1000
_KITS = (0, 0, 0, 8, 16, 24, 25, 32)
_TAIL_S = 2.0
_AGED_SHARE = 0.35


def _midi_file(notes, rng):
    events, bend = [], int(rng.normal(0, 700)) * (rng.random() < 0.5)  # out of tune by some 17 cents
    for channel in np.unique(notes["channel"]).tolist():
        own = notes[notes["channel"] == channel]
        program = rng.choice(_KITS) if channel == KIT else own["program"][0]
        pan = 64 if own["pitch"].mean() < 48 or channel in (0, KIT) else np.clip(rng.normal(64, 25), 0, 127)
        for data in ([0xC0, program], [0xB0, 10, pan], [0xB0, 7, rng.integers(85, 115)], [0xE0, 0, 64 + bend // 128]):
            events.append((0, [data[0] + channel, *map(int, data[1:])]))
    for start_s, end_s, pitch, velocity, channel in notes[
        ["start_s", "end_s", "pitch", "velocity", "channel"]
    ].tolist():
        start = round(start_s * _TICKS_PER_S) + 1
        events.append((start, [0x90 + channel, pitch, velocity]))
        events.append((max(round(end_s * _TICKS_PER_S) - 15, start + 20), [0x80 + channel, pitch, 0]))
    events.sort(key=lambda event: event[0])
    events.append((events[-1][0] + round(_TAIL_S * _TICKS_PER_S), [0xB0, 120, 0]))
    delays = np.diff([0, *(tick for tick, _ in events)]).tolist()
    messages = (mido.Message.from_bytes(data, delay) for (_, data), delay in zip(events, delays, strict=True))
    return mido.MidiFile(ticks_per_beat=_TICKS_PER_S // 2, tracks=[mido.MidiTrack(messages)])


def played(notes, rng):
    """Stereo, at `RATE`."""
    options = f"-niq -g 0.3 -C 0 -R 0 -r {RATE} -O float -o synth.dynamic-sample-loading=1 -o synth.polyphony=64"
    with tempfile.TemporaryDirectory() as folder:
        _midi_file(notes, rng).save(Path(folder, "a.mid"))
        command = ["fluidsynth", *options.split(), "-F", "a.wav", rng.choice(SOUNDFONTS, p=[0.7, 0.3]), "a.mid"]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        sound = soundfile.read(Path(folder, "a.wav"), dtype="float32")[0]
    return sound[: round((notes["end_s"].max() + _TAIL_S) * RATE)]


def with_voice(sound, voice, rng):
    """In the middle, with an echo that is not."""
    voice = voice * (sound.std() * 10 ** (rng.uniform(-7, 4) / 20))
    echoes = np.column_stack([in_a_room(voice, rng) - voice for _ in range(2)])
    return sound + voice[:, None] + rng.uniform(0.1, 0.6) * echoes


def mastered(sound, rng):
    """An old record in mono, or a newer one with its own tone, room and compression."""
    if rng.random() < _AGED_SHARE:
        return aged(sound.mean(axis=1), rng)
    wet = rng.uniform(0.1, 0.8)
    sound = np.column_stack([side + wet * (in_a_room(side, rng) - side) for side in sound.T])
    for kind, low_hz, high_hz in (("low", 80, 300), ("high", 2000, 6000)):
        shelf = signal.butter(1, rng.uniform(low_hz, high_hz), kind, fs=RATE, output="sos")
        sound += (10 ** (rng.uniform(-6, 8) / 20) - 1) * signal.sosfilt(shelf, sound, axis=0)
    return 0.8 * np.tanh(sound / (sound.std() * rng.uniform(2.5, 10)))
