"""How closely a render follows a guide, measured with librosa as in Flores García's dissertation (Table 3.1).

The mean absolute error of each control signal, on frames of 25 ms where the guide is above -40 dB.
"""

import itertools
import json

import numpy as np
import soundfile

from benchmarks.timing import CORPUS, Row
from segue.app.opening import open_piece
from segue.improviser import render
from segue.oracle import analyze
from segue.petrinet import parse_scenario

RATE, HOP = 22050, 551
GUIDE_S = 20


def signals(path):
    """Loudness in dB, brightness and pitch in semitones."""
    import librosa

    mono = librosa.load(path, sr=RATE)[0]
    mono -= mono.mean()
    hz = (
        librosa.feature.spectral_centroid(y=mono, sr=RATE, hop_length=HOP)[0],
        librosa.yin(mono, fmin=65, fmax=2000, sr=RATE, hop_length=HOP),
    )
    return np.array(
        [20 * np.log10(librosa.feature.rms(y=mono, hop_length=HOP)[0] + 1e-5), *librosa.hz_to_midi(np.maximum(hz, 20))]
    )


def errors(guide, played, recording):
    """For each signal, where the guide lies within the recording's own range; not a number if it rarely does."""
    heard = recording[:, recording[0] > -60]
    low, high = np.quantile(heard, [0.02, 0.98], axis=1)[:, :, None]
    counted = (guide[0] > -40) & (guide >= low) & (guide <= high)
    apart = np.abs(guide - played[:, : guide.shape[1]])
    return [row[mask].mean() if mask.mean() > 0.25 else np.nan for row, mask in zip(apart, counted, strict=True)]


def seam_costs(analysis, trace):
    pieces, cuts = json.loads(trace.read_text())["pieces"], analysis.units.cuts_s * analysis.sample_rate
    pairs = [
        [np.abs(cuts - at).argmin() for at in (a["from"] + a["length"], b["from"])]
        for a, b in itertools.pairwise(pieces)
    ]
    return [np.linalg.norm(analysis.seams[a] - analysis.seams[b]) for a, b in pairs]


def rows(folder):
    paths = sorted(CORPUS.glob("recordings/*.ogg"))
    guides = {path: folder / f"guide-{path.stem}.wav" for path in paths}
    for path, guide in guides.items():
        soundfile.write(guide, soundfile.read(path, GUIDE_S * 44100, round(17.3 * 44100))[0], 44100, "FLOAT")
    wanted = {path: signals(guide) for path, guide in guides.items()}
    results = {(is_own, is_guided): [] for is_own in (True, False) for is_guided in (True, False)}
    seams = {True: [], False: []}
    out, trace = folder / "followed.wav", folder / "followed.json"
    for path in paths:
        own, scenario = signals(path), open_piece(path, whole=True)
        free = parse_scenario(scenario.text.replace("follow", "# follow"), path)
        for (seed, source), is_guided in itertools.product(enumerate(paths), (True, False)):
            if is_guided:
                render(scenario, out, seed=seed, guide=guides[source], duration_s=GUIDE_S + 1, trace=trace)
            else:
                render(free, out, seed=seed, duration_s=GUIDE_S + 1, trace=trace)
            results[source == path, is_guided].append(errors(wanted[source], signals(out), own))
            seams[is_guided] += seam_costs(analyze(path), trace)
    for is_own, name in ((True, "the same recording"), (False, "the five others")):
        guided, free = (np.array(results[is_own, is_guided]) for is_guided in (True, False))
        for index, (signal, unit) in enumerate((("loudness", "dB"), ("brightness", "st"), ("pitch", "st"))):
            ours, theirs = np.nanmean(guided[:, index]), np.nanmean(free[:, index])
            pairs = np.isfinite(guided[:, index]).sum()
            halved = f"{(guided[:, index] <= free[:, index] / 2).sum()} of {pairs} pairs halved"
            yield Row(
                f"Guides from {name}: {signal}",
                f"{ours:.1f} {unit} against {theirs:.1f} unguided; {halved}",
                "half" * (index < 2),
            )
    yield Row("Distance across a join, guided and unguided", "{:.2f} and {:.2f}".format(*map(np.mean, seams.values())))
