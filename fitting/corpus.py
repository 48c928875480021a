"""A labelled recording, and the sets that are only ever measured on."""

import os
import subprocess
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile
import soxr

from fitting import degrade
from segue.common.files import atomic
from segue.oracle.audio.decode import open_stream
from segue.oracle.features.spectra import Spectra, SpectraBuilder

ROOT = Path(__file__).parent.parent
CORPUS = ROOT.parent / "shared" / "corpus"
BUILD = Path(os.environ.get("SEGUE_BUILD", ROOT / "build"))
RWC = BUILD / "rwc"
GENRES = {"P": "pop", "G": "many genres", "J": "jazz", "C": "classical"}


@dataclass(frozen=True)
class Piece:
    path: Path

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
        rows = self.spans(".lab")
        return np.array([row[:2] for row in rows]), [row[2] for row in rows]

    def spectra(self):
        """With the length in seconds. They are kept, since every model needs them again."""
        path = BUILD / "spectra" / f"{self.name}.npz"
        if not path.exists():
            stream = open_stream(self.path)
            builder, length_samples = SpectraBuilder(stream.sample_rate), 0
            for block in stream.blocks:
                builder.add(block)
                length_samples += len(block)
            path.parent.mkdir(parents=True, exist_ok=True)
            with atomic(path, durable=False) as scratch, scratch.open("wb") as file:
                np.savez(file, length_s=length_samples / stream.sample_rate, **vars(builder.finish()))
        with np.load(path) as stored:
            arrays = dict(stored)
        length_s = float(arrays.pop("length_s"))
        return Spectra(**arrays), length_s

    def has(self, suffix):
        return self.path.with_suffix(suffix).exists()

    def spans(self, suffix):
        """Rows of a start and an end in seconds, and a label. Empty if it has no such labels."""
        lines = self.path.with_suffix(suffix).read_text("utf-8").splitlines() if self.has(suffix) else []
        return [(float(start), float(end), label) for start, end, label in (line.split("\t") for line in lines)]

    def write_spans(self, suffix, spans):
        lines = (f"{start_s:.3f}\t{end_s:.3f}\t{label}\n" for start_s, end_s, label in spans)
        self.path.with_suffix(suffix).write_text("".join(lines), "utf-8")


def rwc_pieces():
    """The 70 performances, then a degraded copy of each. Their sound is made on first use."""
    names = sorted(path.stem for path in (CORPUS / "rwc").glob("*.mid"))
    if not names:
        raise SystemExit("This needs the MIDI files of ../shared/corpus/rwc, which are not part of the project.")
    if not all((RWC / f"{name}.lab").exists() for name in names):
        subprocess.run(["bash", CORPUS / "rwc" / "play", RWC], check=True)
    clean = [Piece(RWC / f"{name}.flac") for name in names]
    return clean + [degraded_copy(piece) for piece in clean]


def degraded_copy(piece):
    copy = Piece(piece.path.with_name(f"{piece.name}-degraded.ogg"))
    if not copy.has(".lab"):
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
        copy.write_spans(".lab", zip(*new_time(spans_s).T, labels, strict=True))
    return copy


def pieces_in(folder):
    """Real recordings. Those of `labelled` that are RWC's own are left out."""
    paths = (path for path in sorted((CORPUS / folder).iterdir()) if path.suffix in (".ogg", ".mp3"))
    return [Piece(path) for path in paths if not path.name.startswith("rendered")]
