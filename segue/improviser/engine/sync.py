"""Keeping voices on a common beat and bar: the scenario's, or that of the oldest voice on their recording."""

import math
from collections.abc import Iterable

from segue.improviser.sound.metronome import Metronome
from segue.improviser.sound.player import Player
from segue.improviser.walk.material import PREROLL_S, Material, Source
from segue.oracle.rhythm.units import NO_BEAT

_EARLIEST_S = 0.035  # that a beat can be brought forward
_SLACK_S = 0.015  # of what lies before a region, which a join's fade hides
_SAME_TEMPO = 0.2  # as a logarithm


def leader_of(players: Iterable[Player], source: Source) -> Player | None:
    """The oldest voice that is playing this recording's pulse."""
    pulsed = (player for player in players if player.source.name == source.name and player.on_beat)
    return min(pulsed, key=lambda player: player.voice, default=None)


def _period(player: Player) -> int:
    return max(player.cut_time - player.last_cut_time, 1)


def _metre(player: Player) -> int:
    return int(player.source.units.metre[player.material.cut[player.cut]])


def beat_time(player: Player, leader: Player | None, metronome: Metronome | None) -> int:
    """When the player's next cut should sound: in its own time, on the leader's beat, or on the scenario's."""
    rate = player.source.sample_rate
    if player.on_beat and metronome and player.walk.settings["stretch"]:
        span = 2 ** round(math.log2((player.material.beat_s or 1) * rate / metronome.beat_samples))  # half or double
        period = round(span * metronome.beat_samples)
        first = metronome.next_beat(player.cut_time - period, span)
        beats = (first, first + period, first + 2 * period)
    elif player.on_beat and leader and leader is not player:
        period = _period(leader)
        beats = (leader.last_cut_time, leader.cut_time, leader.cut_time + period)
    else:
        return player.cut_time
    if abs(math.log(_period(player) / max(period, 1))) > _SAME_TEMPO:
        return player.cut_time
    reach = round(_EARLIEST_S * rate)
    earliest, nearest = player.cut_time - reach, min(beats, key=lambda time: abs(time - player.cut_time))
    if earliest - reach <= nearest < earliest:
        return earliest  # catch up in two steps rather than wait a whole beat
    return next((time for time in beats if time >= earliest), player.cut_time)


def leaders_beat(player: Player, leader: Player) -> int | None:
    """The leader's position in the bar at the player's next cut, if that is not the player's own and could be."""
    if not player.on_beat or _metre(player) != _metre(leader):
        return None
    beats = (player.cut_time - leader.cut_time) / _period(leader)
    if abs(math.log(_period(player) / _period(leader))) > _SAME_TEMPO or abs(beats - round(beats)) > 0.25:
        return None
    beat = (int(leader.material.beat[leader.cut]) + round(beats)) % _metre(leader)
    return None if beat == player.material.beat[player.cut] else beat


def start_of(
    material: Material, leader: Player | None, metronome: Metronome | None, on_bar: bool, now: int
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


def entry_time(old: Player, material: Material, cut: int, time: int | None, now: int) -> int:
    """When `cut` sounds. To enter at once is to go as far into a unit as the old one was, which keeps the pulse."""
    if time is not None:
        return inside(material, cut, time, old.cut_time)
    room = material.position[cut + 1] - material.position[cut] - round(PREROLL_S * material.source.sample_rate)
    if old.on_beat and material.beat[cut] != NO_BEAT and now - old.last_cut_time < room:
        return inside(material, cut, old.last_cut_time, now)
    return now
