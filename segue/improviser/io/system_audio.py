"""The system's own sound, through miniaudio: Core Audio, WASAPI or ALSA."""

import contextlib
import sys
from collections.abc import Iterator
from typing import Any

from segue.common.errors import SegueError
from segue.improviser.io import callbacks
from segue.improviser.io.streams import Device, DeviceStream, Wiring, quiet_drivers, refusal

NAME = {"darwin": "Core Audio", "win32": "WASAPI"}.get(sys.platform, "ALSA")
_USUAL_RATE = 48000  # for a device that will not say
_PERIODS, _DEVICE_SHARE = 3, 0.3  # of the buffer; the ring has the rest
_MOST_FORMATS = 64  # a device that lists this many takes anything


def _library() -> Any:
    try:
        import miniaudio
    except (ImportError, OSError) as error:
        raise SegueError(f"The sound library miniaudio is missing ({error}); install Segue again.") from None
    return miniaudio


@contextlib.contextmanager
def _context() -> Iterator[Any]:
    """None if the system has no sound. Left to itself, miniaudio would fall back on a back end that plays to nobody."""
    miniaudio = _library()
    ffi, lib = miniaudio.ffi, miniaudio.lib
    config, context = lib.ma_context_config_init(), ffi.new("ma_context*")
    config.threadPriority = miniaudio.ThreadPriority.REALTIME.value
    back_end = ffi.new("ma_backend[]", [miniaudio.Backend[NAME.upper().replace(" ", "")].value])
    with quiet_drivers():
        is_open = lib.ma_context_init(back_end, 1, ffi.addressof(config), context) == lib.MA_SUCCESS
    try:
        yield context if is_open else None
    finally:
        if is_open:
            lib.ma_context_uninit(context)


def devices(inputs: bool) -> list[Device]:
    ffi, lib, found = _library().ffi, _library().lib, []
    infos, count = ffi.new("ma_device_info**"), ffi.new("ma_uint32*")
    lists = (ffi.NULL, ffi.NULL, infos, count) if inputs else (infos, count, ffi.NULL, ffi.NULL)
    kind = lib.ma_device_type_capture if inputs else lib.ma_device_type_playback
    with _context() as context, quiet_drivers():
        for index in range(count[0] if context and lib.ma_context_get_devices(context, *lists) == 0 else 0):
            listed, info = infos[0][index], ffi.new("ma_device_info*")
            name = ffi.string(listed.name).decode(errors="replace")
            if name.startswith("Discard all samples"):
                continue
            if lib.ma_context_get_device_info(context, kind, ffi.addressof(listed.id), info) == 0:
                formats = [info.nativeDataFormats[number] for number in range(info.nativeDataFormatCount)]
                counts = tuple(sorted({own.channels for own in formats if len(formats) < _MOST_FORMATS} - {0}))
                identity = bytes(ffi.buffer(ffi.addressof(listed.id)))
                rate = _current_rate(context, inputs, identity)
                found.append(
                    Device(NAME, (identity, counts), name, max(counts, default=0), rate, bool(listed.isDefault))
                )
    return found


def _config(inputs: bool, identity: Any, channels: int) -> Any:
    """`identity` is the buffer of a device's ID, or None for whichever is the default, now and later."""
    ffi, lib = _library().ffi, _library().lib
    config = lib.ma_device_config_init(lib.ma_device_type_capture if inputs else lib.ma_device_type_playback)
    side = config.capture if inputs else config.playback
    side.format = lib.ma_format_f32
    side.channels = channels
    side.pDeviceID = ffi.NULL if identity is None else ffi.cast("ma_device_id*", identity)
    return config


def _current_rate(context: Any, inputs: bool, identity: bytes) -> int:
    """A device lists the rates that it could be set to. At any but its present one, miniaudio resamples, and poorly.

    Opened with no rate, and not started, it takes that one.
    """
    ffi, lib = _library().ffi, _library().lib
    device, own = ffi.new("ma_device*"), ffi.from_buffer(identity)
    config = _config(inputs, own, channels=0)
    if lib.ma_device_init(context, ffi.addressof(config), device) != lib.MA_SUCCESS:
        return _USUAL_RATE
    rate = device.sampleRate
    lib.ma_device_uninit(device)
    return rate


class SystemStream(DeviceStream):
    """It has as many channels as the device itself, in which case miniaudio leaves their order alone."""

    def __init__(self, device: Device, wiring: Wiring) -> None:
        (identity, counts), needed = device.key, wiring.heard.stop if wiring.heard else wiring.ring.channels
        channels = next((count for count in counts if count >= needed), device.channels or needed)
        super().__init__(wiring, channels)
        ffi, lib, rate = _library().ffi, _library().lib, wiring.ring.sample_rate
        assert ffi.offsetof("ma_device", "pUserData") == 8 * callbacks.MINIAUDIO_USER_WORD
        self._identity = None if wiring.follows_default and device.is_default else ffi.from_buffer(identity)
        config = _config(bool(wiring.heard), self._identity, channels)
        config.sampleRate, config.periods, config.noFixedSizedCallback = rate, _PERIODS, True
        config.periodSizeInFrames = max(round(_DEVICE_SHARE * wiring.buffer_s * rate / _PERIODS), 64)
        config.dataCallback = ffi.cast("ma_device_data_proc", callbacks.miniaudio_data())
        config.pUserData = ffi.cast("void*", self.words.ctypes.data)
        self._device = ffi.new("ma_device*")
        with contextlib.ExitStack() as stack, quiet_drivers():
            context = stack.enter_context(_context())
            if not context or lib.ma_device_init(context, ffi.addressof(config), self._device):
                raise refusal(device)
            stack.callback(lib.ma_device_uninit, self._device)
            if lib.ma_device_start(self._device):
                raise refusal(device)
            self._exit = stack.pop_all()

    @property
    def is_gone(self) -> bool:
        return not _library().lib.ma_device_is_started(self._device)

    @property
    def latency_s(self) -> float:
        """miniaudio does not tell, so it is reckoned from the blocks that the device takes."""
        return _PERIODS * self._ring.counters.item(callbacks.PERIOD) / self._ring.sample_rate

    def close(self) -> None:
        self._exit.close()
