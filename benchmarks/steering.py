"""Joins while a voice is steered: by a chord, by a guide, and by that guide heard as a player would be."""

import json
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import soundfile

from benchmarks.timing import Row
from fitting.corpus import CORPUS, pieces_in, rwc_pieces
from fitting.joins import judged
from segue.improviser import compose, render
from segue.improviser.engine.input_analysis import analyse_guide
from segue.improviser.engine.loading import load_recordings
from segue.oracle import analyze
from segue.oracle.features.contours import BRIGHTNESS, LOUDNESS
from segue.oracle.features.descriptors import VECTOR_SIZE, bodies_of, chroma_of
from segue.oracle.features.spectra import FRAME_S
from segue.petrinet import Take, parse_scenario

LENGTH_S = 90
GUIDE = CORPUS / "recordings" / "sugar-plum-fairy.ogg"
FOLLOW = 'follow = ["loudness", "brightness"]'
C_MAJOR = (0, 4, 7)


def whole(piece, setting):
    text = f'recordings.r = "{piece.path}"\n[places.all]\ntokens = 1\nregions = [[0, {analyze(piece.path).length_s}]]\n'
    return parse_scenario(text + setting)


def source_times_s(trace, times_s):
    starts, origins = np.array([(piece["at"], piece["from"]) for piece in trace["pieces"]]).T / trace["sample_rate"]
    index = np.searchsorted(starts, times_s, "right") - 1
    return origins[index] + times_s - starts[index]


def measured(piece, scenario, folder, guide, **options):
    path, analysis = folder / f"{piece.name}.json", analyze(piece.path)
    render(scenario, path.with_suffix(".wav"), seed=1, duration_s=LENGTH_S, trace=path, **options)
    trace = json.loads(path.read_text())
    origins, lengths = np.array([(own["from"], own["length"]) for own in trace["pieces"]]).T / trace["sample_rate"]
    leaves_s, lands_s = (origins + lengths)[:-1], origins[1:]
    is_join = np.abs(leaves_s - lands_s) > 0.03
    inside, _, bar = judged(piece.beats, leaves_s[is_join], lands_s[is_join])
    frames = np.arange(5, round((LENGTH_S - 1) / FRAME_S))
    heard_s = source_times_s(trace, frames * FRAME_S)
    units = np.searchsorted(analysis.units.cuts_s[1:-1], heard_s, "right")
    triad = np.isin(np.arange(12), C_MAJOR) - 0.25
    chroma = chroma_of(bodies_of(analysis.seams[units, : 3 * VECTOR_SIZE]))
    errors = np.abs(analysis.contour.take(np.round(heard_s / FRAME_S).astype(int), 0, mode="clip") - guide[frames])
    errors = errors[guide[frames, LOUDNESS] > -40].mean(axis=0)
    return {
        "bar": bar[inside].mean() if inside.any() else np.nan,
        "joins a minute": is_join.sum() * 60 / LENGTH_S,
        "likeness to C": (chroma @ triad).mean() / np.linalg.norm(triad),
        "dB from the guide": errors[LOUDNESS],
        "semitones of brightness": errors[BRIGHTNESS],
    }


def measures(piece, folder):
    following = whole(piece, FOLLOW)
    heard = analyse_guide(folder / "guide.wav", load_recordings(following))
    in_a_net = parse_scenario(compose([piece.path]).text.replace("[settings]", '[settings]\nchord = "C"'))
    cases = {
        "unsteered": (whole(piece, ""), {}),
        'chord = "C"': (whole(piece, 'chord = "C"'), {}),
        "the same in a generated net": (in_a_net, {}),
        "a guide": (following, {"guide": folder / "guide.wav"}),
        "a player": (following, {"take": Take(tuple(heard.cues))}),
    }
    return {name: measured(piece, own, folder, heard.guide.contour, **more) for name, (own, more) in cases.items()}


def rows(folder):
    sound, rate = soundfile.read(GUIDE)
    soundfile.write(folder / "guide.wav", 3 * sound[: LENGTH_S * rate], rate, "FLOAT")  # about as loud as the pieces
    pop = [piece for piece in rwc_pieces() if piece.name[0] == "P" and not piece.is_degraded]
    for group, pieces in (("Real recordings with beats", pieces_in("beats")), ("RWC, pop", pop)):
        with ProcessPoolExecutor() as pool:
            found = list(pool.map(measures, pieces, [folder] * len(pieces)))
        for case, keys in found[0].items():
            means = (f"{key} {np.nanmean([own[case][key] for own in found]):.3g}" for key in keys)
            yield Row(f"{group}: {case}", ", ".join(means), "bar 0.90")
