"""What system exclusive messages mean to a General MIDI, GS or XG instrument, and how to say it again."""

import re
from collections.abc import Iterator
from enum import Enum

from segue.oracle.midi import score as midi
from segue.oracle.midi.score import CHANNELS, DRUM_CHANNEL, GS_PART, XG_PART


class Standard(Enum):
    GM = "General MIDI"
    GM2 = "General MIDI 2"
    GS = "GS"
    XG = "XG"


GM2_KITS, GM2_TONES, XG_EFFECT_KITS, XG_KITS = 120, 121, 126, 127  # banks
ALL_PARTS = -1
LISTENS_TO = 255  # stands for a control's number: the channel of a part
_RESETS = {
    Standard.GM: re.compile(rb"\x7e.\x09\x01", re.DOTALL),
    Standard.GM2: re.compile(rb"\x7e.\x09\x03", re.DOTALL),
    Standard.GS: re.compile(rb"\x41.\x42\x12[\x40\0]\0\x7f[\0\x01]", re.DOTALL),
    Standard.XG: re.compile(rb"\x43[\x10-\x1f]\x4c\0\0[\x7e\x7f]"),
}
_GS_WRITE = re.compile(rb"\x41.\x42\x12([\x40\x50])(.)(.)(.+).\Z", re.DOTALL)  # the last byte is a checksum
_XG_WRITE = re.compile(rb"\x43[\x10-\x1f]\x4c([\0\x08])(.)(.)(.+)", re.DOTALL)
_MASTER_WRITE = re.compile(rb"\x7f.\x04([\x01\x03\x04])(.)(.)", re.DOTALL)
_GS_HEAD, _XG_HEAD, _MASTER_HEAD = (0x41, 0x10, 0x42, 0x12), (0x43, 0x10, 0x4C), (0x7F, 0x7F, 0x04)
_GS_CHANNELS = (DRUM_CHANNEL, *range(DRUM_CHANNEL), *range(DRUM_CHANNEL + 1, CHANNELS))  # of its blocks
_XG_PARTS = 64

# By address. A part's other parameters are left as the set-up has them.
_MASTER = {1: midi.MASTER_VOLUME, 3: midi.MASTER_FINE, 4: midi.MASTER_COARSE}
_GS_MASTER = {0: midi.GS_TUNE, 4: midi.GS_VOLUME, 5: midi.GS_MASTER_SHIFT}
_XG_MASTER = {0: midi.XG_TUNE, 4: midi.XG_VOLUME, 6: midi.XG_MASTER_SHIFT}
_GS_PART = {0x00: midi.BANK, 0x01: midi.PROGRAM, 0x02: LISTENS_TO, 0x13: midi.MONO, 0x19: midi.VOLUME, 0x1C: midi.PAN}
_GS_PART |= {number - GS_PART: number for number in (midi.GS_KIT, midi.GS_SHIFT, *midi.GS_SCALE)}
_XG_PART = {0x01: midi.BANK, 0x02: midi.BANK_FINE, 0x03: midi.PROGRAM, 0x04: LISTENS_TO, 0x05: midi.MONO}
_XG_PART |= {0x0B: midi.VOLUME, 0x0E: midi.PAN}
_XG_PART |= {number - XG_PART: number for number in (midi.XG_KIT, midi.XG_SHIFT, *midi.XG_SCALE)}
_TUNES = (midi.GS_TUNE, midi.XG_TUNE)  # each is written as four nibbles


def reset_by(data: bytes) -> Standard | None:
    """Here and below, `data` is what stands between 0xF0 and 0xF7."""
    return next((standard for standard, pattern in _RESETS.items() if pattern.match(data)), None)


def dialect_of(data: bytes) -> Standard | None:
    return Standard.GS if _GS_WRITE.match(data) else Standard.XG if _XG_WRITE.match(data) else None


def settings_in(data: bytes) -> Iterator[tuple[int, int, int]]:
    """A part, a control and its value. Parts from 16 on are those of the next ports."""
    if found := _MASTER_WRITE.match(data):
        yield ALL_PARTS, _MASTER[found[1][0]], found[3][0] << 7 | found[2][0]
    elif found := _GS_WRITE.match(data):
        is_other_port, block = found[1] == b"\x50", found[2][0]
        if block == 0 and not is_other_port:
            yield from _written(ALL_PARTS, _GS_MASTER, found[3][0], found[4])
        elif block >> 4 == 1:
            yield from _written(_GS_CHANNELS[block & 0x0F] + CHANNELS * is_other_port, _GS_PART, found[3][0], found[4])
    elif found := _XG_WRITE.match(data):
        if found[1] + found[2] == b"\0\0":
            yield from _written(ALL_PARTS, _XG_MASTER, found[3][0], found[4])
        elif found[1] == b"\x08" and found[2][0] < _XG_PARTS:
            yield from _written(found[2][0], _XG_PART, found[3][0], found[4])


def _written(part: int, controls: dict[int, int], address: int, values: bytes) -> Iterator[tuple[int, int, int]]:
    """One message may fill several addresses in a row."""
    for offset, value in enumerate(values):
        number = controls.get(address + offset)
        if number in _TUNES:
            if len(values) >= 4:
                yield part, number, sum((nibble & 0x0F) << 12 - 4 * at for at, nibble in enumerate(values[:4]))
        elif number in midi.KITS:
            yield part, number, value + 1
        elif number == midi.MONO:
            yield part, number, 0 if value else midi.ONE_VOICE
        elif number == midi.PAN:
            yield part, number, value or midi.default_of(midi.PAN)  # 0 stands for a place by chance
        elif number is not None:
            yield part, number, value


def exclusive_for(channel: int, number: int, value: int) -> tuple[int, ...]:
    """The data that sets one of the controls which only such a message can."""
    if number in midi.KITS:
        usual = 1 if number == midi.GS_KIT else 2
        value = value - 1 if value else usual * (channel == DRUM_CHANNEL)
    values = tuple(value >> shift & 0x0F for shift in (12, 8, 4, 0)) if number in _TUNES else (value,)
    if number in _MASTER.values():
        return *_MASTER_HEAD, _address(_MASTER, number), value & 127, value >> 7
    if number in _XG_MASTER.values():
        return *_XG_HEAD, 0, 0, _address(_XG_MASTER, number), *values
    if number in _XG_PART.values():
        return *_XG_HEAD, 8, channel, number - XG_PART, *values
    if number in _GS_MASTER.values():
        body = 0x40, 0, _address(_GS_MASTER, number), *values
    else:
        body = 0x40, 0x10 | _GS_CHANNELS.index(channel), number - GS_PART, *values
    return *_GS_HEAD, *body, -sum(body) % 128


def _address(controls: dict[int, int], number: int) -> int:
    return next(address for address, own in controls.items() if own == number)


def is_kit_bank(standard: Standard | None, bank: int) -> bool | None:
    """Whether a program from that bank makes a part drums. None if the part stays what it is."""
    if standard is Standard.XG:
        return bank in (GM2_KITS, XG_EFFECT_KITS, XG_KITS)
    if standard in (Standard.GM, Standard.GS):  # in GS, the highest banks have the tones of older instruments
        return None
    if bank in (GM2_KITS, GM2_TONES):
        return bank == GM2_KITS
    return True if standard is None and bank in (XG_EFFECT_KITS, XG_KITS) else None


def usual_bank(standard: Standard | None, is_kit: bool) -> int:
    """That of a part which has never been sent one."""
    if standard is Standard.GM2:
        return GM2_KITS if is_kit else GM2_TONES
    return XG_KITS if standard is Standard.XG and is_kit else 0
