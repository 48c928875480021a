"""How well sections are found, by mir_eval on the labelled corpus."""

import itertools
import warnings

import mir_eval
import numpy as np
import soundfile
import soxr

from benchmarks.timing import CORPUS, Row
from segue.oracle import Section, analyze, find_sections, read_labels
from segue.oracle.features.descriptors import reference_power
from segue.oracle.features.spectra import SpectraBuilder
from segue.oracle.form.structure import Tuning, gather_evidence, natural_form
from segue.oracle.paper import paper_sections
from segue.oracle.sections import lettered

MEASURES = "F at 3 s / at 0.5 s / pairwise / entropy"
GOAL = "0.72 / 0.45 / 0.72 / 0.70"
GRID = {
    "repeat_weight": (0.7, 1.1, 1.5),
    "threshold": (1.6, 2.0, 2.4),
    "length_spread": (0.45, 0.6, 0.75),
    "nearness": (0.15, 0.25, 0.35),
    "separation": (0.45, 0.55, 0.65),
}


def intervals(sections, length_s):
    """First and last sections under 1 s are merged into their neighbour."""
    kept = [s for n, s in enumerate(sections) if s.end_s - s.start_s >= 1 or 0 < n < len(sections) - 1]
    edges_s = [0, *(section.start_s for section in kept[1:]), length_s]
    return np.array(list(itertools.pairwise(edges_s))), [section.label for section in kept]


def scores(truth, found, frame_s=0.1):
    length_s = truth[-1].end_s
    (true_s, true_labels), (found_s, labels) = intervals(truth, length_s), intervals(found, length_s)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return [
            *(mir_eval.segment.detection(true_s, found_s, window, trim=True)[2] for window in (3, 0.5)),
            mir_eval.segment.pairwise(true_s, true_labels, found_s, labels, frame_s)[2],
            mir_eval.segment.nce(true_s, true_labels, found_s, labels, frame_s)[2],
        ]


def text(table):
    return " / ".join(f"{value:.2f}" for value in np.mean(table, axis=0))


def grid_scores(analysis, truth):
    builder = SpectraBuilder(analysis.sample_rate)
    builder.add(analysis.sound.samples)
    spectra = builder.finish()
    evidence = gather_evidence(spectra, reference_power(spectra), analysis.units.cuts_s)
    known = {}
    for values in itertools.product(*GRID.values()):
        found = tuple(lettered(*natural_form(evidence, Tuning(**dict(zip(GRID, values, strict=True))))))
        if found not in known:
            known[found] = scores(truth, found, frame_s=0.5)
        yield known[found]


def altered(folder, analysis):
    """The same piece 30 dB softer, at another rate, and as MP3."""
    sound, rate = analysis.sound.samples, analysis.sample_rate
    soundfile.write(folder / "soft.wav", sound * 10 ** (-30 / 20), rate, "PCM_24")
    soundfile.write(folder / "rate.wav", soxr.resample(sound, rate, 32000), 32000, "FLOAT")
    soundfile.write(folder / "codec.mp3", sound * 0.8, rate, compression_level=0.6)
    return [folder / name for name in ("soft.wav", "rate.wav", "codec.mp3")]


def fresh_collages(folder, pieces, count=8):
    """Pieces that no parameter was chosen on: sections of different labelled pieces, in a known order."""
    rng = np.random.default_rng(6)
    usable = [(a, t) for a, t in pieces if a.sample_rate == 44100 and "collage" not in a.path.name]
    for number in range(count):
        form = ("ABACBA", "ABCADB", "ABABCA", "ABCBDA")[number % 4]
        parts, sections = [], []
        chosen = dict(zip("ABCD", rng.permutation(len(usable)), strict=False))
        kinds = {label: rng.integers(99) for label in chosen}
        for label in form:
            analysis, truth = usable[chosen[label]]
            long = [section for section in truth if section.end_s - section.start_s > 13]
            alike = [section for section in long if section.label == long[kinds[label] % len(long)].label]
            source = alike[rng.integers(len(alike))]
            start_s = source.start_s + rng.uniform(0, 1.5)
            end_s = min(source.end_s - rng.uniform(0, 1.5), start_s + 35)
            part = analysis.sound.samples[round(start_s * 44100) : round(end_s * 44100)]
            at_s = sections[-1].end_s if sections else 0
            sections.append(Section(at_s, at_s + len(part) / 44100, label))
            parts.append(part * (0.08 / part.std()))
        soundfile.write(folder / "collage.wav", np.concatenate(parts), 44100, "FLOAT")
        yield scores(sections, find_sections(analyze(folder / "collage.wav")))


def rows(folder):
    analyses = [analyze(path) for path in sorted(CORPUS.glob("labelled/*.ogg"))]
    pieces = [(analysis, read_labels(analysis.path.with_suffix(".lab"), analysis.length_s)) for analysis in analyses]
    ours = np.array([scores(truth, find_sections(analysis)) for analysis, truth in pieces])
    theirs = np.array([scores(truth, paper_sections(analysis)) for analysis, truth in pieces])
    yield Row(f"Sections, all {len(pieces)} pieces: {MEASURES}", text(ours), GOAL, text(theirs))
    for kind in ("real", "rendered", "collage"):
        of_kind = [analysis.path.name.startswith(kind) for analysis in analyses]
        yield Row(f"The {sum(of_kind)} {kind} pieces", text(ours[of_kind]), "", text(theirs[of_kind]))

    grid = np.array([list(grid_scores(*piece)) for piece in pieces])
    held_out = [own[np.delete(grid, n, axis=0).mean(axis=(0, 2)).argmax()] for n, own in enumerate(grid)]
    yield Row("Each piece with parameters chosen on the other 12", text(held_out), GOAL)
    yield Row(f"Mean over all {grid.shape[1]} settings of the grid", text(grid.mean(axis=0)), GOAL)
    yield Row("8 fresh collages", text(list(fresh_collages(folder, pieces))))
    same = np.array(
        [[scores(find_sections(a), find_sections(analyze(path))) for path in altered(folder, a)] for a in analyses]
    )
    for index, change in enumerate(("30 dB softer", "at 32 kHz", "as MP3")):
        yield Row(f"Agreement with itself, {change}", text(same[:, index]), "nearly 1")
