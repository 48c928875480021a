"""The start of a MIDI file: first the set-up, then programs and controllers, and then the notes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from segue.improviser.midi.bar_lines import TempoMap
from segue.improviser.midi.channels import Message
from segue.improviser.midi.set_up import pause_after_s
from segue.oracle.midi.score import EXCLUSIVE, NOTE_ON, SetUpMessages
from segue.oracle.midi.writing import TICKS_PER_QUARTER, meta

_PROGRAMS_S = 0.05  # for an instrument to fetch its sounds


@dataclass(frozen=True)
class Opening:
    """Where the music leaves no time for the set-up, a quick empty bar is put before it."""

    set_up: tuple[tuple[int, int, bytes], ...] = ()  # a tick, a port, and a message
    ready_tick: int = 0  # from which the instrument listens
    added_ticks: int = 0
    added_s: float = 0.0
    signature: tuple[int, int] = (4, 4)

    def before(self, metas: list[tuple[int, Any]]) -> list[tuple[int, Any]]:
        """Those of the first track, with the added bar."""
        if not self.added_ticks:
            return metas
        numerator, denominator = self.signature
        signature = meta("time_signature", numerator=numerator, denominator=denominator)
        tempo = meta("set_tempo", tempo=min(round(self.added_s * 1e6 * TICKS_PER_QUARTER / self.added_ticks), 0xFFFFFF))
        later = [(tick + self.added_ticks, own) for tick, own in metas if tick or own != signature]
        return [(0, signature), (0, tempo), *later]

    def placed(self, messages: Sequence[Message], ticks: list[int]) -> list[int]:
        """What a channel is sent at 0 before its first note goes into the added bar."""
        placed = []
        playing: set[object] = set()  # channels and tracks
        for (_, (status, *_), lane, _), tick in zip(messages, ticks, strict=True):
            channel = lane.port, status & 0x0F
            if status & 0xF0 == NOTE_ON:
                playing |= {channel, lane}
            is_early = not tick and (lane if status == EXCLUSIVE else channel) not in playing
            placed.append(self.ready_tick if is_early else max(tick + self.added_ticks, self.ready_tick))
        return placed


def opening_for(set_up: SetUpMessages, messages: Sequence[Message], timeline: TempoMap) -> Opening:
    if not set_up:
        return Opening()
    times_s = np.cumsum([0, *(pause_after_s(data) for _, data in set_up)])
    needed_s = float(times_s[-1]) + _PROGRAMS_S
    signatures = [signature[1:] for signature in timeline.grid.signatures[:2]]
    signature = max(signatures, key=lambda own: own[0] / own[1])  # and not that of an upbeat
    if next((own.time_s for own in messages if own.data[0] & 0xF0 == NOTE_ON), np.inf) >= needed_s:
        quarters, added = timeline.grid.quarters_at(times_s), 0.0
    else:
        added = 4 * signature[0] / signature[1]
        quarters = times_s / needed_s * added
    *ticks, ready_tick = np.rint(quarters * TICKS_PER_QUARTER).astype(int).tolist()
    timed = tuple((tick, *message) for tick, message in zip(ticks, set_up, strict=True))
    return Opening(timed, ready_tick, round(added * TICKS_PER_QUARTER), needed_s, signature)
