"""Fits every model, or those of the named stages, and writes them into the package."""

import functools
import sys
import zlib
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from fitting import form, joins, models, rhythm, voices
from fitting.hearing import Heard
from fitting.music import audience, karaoke
from fitting.music.catalogue import has_all_boundaries, training_pieces
from fitting.splicing import splices
from segue.oracle.features import fitted

# In order, since each stage's examples are made with the models before it.
STAGES = {
    "asides": voices.aside_examples,
    "singing": voices.singing_examples,
    "beat": rhythm.beat_examples,
    "tempo": rhythm.tempo_examples,
    "downbeat": rhythm.downbeat_examples,
    "cut": form.cut_examples,
    "span": form.span_examples,
    "material": form.material_examples,
    "jumps": joins.jump_examples,
}
_OF_RHYTHM = ("beat", "tempo", "downbeat")
_OF_FORM = ("cut", "span", "material")
_SUNG = ("in a word", "in a line")
_COUNTED = ("bar", "count", "section", "beats", "stress", "rhythm", "rivals")  # no guide to real words
MODELS = {
    "talk": {"hidden": 12, "epochs": 30},
    "applause": {"hidden": 8, "epochs": 30},
    "in a word": {"hidden": 8, "decay": 0.01},
    "in a line": {"hidden": 8, "decay": 0.01},
    "beat": {"hidden": 32, "decay": 1e-5},
    "tempo": {},
    "downbeat": {"hidden": 12, "decay": 0.003, "epochs": 6},
    "cut": {"hidden": 16, "decay": 2e-4, "epochs": 3, "members": 4},
    "material": {"hidden": 8, "decay": 0.003, "members": 3},
    "bar": {"hidden": 8, "epochs": 5, "members": 3, "decay": 3e-4, "without": _SUNG},
    "chord": {"hidden": 8, "decay": 3e-4, "without": _SUNG},
    "phrase": {"hidden": 12, "decay": 3e-4, "without": _SUNG},
    "word": {"hidden": 8, "decay": 1e-3, "without": _COUNTED},
    "line": {"hidden": 8, "decay": 1e-3, "without": _COUNTED},
}


def examples(stage, piece):
    return STAGES[stage](Heard(piece), np.random.default_rng(zlib.crc32(piece.name.encode())))


def fitted_model(name, found):
    return form.fit_spans(found) if name == "span" else models.fit(found, **MODELS[name])


def fit_stage(stage, pieces, each=map):
    by_model = defaultdict(list)
    for found in each(functools.partial(examples, stage), pieces):
        for name, pair in found.items():
            by_model[name].append(pair)
    for name, model in zip(by_model, list(each(fitted_model, by_model, by_model.values())), strict=True):
        models.store(fitted.FILE, name, model)


def pieces_for(stage, whole, each):
    if stage in _OF_FORM:
        labelled = [piece for piece in whole if has_all_boundaries(piece)]
        return labelled + splices(labelled)
    if stage in _OF_RHYTHM:  # with the rondos too, slow scores would outweigh all quick music
        return [piece for piece in whole if not piece.name.startswith("rondo")]
    if stage not in ("asides", "singing"):
        return whole
    bands = [piece for piece in whole if piece.has(".chords") and not piece.has(".words")]
    clips = list(each(functools.partial(karaoke.clip, bands), range(karaoke.COUNT)))
    return whole + clips + list(each(audience.clip, audience.clip_names() if stage == "asides" else ()))


def main(stages):
    if unknown := set(stages) - set(STAGES):
        raise SystemExit(f"There is no stage {min(unknown)}. There are: {', '.join(STAGES)}.")
    whole = training_pieces()
    with ProcessPoolExecutor() as pool:
        for stage in stages or STAGES:
            pieces = pieces_for(stage, whole, pool.map)
            fit_stage(stage, pieces, pool.map)
            print(f"Fitted {stage} on {len(pieces)} pieces.", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
