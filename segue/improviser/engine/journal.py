"""What the engine plays, written down as it is decided: as pieces for a trace, and as the lines of a take."""

import weakref
from collections import deque
from dataclasses import dataclass

import numpy as np

from segue.improviser.sound.crossfade import Fade
from segue.improviser.sound.player import Piece, Player
from segue.improviser.sound.splice import NEVER
from segue.improviser.walk.bans import SAME_S
from segue.improviser.walk.jumps import jumps_between
from segue.petrinet.file.played import (
    Entry,
    Onset,
    PlaceChanges,
    Played,
    Stay,
    Stretch,
    leave_entry,
    piece_entry,
    stay_entry,
    unit_entry,
)
from segue.petrinet.model.scenario import Ban


@dataclass
class _Page:
    number: int
    end: int = NEVER
    piece: Piece | None = None


class Journal:
    """Whoever reads `pieces` and `entries` may take them away."""

    def __init__(self, tracing: bool = False, logging: bool = False) -> None:
        self.pieces: list[Piece] = []
        self.entries: list[Entry] = []
        self.now, self.changes = 0, PlaceChanges()
        self.is_tracing, self._is_logging, self._stays = tracing, logging, 0
        self._pages = weakref.WeakKeyDictionary[Player, _Page]()
        self._jumps: deque[tuple[int, Ban]] = deque(maxlen=256)

    def add(self, entry: Entry) -> None:
        if self._is_logging:
            self.entries.append(entry)

    def played(self) -> Played:
        whole = Played()
        for entry in self.entries:
            whole.add(entry)
        return whole

    def last_jump(self, now: int) -> Ban | None:
        return max((jump for jump in self._jumps if jump[0] <= now), key=lambda jump: jump[0], default=(0, None))[1]

    def note_piece(self, player: Player, cut: int, offset: int, fade: Fade | None, at: int, old: Player | None) -> None:
        source, risk = player.source, 0.0
        if old:
            from_s = (at + old.offset) * old.source.speed / source.sample_rate
            to_s = (at + offset) * source.speed / source.sample_rate
            if old.source.name != source.name or abs(from_s - to_s) > SAME_S:
                self._jumps.append((at, Ban(old.source.name, round(from_s, 3), round(to_s, 3))))
                risk = self._risk(old, player, cut)
        stretch = Stretch(at, offset, fade, risk)
        if page := self._pages.get(player):
            self.add(piece_entry(page.number, stretch))
        else:
            page = self._pages[player] = _Page(self._stays)
            self._stays += 1
            self.changes.note(at, player.voice, player.place)
            stay = Stay(player.voice, player.place, source.name, self.now, player.rise, player.role, pieces=[stretch])
            stay.speed, stay.semitones, stay.regions_s = source.speed, source.semitones, _regions_s(player)
            self.add(stay_entry(page.number, stay))
        if self.is_tracing and at < player.end:
            if page.piece:
                page.piece.end = min(page.piece.end, at)
            origin, sound = (
                round((at + offset) * source.speed),
                (source.speed, source.semitones, player.walk.settings["gain"]),
            )
            page.piece = Piece(player.voice, player.place, source.name, at, origin, page.end, *sound)
            self.pieces.append(page.piece)

    def _risk(self, old: Player, new: Player, cut: int) -> float:
        if not self._is_logging:
            return 0.0
        risk = jumps_between(old.material, np.array([old.cut]), new.material, np.array([cut])).risk.item()
        return round(min(max(risk, 0), 1), 3)

    def note_leave(self, player: Player, fall: Fade, at: int) -> None:
        page = self._pages[player]
        page.end = min(page.end, at)
        if page.piece:
            page.piece.end = min(page.piece.end, at)
        self.add(leave_entry(page.number, fall, page.end))

    def note_onset(self, player: Player) -> None:
        if self._is_logging:
            onset = Onset(player.last_cut_time, self.now, int(player.material.beat[player.cut - 1]))
            self.add(unit_entry(self._pages[player].number, onset))


def _regions_s(player: Player) -> tuple[tuple[float, float], ...]:
    """The parts of the recording from which its variant was made. An ending has one of its own."""
    material, speed = player.material, player.source.speed
    spans_s = material.regions_s or [material.position[[0, -1]] / player.source.sample_rate]
    return tuple((round(float(start_s) * speed, 6), round(float(end_s) * speed, 6)) for start_s, end_s in spans_s)
