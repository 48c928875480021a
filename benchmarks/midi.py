"""The RWC pieces as MIDI files beside their audio: joins, sections and the time of an analysis."""

import os
import shutil
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from unittest import mock

import numpy as np

from benchmarks import joins, sections
from benchmarks.timing import Row
from fitting.corpus import CORPUS, GENRES, Piece, rwc_pieces
from segue.oracle import analyze

_ABOUT_FOUR_MINUTES_S = (228, 252)


def as_midi(piece):
    return Piece(CORPUS / "rwc" / f"{piece.name}.mid")


def measured(piece):
    return joins.measures(piece)[0], sections.measured(piece)


def analysis_s(path):
    """Of CPU, with an empty cache. A copy is read, since the notes of a known path are remembered."""
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, SEGUE_CACHE=folder):
        copy, start_s = shutil.copy(path, folder), time.process_time()
        analyze(copy)
        return time.process_time() - start_s


def rows(folder):
    audio = [piece for piece in rwc_pieces() if not piece.is_degraded]
    with ProcessPoolExecutor() as pool:
        found = dict(zip(audio, pool.map(measured, map(as_midi, audio)), strict=True))
    for key, name in {"": "all 70", **GENRES}.items():
        own = [found[piece] for piece in audio if piece.name.startswith(key)]
        yield Row(f"MIDI joins, {name}", joins.summary([row[0] for row in own]), "as on audio")
        yield Row(f"MIDI sections, {name}", sections.text([row[1] for row in own]), "as on audio")
    yield timing_row(audio)


def timing_row(audio):
    timed = [piece for piece in audio if np.searchsorted(_ABOUT_FOUR_MINUTES_S, piece.sections[0][-1, 1]) == 1]
    analysis_s(as_midi(audio[0]).path)  # loads the kernels
    notes_s, sound_s = np.mean([(analysis_s(as_midi(piece).path), analysis_s(piece.path)) for piece in timed], axis=0)
    took = f"{notes_s:.2f} s: {notes_s / sound_s:.2f} of the time"
    return Row(f"Analysis of {len(timed)} MIDI files of 4 minutes", took, "under half", f"their audio: {sound_s:.2f} s")
