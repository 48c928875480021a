"""A device that is unplugged is said to be lost, and is opened again when it is back."""

import time
from collections.abc import Callable

from segue.common.errors import SegueError, log
from segue.improviser.io.devices import close_stream, find_again, open_stream
from segue.improviser.io.streams import Device, DeviceStream, Wiring

_STALL_S = 2.5  # an idle PulseAudio sink may sleep for 2 s
RETRY_S = 1.0


class Connection:
    """A stream to one device. Call `watch` a few times a second."""

    def __init__(
        self, device: Device, wiring: Wiring, meanwhile: str, clock: Callable[[], float] = time.perf_counter
    ) -> None:
        self._device, self._wiring, self._meanwhile, self._clock = device, wiring, meanwhile, clock
        self.stream: DeviceStream | None = open_stream(device, wiring)
        self._calls, self._since_s, self._past_underruns = 0, clock(), 0
        self._obstacle = ""  # what last kept it from opening, which is said once

    @property
    def underruns(self) -> int:
        stream = self.stream
        return self._past_underruns + (stream.underruns if stream else 0)

    def watch(self) -> None:
        stream, now_s, name = self.stream, self._clock(), self._device.name
        if stream and (other := stream.moved_to()):
            self.close()
            self._open(other, f"{other.name} now")
        elif stream and stream.calls != self._calls and not stream.is_gone:
            self._calls, self._since_s = stream.calls, now_s
        elif stream and (stream.is_gone or now_s > self._since_s + _STALL_S + self._wiring.buffer_s):
            log.error(f"Lost {name}. {self._meanwhile}, and Segue will reconnect to it.")
            self.close()
            self._since_s = now_s
        elif not stream and now_s > self._since_s + RETRY_S:
            self._open(find_again(self._device, self._wiring), f"{name} again")

    def _open(self, device: Device | None, words: str) -> None:
        heard = self._wiring.heard
        try:
            if device and heard and 0 < device.channels < heard.stop:
                raise SegueError(f"{device.name} has no channel {heard.stop}.")
            if device:
                self.stream, self._obstacle = open_stream(device, self._wiring), ""
                log.info(f"{'Listening to' if heard else 'Playing on'} {words}.")
        except SegueError as error:
            if str(error) != self._obstacle:
                log.warning(f"{error} Segue keeps trying.")
            self._obstacle = str(error)
        self._calls, self._since_s = 0, self._clock()

    def close(self) -> None:
        stream, self.stream = self.stream, None
        if stream:
            self._past_underruns += stream.underruns
            close_stream(stream)
