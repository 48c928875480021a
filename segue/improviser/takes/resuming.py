"""Taking a voice up in the middle of a stay, and joining what it then plays to what it had played."""

from dataclasses import replace

import numpy as np

from segue.improviser.sound.crossfade import JOIN_S
from segue.improviser.voices.ensemble import Ensemble
from segue.improviser.voices.voice import Voice
from segue.petrinet.file.played import Stay


def resumed(ensemble: Ensemble, stay: Stay, place: str, number: int, time: int) -> Voice | None:
    """A voice that goes on with the piece that `stay` plays at `time`. None if the place no longer has that sound."""
    material, offset = ensemble.materials.get(place), stay.piece_at(time).offset
    if material is None:
        return None
    source = material.source
    near = round(JOIN_S * source.sample_rate)  # a piece starts a little off its cut
    cut = int(np.searchsorted(material.position, max(time, stay.start + near) + offset, "right")) - 1
    is_same = (source.name, source.speed, source.semitones) == (stay.recording, stay.speed, stay.semitones)
    return ensemble.resume(place, number, cut, offset) if is_same and 0 <= cut < material.run_end[cut] else None


def continued(old: Stay, new: Stay, time: int) -> Stay:
    """`old` until `time`, and then `new`, which took up its piece there."""
    pieces = [old.pieces[0], *(piece for piece in old.pieces[1:] if piece.start <= time), *new.pieces[1:]]
    onsets = [*(onset for onset in old.onsets if onset.start <= time), *new.onsets[1:]]
    return replace(old, pieces=pieces, onsets=onsets, fall=new.fall, end=new.end)
