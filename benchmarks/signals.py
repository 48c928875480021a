"""Sounds whose faults can be measured, and the measures. The tests use them too."""

import numpy as np

RATE = 44100


def sine_melody(seed=0, length_s=40, rate=RATE, note_s=(0.4, 0.8)):
    """Held tones at one level, with a continuous phase: phrases A B A C, over and over."""
    rng = np.random.default_rng(seed)
    phrases = [
        [(rng.choice([0, 2, 4, 5, 7, 9, 11]) + low, rng.choice(note_s)) for _ in range(12)] for low in (57, 69, 62)
    ]
    notes = [note for _ in range(1 + length_s // 10) for index in (0, 1, 0, 2) for note in phrases[index]]
    hz = np.concatenate([np.full(round(s * rate), 440 * 2 ** ((pitch - 69) / 12)) for pitch, s in notes])
    glide = np.hanning(rate // 100)  # a sudden change of pitch is itself a faint click
    hz = np.convolve(hz, glide / glide.sum(), "valid")
    return 0.4 * np.sin(2 * np.pi * np.cumsum(hz[: length_s * rate]) / rate)


def drum_pattern(seed=0, bpm=113.7, bars=24, rate=RATE, lead_s=0.0):
    """A hit on every half beat, no two with the same noise, and a pattern that changes every four bars."""
    rng = np.random.default_rng(seed)
    gap_s = 30 / bpm
    time_s = np.arange(round(0.2 * rate)) / rate
    sound = np.zeros(round((lead_s + bars * 8 * gap_s) * rate) + len(time_s))
    for step in range(bars * 8):
        kind = ("khshkksh", "khshkhss", "khhsktst")[step // 32 % 3][step % 8]
        noise = rng.standard_normal(len(time_s))
        hit = {
            "k": 0.7 * np.sin(2 * np.pi * (55 * time_s + 2 * (1 - np.exp(-50 * time_s))))
            + noise * np.exp(-900 * time_s) / 9,
            "t": 0.5 * np.sin(2 * np.pi * 180 * time_s) + noise * np.exp(-900 * time_s) / 9,
            "s": 0.15 * noise + 0.2 * np.sin(2 * np.pi * 210 * time_s),
            "h": 0.08 * np.diff(noise, prepend=0) * np.exp(-40 * time_s),
        }[kind]
        start = round((lead_s + step * gap_s) * rate)
        sound[start : start + len(hit)] += hit * np.exp(-35 * time_s)
    return sound[: -len(time_s)], gap_s


def level_swing_db(sound, rate=RATE):
    """How far the level of any 40 ms strays from the median."""
    width = round(0.04 * rate)
    energy = np.cumsum(np.concatenate([[0], sound.astype(float) ** 2]))
    level_db = 10 * np.log10((energy[width:] - energy[:-width])[:: width // 8] / width + 1e-20)
    return float(np.abs(level_db - np.median(level_db)).max())


def treble_peak_dbfs(sound, rate=RATE):
    """The highest sample of what lies beyond 6 kHz."""
    from scipy import signal

    treble = signal.sosfilt(signal.butter(10, 6000, "high", fs=rate, output="sos"), sound)
    return float(20 * np.log10(np.abs(treble[rate // 10 :]).max() + 1e-20))


def hit_times_s(sound, rate=RATE):
    """Where the slope first rises over a threshold after 100 ms under it."""
    loud = np.flatnonzero(np.abs(np.diff(sound)) > 0.02)
    return loud[np.diff(loud, prepend=-rate) > 0.1 * rate] / rate


def right_gaps(sound, gap_s, rate=RATE):
    """The share of the gaps between hits that are right within 5 ms."""
    return float(np.mean(np.abs(np.diff(hit_times_s(sound, rate)) - gap_s) <= 0.005))
