"""The sound devices of every back end, and choosing one."""

import threading
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

from segue.common.errors import SegueError, log
from segue.common.text import listed
from segue.improviser.io import jack, pulse, system_audio
from segue.improviser.io.resampled import ResampledStream
from segue.improviser.io.streams import Device, DeviceStream, Wiring

_BACK_ENDS: dict[str, tuple[Callable[[bool], list[Device]], Callable[[Device, Wiring], DeviceStream]]] = {
    pulse.NAME: (pulse.devices, pulse.PulseStream),
    jack.NAME: (jack.devices, jack.JackStream),
    system_audio.NAME: (system_audio.devices, system_audio.SystemStream),
}
_CLOSING_S = 1.0


def sound_devices(inputs: bool = False) -> list[Device]:
    """Each has a name of its own: a second "USB Audio" is "USB Audio (2)"."""
    found, seen = [], Counter[str]()
    for devices, _ in _BACK_ENDS.values():
        for device in devices(inputs):
            seen[device.name] += 1
            found.append(replace(device, name=device.name + f" ({seen[device.name]})" * (seen[device.name] > 1)))
    return found


def pick(wanted: str, names: Sequence[str], kind: str, groups: Sequence[str] | None = None) -> int:
    """By its number in `segue devices`, its name, or a part of its name. Of several `groups`, the first one wins."""
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    fitting = [i for i, name in enumerate(names) if name == wanted]
    fitting = fitting or [i for i, name in enumerate(names) if wanted.casefold() in name.casefold()]
    fitting = [i for i in fitting if not groups or groups[i] == groups[fitting[0]]]
    if len(fitting) == 1:
        return fitting[0]
    known = "choose " + listed((f'"{name}"' for name in names), "or") if names else "none is connected"
    raise SegueError(f'{"Several" if fitting else "No"} {kind}s match "{wanted}"; {known}.')


def default_device(inputs: bool, back_end: str | None = None) -> Device | None:
    """That of the first back end that has any. The others are not asked, which may be slow."""
    for name, (devices, _) in _BACK_ENDS.items():
        if back_end in (None, name) and (found := devices(inputs)):
            chosen = next((device for device in found if device.is_default), found[0])
            return replace(chosen, name=f"the default {'input' if inputs else 'output'}")
    return None


def named_device(wanted: str, inputs: bool) -> Device:
    found, kind = sound_devices(inputs), "sound input" if inputs else "sound output"
    return found[pick(wanted, [device.name for device in found], kind, [device.back_end for device in found])]


def open_stream(device: Device, wiring: Wiring) -> DeviceStream:
    open_own = _BACK_ENDS[device.back_end][1]
    if device.back_end != jack.NAME or device.sample_rate == wiring.ring.sample_rate:
        return open_own(device, wiring)
    stream = ResampledStream(device, wiring, open_own)
    log.info(f"JACK now runs at {device.sample_rate} Hz, so Segue resamples. That adds a delay until the next start.")
    return stream


def find_again(device: Device, wiring: Wiring) -> Device | None:
    """On the same back end, since taking a card from under a server that is starting again would block it."""
    inputs = wiring.heard is not None
    if wiring.follows_default:
        return default_device(inputs, device.back_end)
    return next((own for own in _BACK_ENDS[device.back_end][0](inputs) if own.key == device.key), None)


def close_stream(stream: DeviceStream) -> None:
    stream.let_go()
    closing = threading.Thread(target=stream.close, daemon=True)  # a device that is gone may never answer
    closing.start()
    closing.join(_CLOSING_S)
