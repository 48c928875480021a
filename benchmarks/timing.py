"""What the benchmarks share."""

import time
from pathlib import Path
from typing import NamedTuple

CORPUS = Path(__file__).parent.parent.parent / "shared" / "corpus"


class Row(NamedTuple):
    what: str
    segue: str
    goal: str = ""
    peer: str = ""


def best_s(work, repeats=3):
    times_s = []
    for _ in range(repeats):
        start_s = time.perf_counter()
        work()
        times_s.append(time.perf_counter() - start_s)
    return min(times_s)


def resident_mb():
    """On Linux; elsewhere not a number."""
    path = Path("/proc/self/statm")
    return int(path.read_text().split()[1]) * 4096 / 1e6 if path.exists() else float("nan")


def joined_recording(folder, minutes):
    """The corpus's pieces one after another, as 16-bit stereo WAV, and round again if they run out."""
    import itertools

    import soundfile

    path, left = folder / f"{minutes}-minutes.wav", minutes * 60 * 44100
    if not path.exists():
        pieces = [*sorted(CORPUS.glob("recordings/*.ogg")), *sorted(CORPUS.glob("labelled/*.ogg"))]
        with soundfile.SoundFile(path, "w", 44100, 2, "PCM_16") as file:
            for piece in itertools.cycle(pieces):
                sound, rate = soundfile.read(piece, left - file.frames, dtype="float32", always_2d=True)
                if rate == 44100:
                    file.write(sound[:, [0, -1]])
                if file.frames >= left:
                    break
    return path
