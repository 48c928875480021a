"""Making MIDI files, and reading what Segue sends with none of Segue's own code."""

from dataclasses import dataclass, field
from pathlib import Path

import mido
import numpy as np


def note(beat, beats, pitch, velocity=80, channel=0):
    on = mido.Message("note_on", note=pitch, velocity=velocity, channel=channel)
    return [(beat, on), (beat + beats, mido.Message("note_off", note=pitch, channel=channel))]


def message(beat, kind, **fields):
    is_meta = kind in ("set_tempo", "time_signature", "marker", "track_name", "key_signature", "midi_port")
    is_meta |= kind == "device_name"
    return [(beat, (mido.MetaMessage if is_meta else mido.Message)(kind, **fields))]


def control(beat, number, value, channel=0):
    return message(beat, "control_change", control=number, value=value, channel=channel)


def save_midi(path, *tracks, division=480, ticks_per_beat=None):
    """Each track is a list of lists of (beat, message)."""
    file = mido.MidiFile(type=int(len(tracks) > 1), ticks_per_beat=division)
    for events in tracks:
        track, now = file.add_track(), 0
        for beat, own in sorted(sum(events, []), key=lambda event: (round(event[0], 9), event[1].type == "note_on")):
            tick = round(beat * (ticks_per_beat or division))
            track.append(own.copy(time=tick - now))
            now = tick
    file.save(path)
    return Path(path)


def tune(bars, metre=4, beat=1.0, start=0.0, seed=0):
    """A bass note on each downbeat, a chord on the other beats, and a melody."""
    rng, events = np.random.default_rng(seed), []
    for bar in range(bars):
        root, at = (48, 53, 55, 45)[bar % 4], start + bar * metre * beat
        events.append(note(at, metre * beat, root - 12, 100))
        for count in range(metre):
            events.append(note(at + count * beat, beat, root + 24 + int(rng.choice([0, 2, 4, 7])), 70))
            events += [note(at + count * beat, beat / 2, root + step, 60) for step in (4, 7) if count]
    return events


@dataclass
class Heard:
    start_s: float
    pitch: int
    velocity: int
    channel: int
    state: dict  # of its channel when it was struck
    key_up_s: float = None
    end_s: float = None


@dataclass
class Synthesiser:
    """Refuses a key that is struck while it is down, or let go while it is up."""

    notes: list = field(default_factory=list)
    states: list = field(default_factory=lambda: [{} for _ in range(16)])

    def hear(self, time_s, own):
        if not hasattr(own, "channel"):
            return
        state = self.states[own.channel]
        sounding = [n for n in self.notes[-400:] if n.end_s is None and n.channel == own.channel]
        if own.type in ("note_on", "note_off"):
            down = [n for n in sounding if n.pitch == own.note and n.key_up_s is None]
            assert len(down) == (own.type == "note_off"), (time_s, own)
            if down:
                down[0].key_up_s = time_s
            else:
                self.notes.append(Heard(time_s, own.note, own.velocity, own.channel, dict(state)))
        elif own.type == "control_change":
            state[own.control] = own.value
        elif own.type in ("program_change", "pitchwheel"):
            state[own.type] = own.program if own.type == "program_change" else own.pitch
        for heard in sounding if state.get(64, 0) < 64 else ():
            heard.end_s = None if heard.key_up_s is None else time_s

    @property
    def is_silent(self):
        return all(n.end_s is not None for n in self.notes) and not any(s.get(64) for s in self.states)


def heard_in(path):
    synthesiser, time_s = Synthesiser(), 0.0
    for own in mido.MidiFile(path):
        time_s += own.time
        synthesiser.hear(time_s, own)
    assert synthesiser.notes and synthesiser.is_silent
    return synthesiser.notes


def metas(path, kind):
    """Each with its time in quarter notes."""
    file = mido.MidiFile(path, charset="utf-8")
    timed = (pair for track in file.tracks for pair in zip(np.cumsum([m.time for m in track]), track, strict=True))
    return [(tick / file.ticks_per_beat, own) for tick, own in timed if own.type == kind]


GM_ON, GM2_ON, GS_RESET, XG_ON = "7e7f0901", "7e7f0903", "4110421240007f0041", "43104c00007e00"


def exclusive(beat, text):
    return message(beat, "sysex", data=bytes.fromhex(text))


def gs(text):
    """A write to an address, with its checksum."""
    return f"41104212{text}{-sum(bytes.fromhex(text)) % 128:02x}"


def xg(text):
    return f"43104c{text}"


def program(beat, number, channel=0, bank=None):
    return ([] if bank is None else control(beat, 0, bank, channel)) + message(
        beat, "program_change", program=number, channel=channel
    )


def parameter(beat, number, value, channel=0):
    return control(beat, 101, 0, channel) + control(beat, 100, number, channel) + control(beat, 6, value, channel)


def timed(path):
    """Each message with its time in seconds."""
    messages = list(mido.MidiFile(path))
    return list(zip(np.cumsum([own.time for own in messages]).tolist(), messages, strict=True))
