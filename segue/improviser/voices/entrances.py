"""Stays that take over from no other: a voice that comes out of silence, and one step of a pattern."""

from segue.improviser.sound.crossfade import GUARD_S
from segue.improviser.voices import sync
from segue.improviser.voices.clock import Metronome
from segue.improviser.voices.crossing import PLANNED
from segue.improviser.voices.cursor import Cursor
from segue.improviser.walk.material import Material
from segue.oracle.rhythm.units import NO_BEAT
from segue.petrinet.file.played import Fade

ONSET_S, _GATE_S = 0.003, 0.012
_OPENING_S = 8.0  # of a section that is entered out of silence, which is heard unbroken
_UPBEAT_S = 4.0  # what comes this soon before the first bar line is not counted


def goes_on_in(old: Material, new: Material) -> bool:
    """Whether a walk of `old` can simply go on in `new`: a variant of it, or the input once it has grown."""
    return old.source.symbols is new.source.symbols and len(old.cut) <= len(new.cut)


def begin_out_of_silence(
    cursor: Cursor, leader: Cursor | None, metronome: Metronome | None, taken: list[int], on_beat: bool, now: int
) -> None:
    """In time with the `metronome` or the `leader`, and away from the cuts that other voices have `taken`."""
    material, settings, rate = cursor.material, cursor.walk.settings, cursor.source.sample_rate
    beat, time = sync.start_of(material, leader, metronome, settings["enter"] in PLANNED, now)
    if beat is None and on_beat and material.beat[0] == NO_BEAT != material.beat[1]:
        beat = int(material.beat[1])
    cut, cut_time = cursor.walk.opening(beat, taken, time)
    position = int(material.position[cut])
    rise = Fade(max(now, time - min(round(ONSET_S * rate), position)), round((settings["fade"] or ONSET_S) * rate))
    cursor.walk.begin(cut, _OPENING_S * (settings["enter"] == "phrase"))
    cursor.begin(cut, position - cut_time, rise, time)
    line = cut + int((material.beat[cut : material.run_end[cut] + 1] == 0).argmax())
    if beat is None and material.position[line] - position < round(_UPBEAT_S * rate):
        cursor.counts -= material.counts[line] - material.counts[cut]


def begin_step(cursor: Cursor, last: Cursor | None, step: str | int, times: range, now: int) -> None:
    """One unit, until it is over or its `times` are. A number picks it; else it follows on the `last` step."""
    material, rate, start = cursor.material, cursor.source.sample_rate, times.start
    if isinstance(step, int):
        cut = int(material.targets[step % len(material.targets)])
    elif last and goes_on_in(last.material, material):
        cursor.walk = last.walk
        cursor.walk.material = material
        cut = last.cut if (target := cursor.walk.step(last.cut, start)) is None else target
    else:
        cut = cursor.walk.opening(None, [], start)[0]
    onset = round(ONSET_S * rate)
    cursor.begin(cut, int(material.position[cut]) - start, Fade(max(now, start - onset), onset), start)
    end = min(times.stop, cursor.cut_time - round(GUARD_S * rate))
    length = min(round(_GATE_S * rate), (end - start) // 2)
    cursor.stop(Fade(end - length, length), end)
