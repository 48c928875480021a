"""The stages of an analysis, from a recording's spectra to all that the cache keeps of it."""

import copy
from concurrent.futures import Executor, ThreadPoolExecutor

import numpy as np

from segue.common.errors import Progress
from segue.oracle.features.accents import accents_of
from segue.oracle.features.contours import contour_of
from segue.oracle.features.descriptors import SCALE_DB, reference_power, seams_of, unit_sounds
from segue.oracle.features.noise import noise_spans, silence
from segue.oracle.features.spectra import FRAME_S, Spectra
from segue.oracle.features.voice import voice_curves, voice_evidence
from segue.oracle.form.asides import find_asides
from segue.oracle.form.boundaries import boundary_chances
from segue.oracle.form.ending import find_ending
from segue.oracle.form.frames import frames_of
from segue.oracle.form.repeats import find_repeats
from segue.oracle.form.structure import find_structure
from segue.oracle.jumps.context import contexts_of
from segue.oracle.jumps.graph import grow_graph, oracle_links
from segue.oracle.jumps.singing import singing_of
from segue.oracle.jumps.views import views_of
from segue.oracle.markov.oracle import fitted_oracle
from segue.oracle.midi.grid import grid_pulses
from segue.oracle.midi.melody import melody_of
from segue.oracle.midi.parts import with_parts
from segue.oracle.midi.score import Score
from segue.oracle.rhythm.own_beats import OwnBeats
from segue.oracle.rhythm.units import find_units


def study(
    spectra: Spectra, length_s: float, own: OwnBeats | None, progress: Progress, score: Score | None = None
) -> dict[str, np.ndarray]:
    """All of an analysis but the sound. `score` has the notes of a MIDI recording.

    This silences the recording's noise in `spectra` itself, to spare an hour's memory.
    """
    with ThreadPoolExecutor(1) as aside:
        return _studied(spectra, length_s, own, progress, score, aside)


def _studied(
    spectra: Spectra, length_s: float, own: OwnBeats | None, progress: Progress, score: Score | None, aside: Executor
) -> dict[str, np.ndarray]:
    progress("Finding beats and notes", 0.75)
    reference, contour = reference_power(spectra), aside.submit(contour_of, spectra)
    asides = np.zeros((0, 3))
    if not score:
        curves = voice_curves(spectra, reference)
        contour.result()  # it hears the noise too
        silence(spectra, noise_spans(spectra, reference))
        asides = find_asides(curves, spectra.mel.sum(axis=1) / reference)
    music = copy.deepcopy(spectra) if len(asides) else spectra
    silence(music, np.round(asides[:, :2] / FRAME_S).astype(int))
    accents = accents_of(music, reference)
    units = find_units(music, reference, accents, length_s, own, grid_pulses(score) if score else ())
    frames = frames_of(music, reference, accents, units)
    notes_end_s = score.notes["end_s"].max() if score else np.inf
    ending = find_ending(music, reference, _music_end_s(asides, length_s), notes_end_s)
    del music
    views = aside.submit(views_of, spectra, reference, accents, units)

    progress("Building the oracle", 0.85)
    bodies, tails = unit_sounds(spectra, reference, units.cuts_s)
    oracle = fitted_oracle(bodies)
    suffix = oracle.suffix[1:] - 1

    progress("Finding sections", 0.9)
    frames = with_parts(frames, score) if score else frames
    chances = aside.submit(boundary_chances, frames)
    repeats = find_repeats(frames)
    melody = melody_of(score, units.cuts_s) if score else singing_of(voice_evidence(curves, units.cuts_s))
    structure = find_structure(frames, repeats, chances.result())

    progress("Weighing the jumps", 0.95)
    contexts = contexts_of(spectra, units, views.result(), melody, structure.form(None)[0])
    jumps = grow_graph(units, contexts, np.concatenate([oracle_links(suffix), np.column_stack(repeats)]))
    found = {
        **vars(units),
        **vars(structure),
        **vars(contexts),
        **vars(jumps),
        **vars(ending),
        "symbols": oracle.symbols[1:],
        "suffix": suffix,
        "lrs": oracle.lrs[1:],
        "loudness_db": (bodies[:, -1] * SCALE_DB).astype(np.float32),
        "seams": seams_of(bodies, tails, units.cuts_s, units.beat >= 0),
        "contour": contour.result(),
        "asides": asides,
    }
    return {name: np.asarray(value) for name, value in found.items()}


def _music_end_s(asides: np.ndarray, length_s: float) -> float:
    """Where the talk and applause that close the recording start."""
    for start_s, end_s, _ in asides[::-1]:
        length_s = start_s if end_s >= length_s - FRAME_S else length_s
    return length_s
