"""Fits every model on all the pieces, and once more for each fold without that fold's pieces, for the benchmarks."""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from fitting import joins, models, rhythm
from fitting.corpus import FOLDS, fold_file, rwc_pieces, spectra_of
from segue.oracle.features import fitted
from segue.oracle.features.accents import accents_of
from segue.oracle.features.descriptors import reference_power
from segue.oracle.jumps.context import contexts_of
from segue.oracle.rhythm.units import find_units

SHIPPED = fitted.FILE
# In order, since each model's examples are made with those before it.
MODELS = {"beat": {"hidden": 12, "epochs": 15}, "tempo": {}, "downbeat": {"decay": 0.01}, "jump": {}}


def examples(model, piece):
    """Made with the weights of the piece's own fold, so that they have the faults of an unknown recording."""
    fitted.FILE, rng = fold_file(piece.fold), np.random.default_rng(list(piece.name.encode()))
    spectra, length_s = spectra_of(piece)
    reference = reference_power(spectra)
    accents = accents_of(spectra, reference)
    if model == "beat":
        return rhythm.beat_examples(piece, accents, rng)
    if model == "tempo":
        return rhythm.tempo_examples(piece, accents, rng)
    if model == "downbeat":
        return rhythm.downbeat_examples(piece, spectra, reference, accents)
    units = find_units(spectra, reference, accents, length_s)
    return joins.jump_examples(piece, units, contexts_of(spectra, reference, accents, units), rng)


def main(names):
    pieces = rwc_pieces()
    with ProcessPoolExecutor() as pool:
        for model in names or MODELS:
            found = list(zip(pieces, pool.map(examples, [model] * len(pieces), pieces), strict=True))
            for fold in (*range(FOLDS), None):
                evidence, truth = zip(*(own for piece, own in found if own and piece.fold != fold), strict=True)
                layers = models.fit(np.concatenate(evidence), np.concatenate(truth), **MODELS[model])
                models.store(SHIPPED if fold is None else fold_file(fold), model, layers)
            print(f"Fitted {model} on {sum(map(len, truth))} examples.", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
