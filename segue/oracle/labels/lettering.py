"""Letters for sections that were marked but not named."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from segue.oracle.analysis import Analysis
from segue.oracle.audio.decode import BLOCK_SAMPLES
from segue.oracle.features.accents import accents_of
from segue.oracle.features.descriptors import reference_power
from segue.oracle.features.spectra import SpectraBuilder
from segue.oracle.form.clustering import natural_kinds
from segue.oracle.form.frames import Frames, frames_of
from segue.oracle.form.likeness import same_material
from segue.oracle.form.repeats import find_repeats
from segue.oracle.sections import Section, letters


def lettered_in_turn(sections: Sequence[Section]) -> list[Section]:
    return [replace(section, label=letter) for section, letter in zip(sections, letters(), strict=False)]


def lettered_by_sound(sections: Sequence[Section], analysis: Analysis, taken: Iterable[str]) -> list[Section]:
    """Unnamed sections that sound alike share a letter, which is neither in `taken` nor another section's label."""
    used = {*taken, *(section.label for section in sections)}
    free = (letter for letter in letters() if letter not in used)
    kinds = _kinds(sections, analysis)
    unnamed = (kind for section, kind in zip(sections, kinds, strict=True) if not section.label)
    names = {kind: next(free) for kind in dict.fromkeys(unnamed)}
    return [replace(s, label=s.label or names[kind]) for s, kind in zip(sections, kinds, strict=True)]


def _kinds(sections: Sequence[Section], analysis: Analysis) -> list[int]:
    """As the analysis would group them, had it drawn these boundaries itself."""
    from threadpoolctl import threadpool_limits

    cuts_s = analysis.units.cuts_s
    spans_s = np.array([(section.start_s, section.end_s) for section in sections])
    nearest = np.rint(np.interp(spans_s, cuts_s, np.arange(len(cuts_s)))).astype(int)
    edges = np.unique([0, *nearest.ravel(), len(cuts_s) - 1])
    with threadpool_limits(1):  # as in the analysis, so that no sum depends on the machine's cores
        frames = _frames(analysis)
        kinds = natural_kinds(same_material(frames, find_repeats(frames), edges), np.diff(cuts_s[edges]))
    return kinds[np.searchsorted(cuts_s[edges[1:-1]], spans_s.mean(axis=1))].tolist()


def _frames(analysis: Analysis) -> Frames:
    """The cache does not keep them."""
    builder, samples = SpectraBuilder(analysis.sample_rate), analysis.sound.samples
    for start in range(0, len(samples), BLOCK_SAMPLES):
        builder.add(np.array(samples[start : start + BLOCK_SAMPLES]))
    spectra = builder.finish()
    reference = reference_power(spectra)
    return frames_of(spectra, reference, accents_of(spectra, reference), analysis.units)
