"""Exports and imports, chosen by the file's extension."""

from dataclasses import replace
from pathlib import Path

from segue.common.errors import Progress, SegueError, no_progress
from segue.common.exports import export_text
from segue.common.files import protect, relative_text
from segue.petrinet import Scenario, parse_scenario
from segue.petrinet.model.addresses import HOST, LISTEN_PORT, SEND_PORT

EXPORTS = {
    ".score": "ossia score",
    ".pnml": "PNML",
    ".json": "vmo-score JSON",
    ".svg": "SVG picture",
    ".png": "PNG picture",
}


def export_scenario(
    scenario: Scenario, path: Path, port: int = LISTEN_PORT, send: tuple[str, int] = (HOST, SEND_PORT), host: str = HOST
) -> None:
    suffix = path.suffix.lower()
    protect([scenario.path, *scenario.recordings.values()], [path])
    if suffix == ".score":
        from segue.iscore_export import export_score

        export_score(scenario, path, port=port, send=send, host=host)
    elif suffix == ".pnml":
        from segue.petrinet.exchange.pnml import pnml_text

        export_text(path, pnml_text(scenario, path.parent))
    elif suffix == ".json":
        from segue.petrinet.exchange.vmoscore import json_text

        export_text(path, json_text(scenario))
    elif suffix in EXPORTS:
        from segue.petrinet.exchange.drawing import draw_net

        draw_net(scenario, path)
    else:
        raise SegueError(f"{path}: Segue exports {', '.join(EXPORTS)}; change the extension.")


def import_scenario(
    source: Path, recordings: list[Path], output: Path, config: Path | None = None, progress: Progress = no_progress
) -> Scenario:
    """The scenario, as it would lie at `output`. Nothing is written."""
    from segue.improviser.offline.composing import form_of, segment_all
    from segue.petrinet.exchange import importing, pnml, vmoscore
    from segue.petrinet.file.building import scenario_text

    if source.suffix.lower() in (".yml", ".yaml"):
        raise SegueError(f"{source}: a configuration holds no net; import petri-net.json, and give this with --config.")
    configuration = vmoscore.Configuration(config) if config else None
    net = None if source.suffix.lower() == ".json" else pnml.load_pnml(source)
    is_ours = net is not None and net.scenario_text is not None
    if net and net.scenario_text is not None:
        text = _relocated(
            importing.with_outside_edits(parse_scenario(net.scenario_text, source), net), source, recordings, output
        )
    elif len(recordings) != 1:
        raise SegueError(f"{source}: it names no recording; give one with --recording.")
    else:
        (heard,) = segment_all(recordings, progress=progress)
        form = form_of(heard, output.parent)
        if net:
            net = replace(net, places=importing.with_materials(net.places, net.transitions, form))
        else:
            tick_s = 60 / configuration.tempo_bpm if configuration and configuration.tempo_bpm else 1
            net = vmoscore.load_json(source, form.name, heard.analysis.length_s, tick_s)
        text = scenario_text([form], net.places, net.transitions, is_phrased=False)
    if configuration:
        text = configuration.applied(_parsed(text, source, output))
    if not is_ours:
        text = importing.with_windows(_parsed(text, source, output), source)
    return _parsed(text, source, output)


def _parsed(text: str, source: Path, output: Path) -> Scenario:
    """Its mistakes are the source's, so they name that file and no line of ours."""
    from segue.petrinet.file.reading import raise_errors, read_scenario

    scenario, problems = read_scenario(text, output)
    raise_errors((replace(problem, line=0) for problem in problems), source)
    assert scenario
    return scenario


def _relocated(text: str, source: Path, recordings: list[Path], output: Path) -> str:
    """Point an exported scenario at the given recordings, by file name or else in order, or at its old ones."""
    from segue.petrinet.file.editing import with_value

    old = _parsed(text, source, source).recordings
    spare = [path for path in recordings if path.name not in {known.name for known in old.values()}]
    for name, path in old.items():
        new = next((given for given in recordings if given.name == path.name), None) or (
            spare.pop(0) if spare else path
        )
        if new.resolve() != path.resolve() or source.parent.resolve() != output.parent.resolve():
            text = with_value(text, ("recordings", name), relative_text(new, output.parent))
    return text
