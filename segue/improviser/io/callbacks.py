"""What a sound server calls. All of it is machine code that only copies, so the card never waits for Python.

Each callback is given the address of its stream's words, which hold the addresses of its ring. ARM reorders reads and
writes, so a fence always lies between a ring's samples and the counter that hands them over.
"""

from typing import Any

from segue.common.native import call_c, callback, fence, float32s_at, int64s_at

# A ring's counters, in samples. PERIOD is what the device may take at once.
WRITTEN, READ, LEAD, PERIOD, UNDERRUNS, IS_DRY, DRY_AT, TO_FALL, TO_RISE, COUNTER_WORDS = range(10)
# A stream's words. An input hears the mean of HEARD_COUNT channels from HEARD_FIRST on.
COUNTERS, SAMPLES, RING_LENGTH, RING_CHANNELS, CHANNELS, HEARD_FIRST, HEARD_COUNT, SCRATCH = range(8)
IS_OPEN, IS_GONE, CALLS, XRUNS, LIBRARY_CALL, LIBRARY_DROP, PEEKED_AT, PEEKED_BYTES = range(8, 16)
# PulseAudio's: three more functions, two handles, the timer's step in microseconds, and two lengths of its queue.
WRITABLE, CLOCK, RESTART, HANDLE, CONTEXT, TICK, QUEUE, RESERVE = range(16, 24)
IS_FREEWHEELING, PORTS = range(24, 26)  # JACK's
LONGEST_PERIOD = 16384
FADE_SAMPLES = 256
MINIAUDIO_USER_WORD = 6  # where `pUserData` lies in an `ma_device`
_UINT32 = 0xFFFFFFFF  # the upper half of a 32-bit argument's register may hold anything


def _add(stream: Any, out: Any, frame: int, position: int, gain: float) -> None:
    """Channel N goes to output N. Those beyond the device's last are mixed down."""
    width, outputs, ring = stream[RING_CHANNELS], stream[CHANNELS], float32s_at(stream[SAMPLES])
    first, share = position % stream[RING_LENGTH] * width, gain / ((width + outputs - 1) // outputs)
    for channel in range(width):
        out[frame * outputs + channel % outputs] += share * ring[first + channel]


def _drain(stream: Any, address: int, length: int) -> None:
    """Fill an interleaved block. If the ring runs dry, its last moment fades out backwards, which leaves no step."""
    out, counters = float32s_at(address), int64s_at(stream[COUNTERS])
    for index in range(length * stream[CHANNELS]):
        out[index] = 0.0
    stream[CALLS] += 1
    if not stream[IS_OPEN] or stream[IS_FREEWHEELING]:
        return
    read, written = counters[READ], counters[WRITTEN]
    fence()
    if written - read >= max(counters[LEAD], 1):
        counters[IS_DRY] = 0
    for frame in range(length * (written > 0)):
        if read == written and not counters[IS_DRY]:
            counters[IS_DRY], counters[DRY_AT] = 1, read
            counters[TO_FALL], counters[TO_RISE] = FADE_SAMPLES - counters[TO_RISE], FADE_SAMPLES
            counters[UNDERRUNS] += 1
        if counters[TO_FALL]:
            counters[TO_FALL] -= 1
            counters[DRY_AT] -= 1
            _add(stream, out, frame, counters[DRY_AT], counters[TO_FALL] / FADE_SAMPLES)
        if not counters[IS_DRY]:
            counters[TO_RISE] = max(counters[TO_RISE] - 1, 0)
            _add(stream, out, frame, read, 1 - counters[TO_RISE] / FADE_SAMPLES)
            read += 1
    fence()
    counters[READ] = read


def _drain_period(stream: Any, address: int, length: int) -> None:
    """For a device that takes its blocks when it likes. The ring then holds the longest of late, beyond its lead."""
    counters = int64s_at(stream[COUNTERS])
    counters[PERIOD] = min(max(length, counters[PERIOD] - 1 - counters[PERIOD] // 512), LONGEST_PERIOD)
    _drain(stream, address, length)


def _feed(stream: Any, address: int, length: int) -> None:
    """Take an interleaved block into a mono ring."""
    sound, ring, counters = float32s_at(address), float32s_at(stream[SAMPLES]), int64s_at(stream[COUNTERS])
    stream[CALLS] += 1
    if stream[IS_OPEN] and not stream[IS_FREEWHEELING]:
        for frame in range(length):
            total = 0.0
            for channel in range(stream[HEARD_FIRST], stream[HEARD_FIRST] + stream[HEARD_COUNT]):
                total += sound[frame * stream[CHANNELS] + channel]
            ring[(counters[WRITTEN] + frame) % stream[RING_LENGTH]] = total / stream[HEARD_COUNT]
        fence()
        counters[WRITTEN] += length


@callback
def miniaudio_data(device: int, out: int, heard: int, length: int) -> int:
    stream = int64s_at(int64s_at(device)[MINIAUDIO_USER_WORD])
    if out:
        _drain_period(stream, out, length & _UINT32)
    elif heard:
        _feed(stream, heard, length & _UINT32)
    return 0


@callback
def pulse_tick(api: int, timer: int, when: int, words: int) -> int:
    """Pass on what the ring has, so that one queue in the server outlasts a stall anywhere before it.

    Only when that is down to its reserve does the ring count as dry.
    """
    stream = int64s_at(words)
    counters, frame_bytes = int64s_at(stream[COUNTERS]), 4 * stream[CHANNELS]
    if not stream[IS_OPEN]:
        return 0
    missing = min(call_c(stream[WRITABLE], (stream[HANDLE],)) // frame_bytes, LONGEST_PERIOD)
    if missing >= 0:  # else the stream has failed
        ready = counters[WRITTEN] - counters[READ]
        ready = 0 if counters[IS_DRY] and ready < counters[LEAD] else ready
        length = min(max(ready, stream[RESERVE] - stream[QUEUE] + missing), missing)
        counters[PERIOD] = missing - length
        if length > 0:
            _drain(stream, stream[SCRATCH], length)
            call_c(stream[LIBRARY_CALL], (stream[HANDLE], stream[SCRATCH], length * frame_bytes, 0, 0, 0))
    call_c(stream[RESTART], (stream[CONTEXT], timer, call_c(stream[CLOCK], (words,)) + stream[TICK]))
    return 0


@callback
def pulse_read(handle: int, size_bytes: int, words: int) -> int:
    stream = int64s_at(words)
    while True:
        failed = call_c(stream[LIBRARY_CALL], (handle, words + 8 * PEEKED_AT, words + 8 * PEEKED_BYTES)) & _UINT32
        if failed or not stream[PEEKED_BYTES]:
            return 0
        if stream[PEEKED_AT]:  # else it is a hole
            _feed(stream, stream[PEEKED_AT], stream[PEEKED_BYTES] // (4 * stream[CHANNELS]))
        call_c(stream[LIBRARY_DROP], (handle,))


@callback
def pulse_underflow(handle: int, words: int) -> int:
    int64s_at(words)[XRUNS] += 1
    return 0


@callback
def jack_play(length: int, words: int) -> int:
    stream, length = int64s_at(words), min(length & _UINT32, LONGEST_PERIOD)
    _drain_period(stream, stream[SCRATCH], length)
    for channel in range(stream[CHANNELS]):
        port = float32s_at(call_c(stream[LIBRARY_CALL], (stream[PORTS + channel], length)))
        for frame in range(length):
            port[frame] = float32s_at(stream[SCRATCH])[frame * stream[CHANNELS] + channel]
    return 0


@callback
def jack_capture(length: int, words: int) -> int:
    stream, length = int64s_at(words), min(length & _UINT32, LONGEST_PERIOD)
    for channel in range(stream[CHANNELS]):
        port = float32s_at(call_c(stream[LIBRARY_CALL], (stream[PORTS + channel], length)))
        for frame in range(length):
            float32s_at(stream[SCRATCH])[frame * stream[CHANNELS] + channel] = port[frame]
    _feed(stream, stream[SCRATCH], length)
    return 0


@callback
def jack_xrun(words: int) -> int:
    int64s_at(words)[XRUNS] += 1
    return 0


@callback
def jack_freewheel(is_starting: int, words: int) -> int:
    int64s_at(words)[IS_FREEWHEELING] = is_starting & _UINT32
    return 0


@callback
def jack_shutdown(words: int) -> int:
    int64s_at(words)[IS_GONE] = 1
    return 0


@callback
def ignore(message: int) -> int:
    return 0


@callback
def barrier() -> int:
    """For Python's side of a ring."""
    fence()
    return 0
