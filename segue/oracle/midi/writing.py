"""Writing a Standard MIDI File."""

import io
from collections.abc import Iterable
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any

from segue.oracle.midi import score as midi
from segue.oracle.midi.score import CHANNELS, Score

TICKS_PER_QUARTER = 1920  # a multiple of every usual resolution, so that notes on a grid stay on it
Data = tuple[int, ...]  # one channel message


@dataclass
class MidiTrack:
    name: str = ""
    port: int = 0
    events: list[tuple[int, Any]] = field(default_factory=list)  # a tick, and `Data` or one of mido's messages


def control_messages(channel: int, number: int, value: int) -> list[Data]:
    """What sets one of a score's controls."""
    channel %= CHANNELS
    change = midi.CONTROL_CHANGE | channel
    if number == midi.PROGRAM:
        bank = [(change, midi.BANK, value >> 14), (change, midi.BANK_FINE, value >> 7 & 127)]
        return [*bank, (midi.PROGRAM_CHANGE | channel, value & 127)]
    if number == midi.BEND:
        return [(midi.PITCH_BEND | channel, value & 127, value >> 7)]
    if number == midi.PRESSURE:
        return [(midi.CHANNEL_PRESSURE | channel, value)]
    if number >= midi.REGISTERED:
        coarse = midi.NRPN if number >= midi.UNREGISTERED else midi.RPN
        chosen = [(change, coarse, number >> 7 & 127), (change, coarse - 1, number & 127)]
        entered = [(change, midi.DATA, value >> 7), (change, midi.DATA_FINE, value & 127)]
        return [*chosen, *entered, (change, midi.RPN, 127), (change, midi.RPN_FINE, 127)]
    return [(change, number, value)]


def meta(kind: str, **fields: Any) -> Any:
    """Text is written as UTF-8."""
    import mido

    for name in fields.keys() & {"name", "text"}:
        fields[name] = fields[name].encode("utf-8", "replace").decode("latin-1")
    return mido.MetaMessage(kind, **fields)


def exclusive(data: bytes) -> Any:
    import mido

    return mido.Message("sysex", data=data)


def file_bytes(tracks: Iterable[MidiTrack], end_tick: int = 0) -> bytes:
    """Type 1. Events on one tick keep their order."""
    import mido

    file = mido.MidiFile(ticks_per_beat=TICKS_PER_QUARTER)
    for track in tracks:
        messages, now = file.add_track(), 0
        messages += [meta("track_name", name=track.name)] * bool(track.name)
        messages += [meta("midi_port", port=track.port)] * bool(track.port)
        for tick, event in sorted(track.events, key=itemgetter(0)):
            message = mido.Message.from_bytes(event) if isinstance(event, tuple) else event
            message.time, now = tick - now, tick
            messages.append(message)
        messages.append(meta("end_of_track", time=max(end_tick - now, 0)))
    file.save(file=(written := io.BytesIO()))
    return written.getvalue()


def plain_track(score: Score, port: int = 0, quarter_s: float = 0.5) -> MidiTrack:
    """All that is played on one port, for a steady tempo that is MIDI's default unless given."""

    def tick(time_s: float) -> int:
        return round(time_s / quarter_s * TICKS_PER_QUARTER)

    notes, controls = (rows[rows["channel"] // CHANNELS == port].tolist() for rows in (score.notes, score.controls))
    events: list[tuple[int, Any]] = [(0, exclusive(data)) for data in score.set_up]
    for start_s, key_up_s, _, pitch, _, _, channel, _ in notes:  # first, so that a repeated note is not cut off
        events.append((max(tick(key_up_s), tick(start_s) + 1), (midi.NOTE_OFF | channel % CHANNELS, pitch, 0)))
    for time_s, number, value, channel in controls:
        events += [(tick(time_s), data) for data in control_messages(channel, number, value)]
    for start_s, _, _, pitch, velocity, _, channel, _ in notes:
        events.append((tick(start_s), (midi.NOTE_ON | channel % CHANNELS, pitch, velocity)))
    return MidiTrack(events=events)
