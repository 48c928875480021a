"""Offline performances, streamed to disk."""

import contextlib
import json
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from segue.common.errors import Notice, Progress, Remedy, SegueError, log, no_progress
from segue.common.files import OutputFile, protect, set_aside, write_text
from segue.common.text import safe_file_names
from segue.common.times import clock_text, parse_time_s
from segue.improviser.engine.input_analysis import AnalysedGuide, analyse_guide
from segue.improviser.engine.loading import LoadedScenario, load_recordings
from segue.improviser.engine.stage import Capture, Event
from segue.improviser.offline.midi_rendering import is_midi_path, render_midi
from segue.improviser.offline.reaper import write_project
from segue.improviser.sound.encode import check_sound_path, sound_file
from segue.improviser.takes.fit import bare_recording, fitted_take
from segue.improviser.takes.joins import joins_of
from segue.improviser.takes.loader import load_for
from segue.improviser.takes.renditions import LOGGED, NO_INPUT, Rendition, choose_seed, improvised, performed_again
from segue.improviser.takes.replay import known_samples, replayed, shortened
from segue.improviser.takes.reroll_form import rerolled_form
from segue.improviser.takes.rerolls import Span, rerolled
from segue.improviser.voices.journal import TracedPiece
from segue.petrinet.check.report import net_errors
from segue.petrinet.file.reading import raise_errors
from segue.petrinet.file.takes import Take, checked_seed, take_text
from segue.petrinet.model.scenario import Scenario

StrPath = str | os.PathLike[str]
_BLOCK_SAMPLES = 1 << 15


@dataclass(frozen=True)
class Rendered:
    path: Path
    seed: int
    sample_rate: int
    channels: int
    length_samples: int


@dataclass(frozen=True)
class _Request:
    """What is to be played, whatever it is written as."""

    loaded: LoadedScenario
    seed: int
    duration_s: float | None
    take: Take | None
    guide: AnalysedGuide | None
    understudy: Sequence[Take] = ()

    def _own_take(self) -> Take | None:
        """The take itself, at the length asked for, if it holds its pieces and no other seed is asked for."""
        take, rate = self.take, self.loaded.sample_rate
        if not (take and take.played and take.seed in (None, self.seed)):
            return None
        if self.duration_s is None:
            return take
        wanted, length = round(self.duration_s * rate), take.length_samples or known_samples(take)
        if wanted < length + rate * (take.length_samples is None):
            return take if wanted == take.length_samples else shortened(self.loaded, take, wanted)
        if take.length_samples is None:  # it was cut off, and goes on from there
            so_far = replace(take, length_samples=length, duration_s=self.duration_s)
            return rerolled_form(
                self.loaded, so_far, length / rate, self.seed, self.guide.feed if self.guide else NO_INPUT
            )
        if wanted > length:
            remedy = Remedy("to make it longer, add --reroll with no end", "to make it longer, choose Another take")
            log.warning(Notice(f"The take lasts {clock_text(length / rate)}", remedy))
        return take

    def rendition(self, capture: Capture) -> Rendition:
        heard, take = self.guide.feed if self.guide else NO_INPUT, self.take
        if own := self._own_take():
            return replayed(self.loaded, own, capture, heard.learner)
        if take and take.live:
            return performed_again(self.loaded, replace(take, seed=self.seed), self.duration_s, capture, heard)
        duration_s = self.duration_s or (take.duration_s if take else None)
        cues = take.cues if take else None
        return improvised(self.loaded, self.seed, duration_s, capture, cues, self.guide, self.understudy)

    def decided(self) -> Take:
        if own := self._own_take():
            return replace(own, length_samples=own.length_samples or known_samples(own))
        return replace(
            self.rendition(LOGGED).decided(self.seed, self.duration_s), live=bool(self.take and self.take.live)
        )


def _check(scenario: Scenario, duration_s: float | None, take: Take | None, guide: StrPath | None) -> None:
    raise_errors(net_errors(scenario), scenario.path)
    if duration_s is not None and parse_time_s(duration_s) == 0:
        raise SegueError("The duration must be more than 0.")
    learning = next((place.name for place in scenario.places.values() if place.learns), None)
    if guide is None and learning is not None and not (take and take.played):
        remedy = Remedy("give a sound to learn from with --guide", "choose a guide for it to learn from")
        raise SegueError(Notice(f'place "{learning}" plays the input', remedy, scenario.path))


def render_blocks(
    scenario: Scenario,
    *,
    seed: int,
    duration_s: float | None = None,
    take: Take | None = None,
    guide: StrPath | None = None,
    block_samples: int = 512,
) -> tuple[int, Iterator[np.ndarray]]:
    """The sample rate, and the sound in float32 blocks of (samples, channels)."""
    if block_samples < 1:
        raise SegueError("A block needs at least one sample.")
    _check(scenario, duration_s, take, guide)
    loaded = load_for(scenario, take)
    heard = None if guide is None else analyse_guide(Path(guide), loaded)
    rendition = _Request(loaded, checked_seed(seed), duration_s, take, heard).rendition(Capture())
    return loaded.sample_rate, rendition.blocks(block_samples)


def render(
    scenario: Scenario,
    output: StrPath,
    *,
    seed: int | None = None,
    duration_s: float | None = None,
    take: Take | None = None,
    guide: StrPath | None = None,
    understudy: Sequence[Take] = (),
    trace: StrPath | None = None,
    stems: StrPath | None = None,
    take_log: StrPath | None = None,
    reroll: Span | None = None,
    progress: Progress = no_progress,
) -> Rendered:
    """Write a performance as WAV, FLAC, Ogg, AIFF or MIDI, or as a Reaper project.

    `stems` is a folder, for one aligned file per place. `take_log` keeps what was played as a take. `reroll` is a
    start and an end in seconds, between which `take` is improvised anew; with None for the end, so is the form.
    """
    path, is_project = Path(output), Path(output).suffix.lower() == ".rpp"
    check_output_path(path)
    _check(scenario, duration_s, take, guide)
    if reroll and not take:
        raise SegueError("Only a take can be rerolled; keep one with --log, and name it with --performer.")
    if understudy and take and (take.live or take.played):
        raise SegueError("A logged take plays as it was; give it to the understudy to learn from, or leave that out.")
    if is_project and (stems is not None or trace is not None):
        remedy = Remedy("leave out --stems and --trace", "turn the stems off")
        raise SegueError(Notice("a project has its own tracks", remedy, path))
    names = safe_file_names(p.name for p in scenario.places.values() if p.sounds) if stems is not None else {}
    files = [OutputFile(path), *(OutputFile(Path(stems or "") / f"{name}{path.suffix}") for name in names.values())]
    guide_path, log_path, trace_path = (None if own is None else Path(own) for own in (guide, take_log, trace))
    inputs = [scenario.path, guide_path, *scenario.recordings.values()]
    protect(inputs, [*(file.path for file in files), log_path], trace=trace_path)

    loaded = load_for(scenario, take, progress, silent_notes=is_midi_path(path))
    heard = analyse_guide(guide_path, loaded, progress) if guide_path else None
    own_seed = choose_seed(None if reroll else seed, take.seed if take else None, scenario.seed)
    request = _Request(loaded, own_seed, duration_s, take, heard, understudy)
    if reroll:
        seed = choose_seed(seed)
        request = replace(request, take=_rerolled(request, reroll, seed), duration_s=None)
    elif log_path or is_project:
        request = replace(request, take=request.decided(), duration_s=None)
    if is_project and request.take:
        written = write_project(path, loaded, request.take, heard.feed.learner if heard else None, progress)
    else:
        capture = Capture(list(names), tracing=bool(trace_path) or is_midi_path(path))
        written = _write(request.rendition(capture), files, list(names), trace_path, own_seed, progress)
    if log_path and request.take:
        set_aside(log_path, unless=(text := take_text(request.take)))
        write_text(log_path, text)
    return Rendered(files[0].path, own_seed if seed is None else seed, loaded.sample_rate, loaded.channels, written)


def _rerolled(request: _Request, span: Span, seed: int) -> Take:
    """With no end to the span, the duration is the take's new length."""
    if span[1] is not None:
        return rerolled(request.loaded, request.decided(), span, seed)
    take = replace(request, duration_s=None).decided()
    return rerolled(request.loaded, replace(take, duration_s=request.duration_s or take.duration_s), span, seed)


def render_fit(
    scenario: Scenario,
    output: OutputFile,
    duration_s: float,
    trace: Path | None = None,
    progress: Progress = no_progress,
) -> str:
    """Write the scenario's one recording, exactly `duration_s` long. Returns its joins, in words."""
    is_midi = is_midi_path(output.path)
    if not is_midi:
        check_sound_path(output.path)
    protect([scenario.path, *scenario.recordings.values()], [output.path], trace=trace)
    loaded = bare_recording(load_recordings(scenario, silent_notes=is_midi, progress=progress))
    progress("Finding the joins", 0)
    take = fitted_take(loaded, duration_s)
    _write(replayed(loaded, take, Capture(tracing=bool(trace) or is_midi)), [output], [], trace, 0, progress)
    joins = [map(clock_text, (join.time_s, join.jump.from_s, join.jump.to_s)) for join in joins_of(take)]
    count = {0: "It needed no join.", 1: "1 join:"}.get(len(joins), f"{len(joins)} joins:")
    return "\n  ".join([count, *("at {}, from {} to {}".format(*times) for times in joins)])


def check_output_path(path: Path) -> None:
    if path.suffix.lower() != ".rpp" and not is_midi_path(path):
        check_sound_path(path)


def _write(
    rendition: Rendition, files: list[OutputFile], places: list[str], trace: Path | None, seed: int, progress: Progress
) -> int:
    """The mix, and then the stems of `places`. Returns their length."""
    stage, fired, troubles = rendition.engine.stage, list[Event](), set[str]()

    def report(task: str, done: float) -> None:
        while stage.events:
            event = stage.events.popleft()
            if event.kind == "fired" and trace:
                fired.append(event)
            elif event.kind == "trouble" and event.name not in troubles:
                troubles.add(event.name)
                log.warning(Notice(f"at {clock_text(event.time_s)}: {event.name}", file=stage.loaded.scenario.path))
        progress(task, done)

    if is_midi_path(files[0].path):
        render_midi(rendition, files[0], dict(zip(places, files[1:], strict=True)), report)
    else:
        _write_sound(rendition, files, report)
    report("Rendering", 1)
    if trace:
        write_trace(trace, stage.sample_rate, seed, fired, stage.journal.traced, rendition.length_samples)
    return rendition.length_samples


def _write_sound(rendition: Rendition, files: list[OutputFile], progress: Progress) -> None:
    engine, channels = rendition.engine, rendition.engine.channels

    def markers() -> list[tuple[int, str]]:
        return engine.stage.journal.changes.before(rendition.length_samples)

    with contextlib.ExitStack() as stack:
        writers = [stack.enter_context(sound_file(file, engine.sample_rate, channels, markers)) for file in files]
        for block in rendition.blocks(_BLOCK_SAMPLES):
            for index, write in enumerate(writers):
                write(block[:, index * channels : (index + 1) * channels])
            progress("Rendering", min(engine.position / rendition.most_samples, 1))


def write_trace(
    path: Path, sample_rate: int, seed: int, fired: Iterable[Event], pieces: Iterable[TracedPiece], length_samples: int
) -> None:
    def rows(entries: Iterable[dict[str, object]]) -> str:
        return "[" + ",".join("\n  " + json.dumps(entry) for entry in entries) + "]"

    firings = ({"time": e.time_s, "transition": e.name} for e in fired if e.time_s * sample_rate < length_samples + 1)
    played = (
        {"voice": p.voice, "place": p.place, "recording": p.recording, "at": p.at, "from": p.origin, "length": length}
        for p in sorted(pieces, key=lambda piece: piece.at)
        if (length := min(p.end, length_samples) - p.at) > 0
    )
    if path.suffix.lower() == ".jsonl":  # a slip for --log must not cost a take
        set_aside(path)
    head = f'{{"sample_rate": {sample_rate}, "seed": {seed},\n'
    OutputFile(path).write_text(f'{head} "firings": {rows(firings)},\n "pieces": {rows(played)}}}\n')
