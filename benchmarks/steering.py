"""Joins while a voice is steered: by a chord, by a guide, and by that guide heard as a player would be."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
import soundfile

from benchmarks.timing import Row
from fitting.corpus import CORPUS, pieces_in, rwc_pieces
from fitting.labels import judged
from segue.improviser import compose
from segue.improviser.engine.input_analysis import analyse_guide
from segue.improviser.engine.loading import load_recordings
from segue.improviser.engine.stage import Capture
from segue.improviser.takes.renditions import improvised
from segue.oracle import analyze
from segue.oracle.features.contours import BRIGHTNESS, LOUDNESS
from segue.oracle.features.descriptors import VECTOR_SIZE, bodies_of, chroma_of
from segue.oracle.features.spectra import FRAME_S
from segue.petrinet import parse_scenario

LENGTH_S = 90
GUIDE = CORPUS / "recordings" / "sugar-plum-fairy.ogg"
FOLLOW = 'follow = ["loudness", "brightness"]'
C_MAJOR = (0, 4, 7)


def whole(piece, setting):
    text = f'recordings.r = "{piece.path}"\n[places.all]\ntokens = 1\nregions = [[0, {analyze(piece.path).length_s}]]\n'
    return parse_scenario(text + setting)


def measured(piece, scenario, wanted, **options):
    analysis = analyze(piece.path)
    rendition = improvised(load_recordings(scenario), 1, LENGTH_S, Capture(tracing=True), **options)
    end = rendition.engine.find_end(rendition.most_samples)
    pieces = [own for own in rendition.engine.stage.journal.traced if min(own.end, end) > own.at]
    times = [(own.at, own.origin, min(own.end, end) - own.at) for own in pieces]
    starts, origins, lengths = np.array(times).T / analysis.sample_rate
    leaves_s, lands_s = (origins + lengths)[:-1], origins[1:]
    is_join = np.abs(leaves_s - lands_s) > 0.03
    inside, _, bar = judged(piece.beats, leaves_s[is_join], lands_s[is_join])
    frames = np.arange(5, round((LENGTH_S - 1) / FRAME_S))
    index = np.searchsorted(starts, frames * FRAME_S, "right") - 1
    heard_s = origins[index] + frames * FRAME_S - starts[index]
    units = np.searchsorted(analysis.units.cuts_s[1:-1], heard_s, "right")
    triad = np.isin(np.arange(12), C_MAJOR) - 0.25
    chroma = chroma_of(bodies_of(analysis.seams[units, : 3 * VECTOR_SIZE]))
    errors = np.abs(analysis.contour.take(np.round(heard_s / FRAME_S).astype(int), 0, mode="clip") - wanted[frames])
    errors = errors[wanted[frames, LOUDNESS] > -40].mean(axis=0)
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
        "a guide": (following, {"guide": heard}),
        "a player": (following, {"cues": heard.cues}),
    }
    return {name: measured(piece, own, heard.guide.contour, **more) for name, (own, more) in cases.items()}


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
