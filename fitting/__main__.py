"""Fits every model on all the pieces, and once more for each fold without that fold's pieces, for the benchmarks."""

import functools
import itertools
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from fitting import form, joins, models, rhythm
from fitting.corpus import FOLDS, fold_file, rwc_pieces, spectra_of
from fitting.splicing import Splice, splices
from segue.oracle.features import fitted
from segue.oracle.features.accents import accents_of
from segue.oracle.features.descriptors import reference_power
from segue.oracle.form.frames import frames_of
from segue.oracle.form.repeats import find_repeats
from segue.oracle.jumps.context import contexts_of
from segue.oracle.rhythm.units import find_units

SHIPPED = fitted.FILE
# In order, since each model's examples are made with those before it.
MODELS = {
    "beat": functools.partial(models.fit, hidden=12, epochs=15),
    "tempo": models.fit,
    "downbeat": functools.partial(models.fit, decay=0.01),
    "jump": models.fit,
    "cut": functools.partial(models.fit, decay=1e-4),
    "span": form.fit_spans,
    "material": functools.partial(models.fit, decay=0.003),
}
OF_FORM = ("cut", "span", "material")


def examples(model, piece):
    """Made with the weights of the piece's own fold, so that they have the faults of an unknown recording."""
    fitted.FILE, rng = fold_file(piece.fold), np.random.default_rng(list(piece.name.encode()))
    spectra, length_s = piece.spectra() if isinstance(piece, Splice) else spectra_of(piece)
    reference = reference_power(spectra)
    accents = accents_of(spectra, reference)
    if model == "beat":
        return rhythm.beat_examples(piece, accents, rng)
    if model == "tempo":
        return rhythm.tempo_examples(piece, accents, rng)
    if model == "downbeat":
        return rhythm.downbeat_examples(piece, spectra, reference, accents)
    units = find_units(spectra, reference, accents, length_s)
    if model == "jump":
        return joins.jump_examples(piece, units, contexts_of(spectra, reference, accents, units), rng)
    frames = frames_of(spectra, reference, accents, units)
    if model == "material":
        return form.material_examples(piece, frames, find_repeats(frames))
    return form.cut_examples(piece, frames) if model == "cut" else form.span_examples(piece, frames)


def fit_without(model, found, fold):
    parts = zip(*(own for piece, own in found if own and piece.fold != fold), strict=True)
    return MODELS[model](*(list(itertools.chain(*part)) if model == "span" else np.concatenate(part) for part in parts))


def main(names):
    whole, folds = rwc_pieces(), (*range(FOLDS), None)
    with ProcessPoolExecutor() as pool:
        for model in names or MODELS:
            pieces = whole + splices(whole) * (model in OF_FORM)
            found = list(zip(pieces, pool.map(examples, [model] * len(pieces), pieces), strict=True))
            for fold, layers in zip(folds, pool.map(functools.partial(fit_without, model, found), folds), strict=True):
                models.store(SHIPPED if fold is None else fold_file(fold), model, layers)
            print(f"Fitted {model} on {len(pieces)} pieces.", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
