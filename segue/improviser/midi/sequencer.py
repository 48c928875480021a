"""The notes of the engine's pieces, in order of time. A file and a port are both fed from here.

A key stays down for as long as its note sounds, even where the player left it to the pedal. So the pedal can be
lifted at a join, to damp the notes that the new side lacks, and those that both sides share go on.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from segue.improviser.midi.channels import PEDALS, Channel, Channels, Key, Lane, Message
from segue.improviser.midi.sheet import Sheet
from segue.improviser.voices.journal import TracedPiece
from segue.oracle.midi.score import (
    CHANNELS,
    DRUM_CHANNEL,
    EARLY_S,
    KITS,
    PROGRAM,
    Controller,
    Note,
    SetUpMessages,
    transposed,
)
from segue.oracle.midi.timbres import is_sustained
from segue.petrinet.file.played import NEVER

_SAME_S = 0.0002  # the engine counts in samples
_ABUTS_S = 0.002
_PEDAL_CHANGE_S = 0.02  # for the dampers to fall
_LEAST_REST_S = 0.25  # of a held tone that a join lands in, for it to be worth starting
_STALE_S = 0.1  # after a hold-up, a note that should have ended so long ago is passed over
_REMEMBERED_S = 5.0
_RELEASE, _ENTER, _LEAVE, _CONTROL, _PRESS = range(5)  # the order of what falls on one moment


@dataclass(eq=False)
class _Part:
    """A piece, with its times in seconds of the output."""

    piece: TracedPiece
    sheet: Sheet
    at_s: float
    origin_s: float
    end_s: float
    gain_db: float
    first_note: int
    next_note: int
    next_control: int = 0
    is_over: bool = False
    channels: dict[int, Channel] = field(default_factory=dict)  # by the recording's

    def output_s(self, source_s: float) -> float:
        return self.at_s + (source_s - self.origin_s) / self.piece.speed

    def source_s(self, output_s: float) -> float:
        return self.origin_s + (output_s - self.at_s) * self.piece.speed


def _must_share(sheet: Sheet, number: int, channel: Channel) -> bool:
    """Drums join other drums. Those that are drums only by being on the tenth channel cannot leave it."""
    if number % CHANNELS == DRUM_CHANNEL:
        return number in sheet.drum_channels
    other, its_number = channel.last_use or (sheet, number)
    return number not in sheet.tone_channels and its_number not in other.tone_channels


class Sequencer:
    """Call `follow` whenever the engine has news, and `advance` as time passes. Audio recordings have no sheet."""

    def __init__(self, sheets: Mapping[str, Sheet], sample_rate: int, one_port: bool = False) -> None:
        self.sheets, self._rate = sheets, sample_rate
        self._channels = Channels(one_port)
        self._parts: dict[tuple[int, str, int, int], _Part] = {}
        self._agenda: list[tuple[float, int, int, Callable[..., object], tuple[Any, ...]]] = []
        self._order, self._now_s, self._horizon_s = itertools.count(), 0.0, -math.inf

    def follow(self, playing: Iterable[tuple[TracedPiece, float | None]]) -> None:
        """Take in pieces, new or known, each with its present gain in dB, or None if that is as before."""
        for piece, gain_db in playing:
            name, sheet = (piece.voice, piece.place, piece.at, piece.origin), self.sheets.get(piece.recording)
            if sheet is None:
                continue
            if (part := self._parts.get(name)) is None:
                at_s, origin_s = piece.at / self._rate, piece.origin / self._rate
                first = sheet.first_note_from(origin_s - EARLY_S * piece.speed)
                part = self._parts[name] = _Part(piece, sheet, at_s, origin_s, math.inf, piece.gain_db, first, first)
                early_s = [part.output_s(note.start_s) for note in sheet.notes[first : first + 1]]
                self._plan(min([at_s, *early_s]), _ENTER, self._enter, part)
            part.gain_db = part.gain_db if gain_db is None else gain_db
            if piece.end != NEVER and (end_s := piece.end / self._rate) < part.end_s:
                part.end_s = end_s
                self._plan(end_s, _LEAVE, self._leave, part)

    def advance(self, until_s: float, is_live: bool = False) -> list[Message]:
        """All that happens before then. Whatever became known too late happens at once."""
        self._horizon_s = until_s - _STALE_S if is_live else -math.inf
        while self._agenda and self._agenda[0][0] < until_s:
            time_s, _, _, act, details = heapq.heappop(self._agenda)
            self._now_s = max(self._now_s, time_s)
            act(*details)
        self._now_s = max(self._now_s, until_s)
        return self._take()

    def finish(self) -> list[Message]:
        """Leave nothing sounding."""
        self._agenda.clear()
        self._channels.silence(self._now_s)
        return self._take()

    def all_notes_off(self) -> list[Message]:
        """For an instrument that may have missed a message."""
        for channel in self._channels.used.values():
            channel.all_notes_off(self._now_s)
        return self._take()

    def start_again(self, set_up: SetUpMessages = ()) -> list[Message]:
        """For an instrument that has just been sent `set_up`, and whose state is not known otherwise."""
        played = [(own, own.values | own.masters) for own in self._channels.used.values() if own.last_use]
        self._channels.assume(set_up)
        for channel, values in played:
            channel.all_notes_off(self._now_s)
            channel.set_all(self._now_s, values)
        return self._take()

    def _take(self) -> list[Message]:
        sent = self._channels.sent[:]
        self._channels.sent.clear()
        return sent

    def _plan(self, time_s: float, rank: int, act: Callable[..., object], *details: Any) -> None:
        heapq.heappush(self._agenda, (time_s, rank, next(self._order), act, details))

    def _enter(self, part: _Part) -> None:
        if part.is_over or part.end_s <= part.at_s:
            return
        under_way = part.sheet.sounding(part.first_note, part.source_s(part.at_s + _SAME_S))
        lifted: set[Channel] = set()
        if old := self._before(part):
            under_way = self._hand_over(old, part, under_way)
            lifted = self._leave(old)
        for number in part.sheet.tracks:
            if number not in part.channels and (own := self._channels.own(number)).owner is None:
                part.channels[number], own.owner = own, part
        for number, channel in part.channels.items():
            if channel.owner is part:
                self._bring_up_to_date(part, number, channel in lifted)
        for note in under_way:
            if is_sustained(note.program) and part.output_s(note.end_s) > self._now_s + _LEAST_REST_S:
                self._press(part, note)
        part.next_control = part.sheet.first_control_after(part.source_s(self._now_s + _SAME_S))
        self._plan_note(part)
        self._plan_control(part)

    def _before(self, part: _Part) -> _Part | None:
        """The part that ends where this one starts. Where a place forks or joins, it may be another voice's."""
        ending = (
            old
            for old in self._parts.values()
            if old.channels and not old.is_over and old is not part and abs(old.end_s - part.at_s) < _ABUTS_S
        )
        fellows = (old for old in ending if old.piece.voice == part.piece.voice or not self._goes_on(old))
        voice, place = part.piece.voice, part.piece.place  # in a crossfade, one voice is on two places
        return min(fellows, key=lambda old: (old.piece.voice != voice, old.piece.place != place), default=None)

    def _goes_on(self, old: _Part) -> bool:
        return any(own.piece.voice == old.piece.voice and own.at_s > old.at_s for own in self._parts.values())

    def _hand_over(self, old: _Part, new: _Part, under_way: list[Note]) -> list[Note]:
        """The channels, and the keys that both have down. Returns the other notes."""
        for number, channel in old.channels.items():
            if number in new.sheet.tracks and old.piece.recording == new.piece.recording:
                new.channels[number] = channel
                channel.owner = new if channel.owner is old else channel.owner
        others = []
        for note in under_way:
            keys = old.channels[note.channel].keys if note.channel in old.channels else {}
            key = keys.get(transposed(note.pitch, note.program, new.piece.semitones))
            if key and key.player is old and self._has_program(new, note.channel, key.channel):
                key.player = new
                if key.key_up_s >= new.at_s - _SAME_S:  # or else it stays a note that the pedal holds
                    key.key_up_s = max(new.output_s(note.key_up_s), new.at_s)
                self._end_with(key, new, note)
            elif not (key and key.player is new):
                others.append(note)
        return others

    def _has_program(self, part: _Part, number: int, channel: Channel) -> bool:
        wanted = part.sheet.state(number, part.source_s(self._now_s + _SAME_S))
        return all(wanted.get(own, 0) == channel.values.get(own, 0) for own in (PROGRAM, *KITS))

    def _leave(self, part: _Part) -> set[Channel]:
        """Returns the channels whose pedal it had to lift."""
        lifted = set()
        for channel in dict.fromkeys(() if part.is_over else part.channels.values()):
            keys = [key for key in channel.keys.values() if key.player is part]
            for key in keys:
                channel.release(self._now_s, key)
            if (keys or channel.owner is part) and channel.lift_pedals(self._now_s):
                lifted.add(channel)
                self._plan(self._now_s + _PEDAL_CHANGE_S, _CONTROL, self._restore_pedals, channel)
            channel.owner = None if channel.owner is part else channel.owner
        part.is_over = True
        # A piece that is over is remembered for a while, since a late report may still name it.
        self._parts = {name: own for name, own in self._parts.items() if own.end_s > self._now_s - _REMEMBERED_S}
        return lifted

    def _restore_pedals(self, channel: Channel) -> None:
        if isinstance(part := channel.owner, _Part):
            number = next(number for number, own in part.channels.items() if own is channel)
            state = part.sheet.state(number, part.source_s(self._now_s))
            for pedal in state.keys() & PEDALS:
                channel.set(self._now_s, pedal, state[pedal])

    def _bring_up_to_date(self, part: _Part, number: int, is_lifted: bool = False) -> None:
        channel, state = part.channels[number], part.sheet.state(number, part.source_s(self._now_s + _SAME_S))
        channel.lane, channel.last_use = self._lane(part, part.sheet.tracks[number], number), (part.sheet, number)
        channel.set_all(self._now_s, {n: value for n, value in state.items() if not (is_lifted and n in PEDALS)})

    def _lane(self, part: _Part, track: int, number: int) -> Lane:
        channel = part.channels[number]
        spare = -1 if channel is self._channels.own(number) else channel.number
        return Lane(part.piece.recording, track, channel.number // CHANNELS, spare)

    def _channel_for(self, part: _Part, number: int) -> Channel:
        """Its own, or a spare one if another voice has that. Failing both they share, and so do drums with drums."""
        if (channel := part.channels.get(number)) is None:
            channel = self._channels.own(number)
            if channel.owner is not None and not _must_share(part.sheet, number, channel):
                reserved = (own for sheet in self.sheets.values() for own in sheet.tracks)
                channel = self._channels.spare((part.sheet, number), reserved) or channel
            part.channels[number] = channel
        is_another_s = channel.owner is not part or channel.last_use != (part.sheet, number)
        if channel.owner is None or (is_another_s and not self._has_program(part, number, channel)):
            channel.owner = part
            self._bring_up_to_date(part, number)
        return channel

    def _plan_note(self, part: _Part) -> None:
        if part.next_note < len(part.sheet.notes):
            note = part.sheet.notes[part.next_note]
            self._plan(part.output_s(note.start_s), _PRESS, self._play_note, part, note)
        elif part.sheet.is_growing:
            self._plan(self._now_s + EARLY_S, _PRESS, lambda: None if part.is_over else self._plan_note(part))

    def _play_note(self, part: _Part, note: Note) -> None:
        if not part.is_over and part.output_s(note.start_s) < max(part.end_s - EARLY_S, part.at_s + _SAME_S):
            if part.output_s(note.end_s) > self._horizon_s:
                self._press(part, note)
            part.next_note += 1
            self._plan_note(part)

    def _press(self, part: _Part, note: Note) -> None:
        velocity = min(round(note.velocity * 10 ** (part.gain_db / 40)), 127)  # General MIDI's law
        if velocity:
            channel, pitch = (
                self._channel_for(part, note.channel),
                transposed(note.pitch, note.program, part.piece.semitones),
            )
            key = Key(channel, pitch, self._lane(part, note.track, note.channel), part, part.output_s(note.key_up_s))
            channel.press(self._now_s, key, velocity)
            self._end_with(key, part, note)

    def _end_with(self, key: Key, part: _Part, note: Note) -> None:
        if key.player is not part or part.is_over:  # a join has passed it on, or let it go
            return
        if note.end_s == math.inf:  # the player of a keyboard is still holding it
            self._plan(self._now_s + EARLY_S, _RELEASE, self._end_with, key, part, note)
        else:
            self._plan(max(part.output_s(note.end_s), self._now_s + _SAME_S), _RELEASE, self._release, key, part)

    def _release(self, key: Key, part: _Part) -> None:
        if key.player is part:
            key.channel.release(self._now_s, key)

    def _plan_control(self, part: _Part) -> None:
        if part.next_control < len(part.sheet.controls):
            control = part.sheet.controls[part.next_control]
            self._plan(part.output_s(control.time_s), _CONTROL, self._play_control, part, control)
        elif part.sheet.is_growing:
            self._plan(self._now_s + EARLY_S, _CONTROL, lambda: None if part.is_over else self._plan_control(part))

    def _play_control(self, part: _Part, control: Controller) -> None:
        if not part.is_over and part.output_s(control.time_s) < part.end_s - _SAME_S:
            channel = part.channels.get(control.channel)
            if channel and channel.owner is part and channel.last_use == (part.sheet, control.channel):
                channel.set(self._now_s, control.number, control.value)
            part.next_control += 1
            self._plan_control(part)
