"""What the window runs in other processes, so that neither it nor the sound ever waits for the other."""

import importlib
import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from segue.common.errors import Progress, SegueError, log
from segue.common.files import Destination
from segue.common.times import Tempo

Post = Callable[[tuple[Any, ...]], None]


class Posting(logging.Handler):
    def __init__(self, post: Post) -> None:
        super().__init__()
        self._post = post

    def emit(self, record: logging.LogRecord) -> None:
        self._post(("warning", record.getMessage()))


def explained(error: BaseException) -> str:
    if isinstance(error, SegueError):
        return str(error)
    return f"Segue met a fault of its own ({error!r}). Your work is unharmed."


def _step_back() -> None:
    """The sound and the window come first."""
    if hasattr(os, "nice"):
        os.nice(10)


def is_orphan() -> bool:
    parent = multiprocessing.parent_process()
    return parent is not None and not parent.is_alive()


def run_job(job: Callable[..., Any], arguments: tuple[Any, ...], outbox: Any, cancelled: Any) -> None:
    """Posts ("progress", task, done) and ("warning", text), then ("done", result) or ("error", text)."""
    log.handlers = [Posting(outbox.put)]
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    _step_back()
    last: list[Any] = [None]

    def progress(task: str, done: float) -> None:
        if cancelled.is_set() or is_orphan():
            raise KeyboardInterrupt
        if last[0] != (task, round(done, 2)):
            last[0] = (task, round(done, 2))
            outbox.put(("progress", task, done))

    try:
        outbox.put(("done", job(*arguments, progress=progress)))
    except KeyboardInterrupt:
        outbox.cancel_join_thread()
    except Exception as error:
        outbox.put(("error", explained(error)))


def analyse(recordings: list[tuple[Path, Any]], *, progress: Progress) -> None:
    """Each with the user's own beats, or None. Fills the cache, from which the window then reads."""
    from segue.oracle.batch import analyse_all

    analyse_all(recordings, progress)


def make_demo(folder: Path, *, progress: Progress) -> Path:
    from segue.app.demo import demo_recording

    progress("Making a recording", 0)
    return demo_recording(folder)


def with_takes(options: dict[str, Any], tempo: Tempo | None) -> dict[str, Any]:
    from segue.petrinet.file.takes import read_take

    return options | {"understudy": tuple(read_take(path, tempo) for path in options.get("understudy", ()))}


def render(text: str, path: Path, options: dict[str, Any], *, progress: Progress) -> float:
    from segue import improviser, petrinet

    scenario = petrinet.parse_scenario(text, path)
    result = improviser.render(scenario, progress=progress, **with_takes(options, scenario.tempo_of()))
    return result.length_samples / result.sample_rate


def collect(text: str, path: Path, folder: Path, takes: dict[str, str], *, progress: Progress) -> Path:
    from segue.app import collecting
    from segue.petrinet import parse_scenario

    return collecting.collect(parse_scenario(text, path), folder, takes, progress)


def fit(text: str, path: Path, output: Path, duration_s: float, *, progress: Progress) -> str:
    from segue.improviser.offline.retiming import joins_text, retime
    from segue.petrinet import parse_scenario

    return joins_text(retime(parse_scenario(text, path), Destination(output), duration_s, progress=progress))


def loop(text: str, path: Path, sound: Path, output: Path, options: dict[str, Any], *, progress: Progress) -> float:
    from segue import improviser, petrinet

    return improviser.loop(sound, petrinet.parse_scenario(text, path), output, progress=progress, **options).length_s


def kept_parts(sound: Path, keep: str, seed: int) -> Any:
    """The sound's peaks, its length and the first pass's anchors; or what is wrong."""
    from segue.improviser.tapeloop import file_loop, passes
    from segue.oracle.overview import peaks

    try:
        rule, (samples, rate) = passes.parse_keep(keep), file_loop.read_loop(sound)
    except SegueError as error:
        return str(error)
    heard, levels = passes.analyse_loop(samples, rate), peaks(samples, len(samples) // 2000 + 1)
    return levels / (levels.max() + 1e-9), heard.length_s, passes.anchors_s(heard, rule, 0, file_loop.chance_of(seed))


def export(
    text: str, path: Path, output: Path, port: int, send: tuple[str, int], host: str, *, progress: Progress
) -> None:
    from segue.app.exchange import export_scenario
    from segue.petrinet import parse_scenario

    progress("Exporting", 0.5)
    export_scenario(parse_scenario(text, path), output, port, send, host)


def import_net(source: Path, recordings: list[Path], config: Path | None, *, progress: Progress) -> str:
    from segue.app.exchange import import_scenario

    return import_scenario(source, recordings, source.with_suffix(".toml"), config, progress).text


def check(text: str, path: Path) -> Any:
    from segue.improviser.offline.checking import check_scenario
    from segue.petrinet.file.reading import read_scenario

    return check_scenario(*read_scenario(text, path))


def follow_parent() -> None:
    """End this process when the window does, however that comes about."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _step_back()
    threading.Thread(target=watch, daemon=True).start()


class Devices(NamedTuple):
    outputs: list[str]
    inputs: list[str]
    midi_ports: list[str]


def list_devices(*, progress: Progress) -> Devices:
    from segue.improviser.io.devices import sound_devices
    from segue.improviser.io.inputs import MIDI_PREFIX
    from segue.improviser.io.midi import midi_ports

    outputs, inputs = ([device.name for device in sound_devices(inputs)] for inputs in (False, True))
    ports = midi_ports()
    return Devices(outputs, inputs + [MIDI_PREFIX + port for port in ports], ports)


def serve_sound(inbox: Any, outbox: Any) -> None:
    """Imported only in its own process, so that the window opens without the engine."""
    importlib.import_module("segue.app.sound_worker").serve_sound(inbox, outbox)
