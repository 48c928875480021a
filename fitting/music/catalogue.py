"""Which recordings there are to fit on, and how each is made from its name alone."""

import zlib
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import soundfile
import soxr

from fitting.corpus import BUILD, Piece
from fitting.degrade import RATE
from fitting.music import karaoke, playing, singer, studio
from fitting.music.band import styles, with_band
from fitting.music.rondo import reassembled
from fitting.music.scores import OPENMSX, free_index, free_tune, openmsx_tune
from fitting.music.songs import SOLO, invented_song
from fitting.music.tune import MELODY, Tune
from segue.oracle.midi.reading import read_score

FOLDER = BUILD / "training"
MULDJORD = Path("/usr/share/games/fretsonfire/data/songs/muldjord")
_INVENTED = 130
_LONGEST_S, _LONGEST_DRUMS_S = 300, 70
_SPARED = 8  # one in so many is not fitted on, so that what has no other labels can be measured


def names():
    """Each is a kind, a name within it, and which rendition."""
    kinds = {name: row["kind"] for name, row in free_index().items()}
    return [
        *(f"free+{name}+1" for name in kinds),
        *(f"free+{name}+2" for name, kind in kinds.items() if kind in ("lied", "quartet")),
        *(f"rondo+{name}+{n}" for name, kind in kinds.items() if kind in ("lied", "quartet") for n in (1, 2)),
        *(f"invented+{number}+1" for number in range(_INVENTED)),
        *(f"openmsx+{path.stem}+1" for path in sorted(OPENMSX.glob("*.mid"))),
        *(f"muldjord+{path.parent.name}+1" for path in sorted(MULDJORD.glob("*/song.ogg"))),
    ]


def is_spared(name):
    return zlib.crc32(name.split("+")[1].encode()) % _SPARED == 0


def has_all_boundaries(piece):
    """A score with no repeats marks only some."""
    kind, name, _ = piece.name.split("+")
    return piece.has(".lab") and not (kind == "free" and free_index()[name]["sections_from"] == "marks")


def _steadiness(rng):
    return rng.choice([0, 0.08, 0.2], p=[0.5, 0.3, 0.2])


def _one_of(options, rng):
    return options[rng.integers(len(options))]


def _invented(rng):
    """With whether it is sung."""
    is_jazz, is_waltz = rng.random() < 0.3, rng.random() < 0.15
    style = _one_of([s for s in styles() if s.is_jazz == is_jazz and (s.metre == 3) == is_waltz], rng)
    is_slow = "slow" in style.name or "ballad" in style.name
    bpm = rng.uniform(62, 95) if is_slow else rng.uniform(85, 200 if is_jazz or is_waltz else 160)
    tune = invented_song(style.metre, is_jazz, rng)
    tune = with_band(tune.with_beats_at(tune.beats[:, 0] * 60 / bpm + rng.uniform(0, 1.5)), style, rng)
    return playing.in_time(tune, rng, _steadiness(rng)), rng.random() < (0.2 if is_jazz else 0.55)


def _performed(tune, kind, rng):
    """A tune of the free corpus, and whether it is sung."""
    if kind == "pop":
        fitting = [style for style in styles() if style.metre == tune.metre and not style.is_jazz]
        tune = with_band(tune, _one_of(fitting, rng), rng) if rng.random() < 0.75 else tune
        return playing.in_time(tune, rng, _steadiness(rng)), rng.random() < 0.6
    if kind == "groove":
        return tune.with_notes(tune.notes[tune.notes["start_s"] < _LONGEST_DRUMS_S]), False
    is_sung, draw = kind == "lied" and rng.random() < 0.35, rng.random()
    if is_sung or draw < 0.5:
        tune = playing.alone(tune, rng, but_melody=is_sung or draw < 0.1)
    elif draw < 0.7:
        tune = playing.for_orchestra(tune, rng)
    rubato = rng.uniform(0.1, 0.5 if kind == "folk" else 1.0)
    return playing.in_time(playing.with_dynamics(tune, rng), rng, rubato), is_sung


def _tune(kind, name, rng):
    if kind == "invented":
        return _invented(rng)
    if kind == "openmsx":
        return openmsx_tune(name), False
    tune = reassembled(free_tune(name), rng) if kind == "rondo" else free_tune(name)
    return _performed(tune, free_index()[name]["kind"], rng) if tune else (None, False)


def _as_heard(tune, length_s):
    """Its sections as people label them: from the start to the end, and a solo as the section whose chords it has."""

    def chords_in(start_s, end_s):
        return [name for a, b, name in tune.chords if start_s < (a + b) / 2 < end_s]

    sections = _within([span for span in tune.sections if span[2] != "Z"], length_s - 3)
    labels = [
        next(other for *span, other in sections if chords_in(*span) == chords_in(a, b)) if label == SOLO else label
        for a, b, label in sections
    ]
    edges_s = [0, *(start_s for start_s, _, _ in sections[1:]), length_s]
    return list(zip(edges_s, edges_s[1:], labels, strict=False))


def _muldjord(name):
    """Real recordings, whose game charts have the tempo."""
    parts = [soundfile.read(MULDJORD / name / f"{part}.ogg", dtype="float32") for part in ("song", "guitar")]
    length = min(len(sound) for sound, _ in parts)
    sound = soxr.resample(sum(sound[:length].reshape(length, -1) for sound, _ in parts), parts[0][1], RATE)
    chart = read_score(MULDJORD / name / "notes.mid")
    counts = np.arange(int(chart.grid.quarters_at(chart.notes["start_s"].max())))
    return sound, Tune(chart.notes, np.column_stack([chart.grid.seconds_at(counts), counts % 4 + 1]))


def _recorded(tune, is_sung, rng):
    """The sound, and its words and lines."""
    notes = tune.notes[tune.notes["start_s"] < _LONGEST_S]
    if not is_sung:
        return studio.played(notes, rng), [], []
    syllables = [syllable for syllable in singer.syllables_of(tune, rng) if syllable.end_s < _LONGEST_S]
    is_played = notes["channel"] != MELODY
    for start_s, end_s, label in tune.sections:
        is_played |= (label == SOLO) & (notes["start_s"] >= start_s) & (notes["start_s"] < end_s)
    sound = studio.played(notes[is_played], rng)
    return studio.with_voice(sound, singer.sung(syllables, len(sound), rng), rng), *singer.lyrics_of(syllables)


def _within(spans, length_s):
    return [(start_s, min(end_s, length_s), label) for start_s, end_s, label in spans if start_s < length_s - 0.1]


def made(name):
    """None if its source does not lend itself."""
    piece, (kind, own, _) = Piece(FOLDER / f"{name}.wav"), name.split("+")
    if piece.has(".beats"):
        return piece
    rng, words, lines = np.random.default_rng(zlib.crc32(name.encode())), [], []
    if kind == "muldjord":
        sound, tune = _muldjord(own)
    else:
        tune, is_sung = _tune(kind, own, rng)
        if tune is None:
            return None
        sound, words, lines = _recorded(tune, is_sung, rng)
    soundfile.write(piece.path, studio.mastered(sound, rng), RATE)
    length_s = len(sound) / RATE
    sections = _as_heard(tune, length_s)
    for suffix, spans in {".lab": sections, ".chords": tune.chords, ".words": words, ".lines": lines}.items():
        if spans:
            piece.write_spans(suffix, _within(spans, length_s))
    np.savetxt(piece.path.with_suffix(".beats"), tune.beats[tune.beats[:, 0] < length_s - 1], "%.3f")
    return piece


def training_pieces():
    return _all_made([name for name in names() if not is_spared(name)])


def spared_pieces():
    """The scores of the free corpus that no weight has seen."""
    return _all_made([name for name in names() if is_spared(name) and name.startswith("free")])


def _all_made(wanted):
    """Their sound is made on first use."""
    if missing := [path for path in (OPENMSX, MULDJORD, *karaoke.REAL, *studio.SOUNDFONTS) if not path.exists()]:
        raise SystemExit(f"{missing[0]} is missing. docs/weights.md says what to install.")
    FOLDER.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor() as pool:
        return [piece for piece in pool.map(made, wanted) if piece]
