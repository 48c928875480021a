"""A SoundFont in which every program is one soft tone, so that the tests need none of the machine's."""

import struct

import numpy as np


def _chunk(name, *parts):
    body = b"".join(parts)
    return name + struct.pack("<I", len(body)) + body


def _rows(name, layout, rows):
    return _chunk(name, *(struct.pack(layout, *row) for row in rows))


def save_soundfont(path):
    period, length, programs = 100, 4000, range(128)  # at 44,000 Hz the sample is the A of 440 Hz
    phases = 2 * np.pi * np.arange(length) / period
    sample = np.pad(16000 * np.sin(phases) + 3000 * np.sin(2 * phases), (0, 46)).astype("<i2")
    instrument, sample_id, looped = 41, 53, (54, 1)
    tables = (
        _rows(b"phdr", "<20sHHH12x", [*((b"tone", n, 0, n) for n in programs), (b"EOP", 0, 0, len(programs))]),
        _rows(b"pbag", "<HH", ((n, 0) for n in range(len(programs) + 1))),
        _chunk(b"pmod", bytes(10)),
        _rows(b"pgen", "<HH", [(instrument, 0)] * len(programs) + [(0, 0)]),
        _rows(b"inst", "<20sH", [(b"tone", 0), (b"EOI", 1)]),
        _rows(b"ibag", "<HH", [(0, 0), (2, 0)]),
        _chunk(b"imod", bytes(10)),
        _rows(b"igen", "<HH", [looped, (sample_id, 0), (0, 0)]),
        _rows(b"shdr", "<20s5IB3xH", [(b"tone", 0, length, period, length - period, 44000, 69, 1), (b"EOS", *[0] * 7)]),
    )
    facts = _rows(b"ifil", "<HH", [(2, 1)]), _chunk(b"isng", b"EMU8000\0"), _chunk(b"INAM", b"Tone\0\0")
    lists = (b"INFO", *facts), (b"sdta", _chunk(b"smpl", sample.tobytes())), (b"pdta", *tables)
    path.write_bytes(_chunk(b"RIFF", b"sfbk", *(_chunk(b"LIST", *parts) for parts in lists)))
    return path
