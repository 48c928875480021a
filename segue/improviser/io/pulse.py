"""PulseAudio, and PipeWire through it. miniaudio would remix the channels, and hides the server's underruns."""

import contextlib
import ctypes
import functools
import time
from collections.abc import Callable, Iterator
from ctypes import byref, c_char_p, c_int, c_uint8, c_uint32, c_uint64, c_void_p
from dataclasses import replace
from typing import Any, TypeVar

from segue.common.errors import log
from segue.improviser.io import callbacks
from segue.improviser.io.c_library import CLibrary, find_library
from segue.improviser.io.priority import CALLBACK, lent_priority
from segue.improviser.io.streams import Device, DeviceStream, Wiring, refusal

NAME = "PulseAudio"
_NO_AUTOSPAWN, _CONTEXT_READY, _STREAM_READY, _FLOAT32, _ANY = 1, 4, 2, 5, 0xFFFFFFFF
_INTERPOLATE_TIMING, _AUTO_TIMING, _NO_REMAP, _NO_REMIX, _DONT_MOVE, _ADJUST_LATENCY = 2, 8, 16, 32, 512, 8192
_PATIENCE_S = 3.0
_SMOOTHING = 0.2  # the latency rises and falls with each block
_EARLY_REQUESTS = 16384
_PERIODS = 10  # in the buffer: the device holds one, and the server's queue the others
_FIXED_BLOCKS = 3  # in the queue: one in reserve, and two that such a device may take in a burst
_SHORTEST_TICK_US = 500
_PLAYING = {
    callbacks.LIBRARY_CALL: "pa_stream_write",
    callbacks.WRITABLE: "pa_stream_writable_size",
    callbacks.CLOCK: "pa_rtclock_now",
    callbacks.RESTART: "pa_context_rttime_restart",
}


class _SampleSpec(ctypes.Structure):
    _fields_ = [("format", c_int), ("rate", c_uint32), ("channels", c_uint8)]


class _ChannelMap(ctypes.Structure):
    _fields_ = [("channels", c_uint8), ("map", c_int * 32)]


class _Info(ctypes.Structure):
    """How the description of a sink and that of a source both begin."""

    _fields_ = [
        ("name", c_char_p),
        ("index", c_uint32),
        ("description", c_char_p),
        ("spec", _SampleSpec),
        ("channel_map", _ChannelMap),
        ("owner_module", c_uint32),
        ("volume", c_uint32 * 33),
        ("mute", c_int),
        ("monitor", c_uint32),
        ("monitor_name", c_char_p),
        ("latency_us", c_uint64),
        ("driver", c_char_p),
        ("flags", c_int),
        ("properties", c_void_p),
        ("configured_latency_us", c_uint64),
    ]


_OnInfo = ctypes.CFUNCTYPE(None, c_void_p, ctypes.POINTER(_Info), c_int, c_void_p)
T = TypeVar("T")


def _device_of(info: _Info) -> Device:
    name = (info.description or info.name).decode(errors="replace")
    return Device(NAME, (info.name, bytes(info.channel_map)), name, info.spec.channels, info.spec.rate)


@functools.cache
def _library() -> CLibrary | None:
    return find_library("libpulse.so.0")


class _Connection:
    """To a server that is running. None is ever started."""

    def __init__(self, pa: CLibrary) -> None:
        self.pa, self._loop = pa, pa.pointer("pa_threaded_mainloop_new")
        self.context = pa.pointer("pa_context_new", pa.pointer("pa_threaded_mainloop_get_api", self._loop), b"Segue")
        is_asking = pa.number("pa_context_connect", self.context, None, _NO_AUTOSPAWN, None) >= 0
        with lent_priority(CALLBACK):
            pa.number("pa_threaded_mainloop_start", self._loop)
        self.is_ready = is_asking and self.reaches("pa_context_get_state", self.context, _CONTEXT_READY)

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        self.pa.number("pa_threaded_mainloop_lock", self._loop)
        try:
            yield
        finally:
            self.pa.number("pa_threaded_mainloop_unlock", self._loop)

    def reaches(self, asking: str, handle: int, state: int) -> bool:
        """States count up to the one that is wanted, and those past it are failures."""
        _wait(lambda: self.pa.number(asking, handle) >= state)
        return self.pa.number(asking, handle) == state

    def ask(self, asking: str, *arguments: Any) -> None:
        """Start an operation of the server's, and wait until it is done."""
        with self.locked():
            operation = self.pa.pointer(asking, *arguments, None)
        if operation:
            _wait(lambda: self.pa.number("pa_operation_get_state", operation) != 0)
            with self.locked():
                self.pa.number("pa_operation_cancel", operation)
                self.pa.number("pa_operation_unref", operation)

    def described(self, read: Callable[[_Info], T], asking: str, *arguments: Any) -> list[T]:
        """What `read` makes of each sink or source that the server describes."""
        found: list[T] = []

        def note(context: int, info: Any, is_last: int, user: int) -> None:
            if not is_last:
                found.append(read(info.contents))

        self.ask(asking, self.context, *arguments, _OnInfo(note))
        return found

    def close(self) -> None:
        self.pa.number("pa_threaded_mainloop_stop", self._loop)
        self.pa.number("pa_context_disconnect", self.context)
        self.pa.number("pa_context_unref", self.context)
        self.pa.number("pa_threaded_mainloop_free", self._loop)


def _wait(is_over: Callable[[], bool]) -> None:
    for _ in range(round(_PATIENCE_S / 0.001)):
        if is_over():
            return
        time.sleep(0.001)


def devices(inputs: bool) -> list[Device]:
    if not (pa := _library()):
        return []
    kind = "source" if inputs else "sink"
    with contextlib.closing(_Connection(pa)) as server:
        if not server.is_ready:
            return []
        asking = f"pa_context_get_{kind}_info"
        default = server.described(_device_of, f"{asking}_by_name", f"@DEFAULT_{kind.upper()}@".encode())
        return [replace(own, is_default=own in default) for own in server.described(_device_of, f"{asking}_list")]


class PulseStream(DeviceStream):
    """It has the device's own channel map, so nothing is remixed."""

    def __init__(self, device: Device, wiring: Wiring) -> None:
        super().__init__(wiring, device.channels)
        pa = _library()
        assert pa
        name, channel_map = device.key
        self._pa, self._server, self._handle = pa, _Connection(pa), 0
        self._latency_s = wiring.buffer_s
        if self._server.is_ready:
            with self._server.locked():
                self._connect(name, channel_map, wiring)
        if not (self._handle and self._server.reaches("pa_stream_get_state", self._handle, _STREAM_READY)):
            self.close()
            raise refusal(device)
        self._asking = f"pa_context_get_{'source' if wiring.heard else 'sink'}_info_by_index"
        self._index = pa.number("pa_stream_get_device_index", self._handle)
        if not wiring.heard:
            tick, block = callbacks.pulse_tick(), self._fit_queue(device)
            with self._server.locked():
                self._start_playing(wiring, tick, block)

    def _connect(self, name: bytes, channel_map: bytes, wiring: Wiring) -> None:
        pa, words, layout = self._pa, self.words.ctypes.data, _ChannelMap.from_buffer_copy(channel_map)
        spec, title = _SampleSpec(_FLOAT32, wiring.ring.sample_rate, layout.channels), b"in" if wiring.heard else b"out"
        self._handle = handle = pa.pointer(
            "pa_stream_new", self._server.context, b"Segue " + title, byref(spec), byref(layout)
        )
        if not handle:
            return
        queue_samples = min(round(wiring.buffer_s * spec.rate * (1 - 1 / _PERIODS)), callbacks.LONGEST_PERIOD)
        queue_bytes, period_bytes = (
            4 * layout.channels * n for n in (queue_samples, max(queue_samples // (_PERIODS - 1), 16))
        )
        flags = _INTERPOLATE_TIMING | _AUTO_TIMING | _NO_REMAP | _NO_REMIX | _DONT_MOVE * (not wiring.follows_default)
        # The most that it holds, what it aims for, what it starts with, and the least that it asks for and hands over.
        sizes = (c_uint32 * 5)(_ANY, queue_bytes, period_bytes, period_bytes, queue_bytes)
        if wiring.heard:
            self.words[callbacks.LIBRARY_CALL] = pa.address("pa_stream_peek")
            self.words[callbacks.LIBRARY_DROP] = pa.address("pa_stream_drop")
            pa.number("pa_stream_set_read_callback", handle, callbacks.pulse_read(), words)
            pa.number("pa_stream_connect_record", handle, name, sizes, flags | _ADJUST_LATENCY)
        else:
            pa.number("pa_stream_set_underflow_callback", handle, callbacks.pulse_underflow(), words)
            pa.number("pa_stream_connect_playback", handle, name, sizes, flags | _EARLY_REQUESTS, None, None)

    def _granted(self) -> tuple[int, int]:
        """The samples that the server's queue holds, and the least that it asks for."""
        sizes = ctypes.cast(self._pa.pointer("pa_stream_get_buffer_attr", self._handle), ctypes.POINTER(c_uint32))
        frame_bytes = 4 * self.words.item(callbacks.CHANNELS)
        return sizes[1] // frame_bytes, sizes[3] // frame_bytes

    def _fit_queue(self, device: Device) -> int:
        """Returns the samples that the device takes at once. One with fixed blocks may take more than it asks for."""
        (queue, period), rate = self._granted(), self._ring.sample_rate
        blocks_us = self._server.described(lambda info: info.configured_latency_us, self._asking, self._index)
        block = min(max([period, *(round(us * rate / 1e6) for us in blocks_us)]), callbacks.LONGEST_PERIOD // 4)
        if block > 2 * period and queue < (needed := _FIXED_BLOCKS * block + period):
            frame_bytes = 4 * device.channels
            sizes = (c_uint32 * 5)(_ANY, needed * frame_bytes, block * frame_bytes, period * frame_bytes, _ANY)
            self._server.ask("pa_stream_set_buffer_attr", self._handle, sizes, None)
            block_ms, buffer_ms = (round(1000 * samples / rate) for samples in (block, needed + block))
            log.info(f"The buffer is raised to {buffer_ms} ms, since {device.name} takes blocks of {block_ms} ms.")
        return max(block, period)

    def _start_playing(self, wiring: Wiring, tick: int, block: int) -> None:
        """With the sizes that the server has granted. The ring holds only what its queue cannot."""
        pa, words, rate = self._pa, self.words, wiring.ring.sample_rate
        queue, period = self._granted()
        words[callbacks.QUEUE], words[callbacks.RESERVE] = min(queue, callbacks.LONGEST_PERIOD), block + period
        self._latency_s = (queue + block) / rate
        words[callbacks.HANDLE], words[callbacks.CONTEXT] = self._handle, self._server.context
        words[callbacks.TICK] = max(500_000 * period // rate, _SHORTEST_TICK_US)
        for word, function in _PLAYING.items():
            words[word] = pa.address(function)
        wiring.ring.counters[callbacks.PERIOD] = words[callbacks.QUEUE] - words[callbacks.RESERVE]
        # A server that must have long blocks leaves no room in its queue, so the ring keeps a block in hand.
        lead = max(round(wiring.buffer_s * rate) - queue - block, period * (queue < 4 * period))
        wiring.ring.counters[callbacks.LEAD] = min(lead, wiring.ring.lead_samples + callbacks.LONGEST_PERIOD // 2)
        pa.pointer("pa_context_rttime_new", self._server.context, pa.pointer("pa_rtclock_now"), tick, words.ctypes.data)

    @property
    def is_gone(self) -> bool:
        return self._pa.number("pa_stream_get_state", self._handle) != _STREAM_READY

    def moved_to(self) -> Device | None:
        """That has channels and blocks of its own."""
        with self._server.locked():
            index = self._pa.number("pa_stream_get_device_index", self._handle)
        if self.is_gone or index == self._index:
            return None
        return next(iter(self._server.described(_device_of, self._asking, index)), None)

    @property
    def latency_s(self) -> float:
        microseconds, is_negative = c_uint64(), c_int()
        with self._server.locked():
            is_flowing = self._ring.read_samples > self.words[callbacks.QUEUE]
            if is_flowing and not self._pa.number(
                "pa_stream_get_latency", self._handle, byref(microseconds), byref(is_negative)
            ):
                self._latency_s += _SMOOTHING * (microseconds.value / 1e6 * (not is_negative.value) - self._latency_s)
        return self._latency_s

    def close(self) -> None:
        if self._handle:
            with self._server.locked():
                self.words[callbacks.IS_OPEN] = False
                self._pa.number("pa_stream_disconnect", self._handle)
                self._pa.number("pa_stream_unref", self._handle)
        self._server.close()
