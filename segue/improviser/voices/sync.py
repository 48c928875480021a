"""Keeping voices on a common beat and bar: the scenario's, or that of the oldest voice on their recording."""

import math
from collections.abc import Iterable

from segue.improviser.voices.clock import Metronome
from segue.improviser.voices.cursor import Cursor
from segue.improviser.walk.material import PREROLL_S, Material, Source
from segue.oracle.rhythm.units import NO_BEAT

_EARLIEST_S = 0.035  # that a beat can be brought forward
_SLACK_S = 0.015  # of what lies before a region, which a join's fade hides
_SAME_TEMPO = 0.2  # as a logarithm


def leader_of(cursors: Iterable[Cursor], source: Source) -> Cursor | None:
    """The oldest voice that is playing this recording's pulse."""
    pulsed = (cursor for cursor in cursors if cursor.source.name == source.name and cursor.on_beat)
    return min(pulsed, key=lambda cursor: cursor.voice, default=None)


def _period(cursor: Cursor) -> int:
    return max(cursor.cut_time - cursor.last_cut_time, 1)


def _metre(cursor: Cursor) -> int:
    return int(cursor.source.units.metre[cursor.material.cut[cursor.cut]])


def beat_time(cursor: Cursor, leader: Cursor | None, metronome: Metronome | None) -> int:
    """When the cursor's next cut should sound: in its own time, on the leader's beat, or on the scenario's."""
    rate = cursor.source.sample_rate
    if cursor.on_beat and metronome and cursor.walk.settings["stretch"]:
        span = 2 ** round(math.log2((cursor.material.beat_s or 1) * rate / metronome.beat_samples))  # half or double
        period = round(span * metronome.beat_samples)
        first = metronome.next_beat(cursor.cut_time - period, span)
        beats = (first, first + period, first + 2 * period)
    elif cursor.on_beat and leader and leader is not cursor:
        period = _period(leader)
        beats = (leader.last_cut_time, leader.cut_time, leader.cut_time + period)
    else:
        return cursor.cut_time
    if abs(math.log(_period(cursor) / max(period, 1))) > _SAME_TEMPO:
        return cursor.cut_time
    reach = round(_EARLIEST_S * rate)
    earliest, nearest = cursor.cut_time - reach, min(beats, key=lambda time: abs(time - cursor.cut_time))
    if earliest - reach <= nearest < earliest:
        return earliest  # catch up in two steps rather than wait a whole beat
    return next((time for time in beats if time >= earliest), cursor.cut_time)


def leaders_beat(cursor: Cursor, leader: Cursor) -> int | None:
    """The leader's position in the bar at the cursor's next cut, if that is not the cursor's own and could be."""
    if not cursor.on_beat or _metre(cursor) != _metre(leader):
        return None
    beats = (cursor.cut_time - leader.cut_time) / _period(leader)
    if abs(math.log(_period(cursor) / _period(leader))) > _SAME_TEMPO or abs(beats - round(beats)) > 0.25:
        return None
    beat = (int(leader.material.beat[leader.cut]) + round(beats)) % _metre(leader)
    return None if beat == cursor.material.beat[cursor.cut] else beat


def start_of(
    material: Material, leader: Cursor | None, metronome: Metronome | None, on_bar: bool, now: int
) -> tuple[int | None, int]:
    """The position in the bar and the sample at which a new voice falls in with the `metronome` or the `leader`."""
    metre = int(material.target_beat.max()) + 1
    if metronome and material.beat_s:
        time = metronome.next_beat(now, metre if on_bar else 1)
        return round(metronome.beat_at(time)) % metre, time
    if not leader or metre == NO_BEAT + 1:
        return None, now
    is_ahead = leader.last_cut_time >= now
    cut, time = (leader.cut - 1, leader.last_cut_time) if is_ahead else (leader.cut, leader.cut_time)
    beat = max(int(leader.material.beat[cut]), 0)
    return (0, time + -beat % _metre(leader) * _period(leader)) if on_bar else (beat, time)


def inside(material: Material, cut: int, time: int, own_time: int) -> int:
    """Waiting for the beat plays what comes before `cut`. Where that is not the material's, do not wait."""
    room = (
        material.position[cut]
        - material.position[material.run_start[cut]]
        + round(_SLACK_S * material.source.sample_rate)
    )
    return time if time - own_time <= room else own_time


def entry_time(old: Cursor, material: Material, cut: int, time: int | None, now: int) -> int:
    """When `cut` sounds. To enter at once is to go as far into a unit as the old one was, which keeps the pulse."""
    if time is not None:
        return inside(material, cut, time, old.cut_time)
    room = material.position[cut + 1] - material.position[cut] - round(PREROLL_S * material.source.sample_rate)
    if old.on_beat and material.beat[cut] != NO_BEAT and now - old.last_cut_time < room:
        return inside(material, cut, old.last_cut_time, now)
    return now
