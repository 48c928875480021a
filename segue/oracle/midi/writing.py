"""Writing a Standard MIDI File."""

import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any

from segue.oracle.midi import score as midi
from segue.oracle.midi.score import CHANNELS, Score
from segue.oracle.midi.standards import exclusive_for

TICKS_PER_QUARTER = 1920  # a multiple of every usual resolution, so that notes on a grid stay on it
_NO_BYTE = re.compile("[\ud800-\udc7f\udd00-\udfff]")  # halves of letters, which stand for no byte of a file
Data = tuple[int, ...]  # one message


@dataclass
class MidiTrack:
    name: str = ""
    port: int = 0
    events: list[tuple[int, Any]] = field(default_factory=list)  # a tick, and `Data` or one of mido's messages
    device: str = ""  # the port's name


def control_messages(channel: int, number: int, value: int) -> list[Data]:
    """What sets one of a score's controls."""
    channel %= CHANNELS
    change = midi.CONTROL_CHANGE | channel
    if number == midi.PROGRAM:
        banks = zip((midi.BANK, midi.BANK_FINE), midi.banks_of(value), strict=True)
        chosen_banks = [(change, own, bank) for own, bank in banks if bank is not None]
        return [*chosen_banks, (midi.PROGRAM_CHANGE | channel, value & 127)]
    if number == midi.MONO:
        return [(change, midi.MONO_ON, value - 1) if value else (change, midi.POLY_ON, 0)]
    if number == midi.BEND:
        return [(midi.PITCH_BEND | channel, value & 127, value >> 7)]
    if number == midi.PRESSURE:
        return [(midi.CHANNEL_PRESSURE | channel, value)]
    if number >= midi.REGISTERED:
        coarse = midi.NRPN if number >= midi.UNREGISTERED else midi.RPN
        chosen = [(change, coarse, number >> 7 & 127), (change, coarse - 1, number & 127)]
        entered = [(change, midi.DATA, value >> 7), (change, midi.DATA_FINE, value & 127)]
        return [*chosen, *entered, (change, midi.RPN, 127), (change, midi.RPN_FINE, 127)]
    if number >= midi.GS_PART:
        return [exclusive(exclusive_for(channel, number, value))]
    return [(change, number, value)]


def meta(kind: str, **fields: Any) -> Any:
    """Text is written as UTF-8, but for what a file had in another code page."""
    import mido

    for name in fields.keys() & {"name", "text"}:
        fields[name] = _NO_BYTE.sub("?", fields[name]).encode("utf-8", "surrogateescape").decode("latin-1")
    return mido.MetaMessage(kind, **fields)


def exclusive(data: Iterable[int]) -> Data:
    return midi.EXCLUSIVE, *data, midi.END_OF_EXCLUSIVE


def file_bytes(tracks: Sequence[MidiTrack], end_tick: int = 0) -> bytes:
    """Type 1. Events on one tick keep their order."""
    import mido

    file = mido.MidiFile(ticks_per_beat=TICKS_PER_QUARTER)
    has_ports = any(track.port for track in tracks)  # a track that named none might get that of the one before
    for track in tracks:
        messages, now = file.add_track(), 0
        messages += [meta("track_name", name=track.name)] * bool(track.name)
        messages += [meta("device_name", name=track.device)] * bool(track.device)
        messages += [meta("midi_port", port=track.port)] * has_ports
        for tick, event in sorted(track.events, key=itemgetter(0)):
            message = mido.Message.from_bytes(event) if isinstance(event, tuple) else event
            message.time, now = tick - now, tick
            messages.append(message)
        messages.append(meta("end_of_track", time=max(end_tick - now, 0)))
    file.save(file=(written := io.BytesIO()))
    return written.getvalue()


def plain_track(score: Score, quarter_s: float = 0.5) -> MidiTrack:
    """A score that has one port, for a steady tempo that is MIDI's default unless given."""

    def tick(time_s: float) -> int:
        return round(time_s / quarter_s * TICKS_PER_QUARTER)

    notes = score.notes.tolist()
    events: list[tuple[int, Any]] = [(0, exclusive(data)) for _, data in score.set_up]
    for start_s, key_up_s, end_s, pitch, _, _, channel, _ in notes:  # first, so that a repeated note is not cut off
        up_s = end_s if midi.SOSTENUTO in score.numbers_on(channel) else key_up_s  # what it caught is known
        events.append((max(tick(up_s), tick(start_s) + 1), (midi.NOTE_OFF | channel, pitch, 0)))
    for time_s, number, value, channel in score.controls[score.controls["number"] != midi.SOSTENUTO].tolist():
        events += [(tick(time_s), data) for data in control_messages(channel, number, value)]
    for start_s, _, _, pitch, velocity, _, channel, _ in notes:
        events.append((tick(start_s), (midi.NOTE_ON | channel, pitch, velocity)))
    return MidiTrack(events=events)
