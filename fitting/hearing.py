"""The stages of a piece's analysis, each made when it is first needed, with the weights as they then are."""

from functools import cached_property

from segue.oracle.features.accents import accents_of
from segue.oracle.features.descriptors import reference_power
from segue.oracle.features.voice import voice_curves, voice_evidence
from segue.oracle.form.boundaries import boundary_chances
from segue.oracle.form.frames import frames_of
from segue.oracle.form.repeats import find_repeats
from segue.oracle.form.structure import find_structure
from segue.oracle.jumps.context import contexts_of
from segue.oracle.jumps.singing import singing_of
from segue.oracle.jumps.views import views_of
from segue.oracle.rhythm.units import find_units


class Heard:
    def __init__(self, piece):
        self.piece = piece
        self.spectra, self.length_s = piece.spectra()
        self.reference = reference_power(self.spectra)

    @cached_property
    def accents(self):
        return accents_of(self.spectra, self.reference)

    @cached_property
    def curves(self):
        return voice_curves(self.spectra, self.reference)

    @cached_property
    def units(self):
        return find_units(self.spectra, self.reference, self.accents, self.length_s)

    @cached_property
    def frames(self):
        return frames_of(self.spectra, self.reference, self.accents, self.units)

    @cached_property
    def repeats(self):
        return find_repeats(self.frames)

    @cached_property
    def structure(self):
        return find_structure(self.frames, self.repeats, boundary_chances(self.frames))

    @cached_property
    def contexts(self):
        views = views_of(self.spectra, self.reference, self.accents, self.units)
        melody = singing_of(voice_evidence(self.curves, self.units.cuts_s))
        return contexts_of(self.spectra, self.units, views, melody, self.structure.form(None)[0])
