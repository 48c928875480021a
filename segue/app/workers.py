"""The jobs that the window runs in other processes, so that it never waits for one."""

from pathlib import Path
from typing import Any, NamedTuple

from segue.common.errors import Progress, SegueError
from segue.common.files import OutputFile


def analyse(recordings: list[tuple[Path, Any]], *, progress: Progress) -> None:
    """Each with the user's own beats, or None. Fills the cache, from which the window then reads."""
    from segue.oracle.batch import analyse_all

    analyse_all(recordings, progress)


def make_demo(folder: Path, *, progress: Progress) -> Path:
    from segue.app.demo import demo_recording

    progress("Making a recording", 0)
    return demo_recording(folder)


def render(text: str, path: Path, options: dict[str, Any], *, progress: Progress) -> float:
    from segue import improviser, petrinet
    from segue.petrinet.file.takes import read_take

    scenario = petrinet.parse_scenario(text, path)
    understudy = [read_take(own, scenario.tempo_of()) for own in options.pop("understudy", ())]
    result = improviser.render(scenario, progress=progress, understudy=understudy, **options)
    return result.length_samples / result.sample_rate


def collect(text: str, path: Path, folder: Path, takes: dict[str, str], *, progress: Progress) -> Path:
    from segue.app import collecting
    from segue.petrinet import parse_scenario

    return collecting.collect(parse_scenario(text, path), folder, takes, progress)


def fit(text: str, path: Path, output: Path, duration_s: float, *, progress: Progress) -> str:
    from segue.improviser.offline.rendering import render_fit
    from segue.petrinet import parse_scenario

    return render_fit(parse_scenario(text, path), OutputFile(output), duration_s, progress=progress)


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
