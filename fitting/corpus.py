"""The labelled recordings, their degraded copies, and the folds by which all figures are cross-validated."""

import contextlib
import os
import subprocess
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile
import soxr

from fitting import degrade
from segue.oracle.audio.decode import open_stream
from segue.oracle.features import fitted
from segue.oracle.features.spectra import Spectra, SpectraBuilder

ROOT = Path(__file__).parent.parent
CORPUS = ROOT.parent / "shared" / "corpus"
RWC = Path(os.environ.get("SEGUE_RWC", ROOT / "build" / "rwc"))
FOLDS = 5
GENRES = {"P": "pop", "G": "many genres", "J": "jazz", "C": "classical"}


@dataclass(frozen=True)
class Piece:
    path: Path
    fold: int | None = None  # None for a piece that nothing is fitted on

    @property
    def name(self):
        return self.path.stem

    @property
    def is_degraded(self):
        return self.name.endswith("-degraded")

    @property
    def beats(self):
        """Rows of a time in seconds and a position in the bar, from 1."""
        return np.loadtxt(self.path.with_suffix(".beats"))

    @property
    def sections(self):
        """Their starts and ends in seconds, and their labels."""
        rows = [line.split("\t") for line in self.path.with_suffix(".lab").read_text("utf-8").splitlines()]
        return np.array([row[:2] for row in rows], float), [row[2] for row in rows]


def rwc_pieces():
    """The 70 performances, then a degraded copy of each in the same fold. Their sound is made on first use."""
    names = sorted(path.stem for path in (CORPUS / "rwc").glob("*.mid"))
    if not names:
        raise SystemExit("This needs the MIDI files of ../shared/corpus/rwc, which are not part of the project.")
    if not all((RWC / f"{name}.lab").exists() for name in names):
        subprocess.run(["bash", CORPUS / "rwc" / "play", RWC], check=True)
    clean = [Piece(RWC / f"{name}.flac", index % FOLDS) for index, name in enumerate(names)]
    return clean + [degraded_copy(piece) for piece in clean]


def degraded_copy(piece):
    copy = Piece(piece.path.with_name(f"{piece.name}-degraded.ogg"), piece.fold)
    if not copy.path.with_suffix(".lab").exists():
        speech, speech_rate = soundfile.read(CORPUS / "solos" / "speech-librivox.mp3", always_2d=True)
        sound, new_time = degrade.degraded(
            *soundfile.read(piece.path, dtype="float32", always_2d=True),
            soxr.resample(speech[:, 0], speech_rate, degrade.RATE),
            np.random.default_rng(zlib.crc32(piece.name.encode())),
        )
        with soundfile.SoundFile(copy.path, "w", degrade.RATE, 1, compression_level=0.8) as file:
            for start in range(0, len(sound), 4096):  # the Vorbis encoder overflows its stack on long blocks
                file.write(sound[start : start + 4096])
        beats, (spans_s, labels) = piece.beats, piece.sections
        beats = beats[beats[:, 0] < spans_s[-1, 1]]
        np.savetxt(copy.path.with_suffix(".beats"), np.column_stack([new_time(beats[:, 0]), beats[:, 1]]), "%.3f")
        rows = (f"{a:.3f}\t{b:.3f}\t{label}\n" for (a, b), label in zip(new_time(spans_s), labels, strict=True))
        copy.path.with_suffix(".lab").write_text("".join(rows), "utf-8")
    return copy


def pieces_in(folder):
    """Real recordings. Those of `labelled` that are RWC's own are left out, since they are fitted on."""
    paths = (path for path in sorted((CORPUS / folder).iterdir()) if path.suffix in (".ogg", ".mp3"))
    return [Piece(path) for path in paths if not path.name.startswith("rendered")]


def fold_file(fold):
    """The weights that were fitted without this fold's pieces."""
    return RWC / f"weights-without-fold-{fold}.json"


def spectra_of(piece):
    """With the length in seconds. They are kept beside the sound, since every model needs them again."""
    path = RWC / f"{piece.name}.spectra.npz"
    if not path.exists():
        stream = open_stream(piece.path)
        builder, length_samples = SpectraBuilder(stream.sample_rate), 0
        for block in stream.blocks:
            builder.add(block)
            length_samples += len(block)
        np.savez(path, length_s=length_samples / stream.sample_rate, **vars(builder.finish()))
    with np.load(path) as stored:
        return Spectra(**{name: stored[name] for name in stored.files if name != "length_s"}), float(stored["length_s"])


@contextlib.contextmanager
def held_out(piece):
    """Inside this, the analysis uses weights that have never seen the piece."""
    shipped = fitted.FILE
    if piece.fold is not None and not fold_file(piece.fold).exists():
        raise SystemExit("Run make fit first: cross-validation needs each fold's weights.")
    fitted.FILE = shipped if piece.fold is None else fold_file(piece.fold)
    try:
        yield
    finally:
        fitted.FILE = shipped
