"""A render as a MIDI file. The engine makes every decision as it would for sound, and its pieces become notes."""

import heapq
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from segue.common.errors import Progress, SegueError, log
from segue.common.files import OutputFile
from segue.improviser.engine.engine import Engine
from segue.improviser.midi.channels import Message
from segue.improviser.midi.file import midi_bytes
from segue.improviser.midi.opening import opening_for
from segue.improviser.midi.sequencer import Sequencer
from segue.improviser.midi.set_up import set_up_of
from segue.improviser.midi.sheet import Sheet
from segue.improviser.offline.take_tempo import tempo_map_of
from segue.improviser.takes.renditions import Rendition
from segue.improviser.voices.journal import TracedPiece
from segue.improviser.walk.material import Source
from segue.oracle.midi.reading import SUFFIXES
from segue.oracle.midi.score import EARLY_S, SetUpMessages
from segue.petrinet.model.scenario import INPUT

_GAIN_STEP_S = 0.02  # how often gains are read, for fades
_GAIN_LEAD_S = 0.005  # a gain that a pattern sets on a beat counts for the notes on that beat
Gains = list[tuple[int, list[tuple[int, float]]]]  # from each sample on: the gain of pieces, by their index


def is_midi_path(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES


def render_midi(rendition: Rendition, mix: OutputFile, stems: Mapping[str, OutputFile], progress: Progress) -> None:
    """It must be tracing. `stems` names a file for each place."""
    engine, path = rendition.engine, mix.path
    scenario = engine.stage.loaded.scenario
    sources = {**engine.stage.loaded.sources, **({INPUT: rendition.learner} if rendition.learner else {})}
    if not any(source.score for source in sources.values()):
        raise SegueError(f"{path}: only MIDI recordings can be written as MIDI, and this piece has none; write .wav.")
    pieces, gains = _decisions(engine, rendition.most_samples, progress)
    length_samples = rendition.length_samples
    pieces = [replace(piece, end=min(piece.end, length_samples)) for piece in pieces]
    if audio := sorted({p.recording for p in pieces if not (p.recording in sources and sources[p.recording].score)}):
        log.warning(f"{path}: MIDI cannot hold audio, so it has rests for {', '.join(audio)}.")

    rate, heard = engine.sample_rate, [piece for piece in pieces if piece.end > piece.at and piece.recording in sources]
    timeline = tempo_map_of(heard, sources, scenario, length_samples / rate)
    places = [(start / rate, name) for start, name in engine.stage.journal.changes.before(length_samples)]
    used = {piece.recording for piece in heard}
    set_up = set_up_of(source.score for name, source in sources.items() if source.score and name in used)
    whole = _messages(pieces, gains, sources, set_up, length_samples, None)
    opening = opening_for(set_up, whole, timeline)
    for place, destination in [(None, mix), *stems.items()]:
        messages = whole if place is None else _messages(pieces, gains, sources, set_up, length_samples, place)
        with destination.writing() as scratch:
            scratch.write_bytes(midi_bytes(messages, heard, sources, timeline, places, opening))


def _decisions(engine: Engine, length_samples: int, progress: Progress) -> tuple[list[TracedPiece], Gains]:
    pieces: list[TracedPiece] = []
    indices: dict[int, int] = {}  # by identity
    gains: Gains = []
    traced = engine.stage.journal.traced
    coming: list[tuple[int, int]] = []  # a take names its pieces long before they start: when, and which
    for now in engine.silent_steps(length_samples, round(_GAIN_STEP_S * engine.sample_rate)):
        current = []
        for piece in traced:
            if indices.setdefault(id(piece), len(pieces)) == len(pieces):
                heapq.heappush(coming, (piece.at, len(pieces)))
                pieces.append(piece)
            elif piece.end >= now:
                current.append(piece)
        while coming and coming[0][0] <= now + engine.sample_rate:
            current.append(pieces[heapq.heappop(coming)[1]])
        traced[:] = current  # which keeps each step short
        playing = engine.playing()
        present = [(indices[id(piece)], gain_db) for piece, gain_db in playing]
        if not gains or present != gains[-1][1]:
            gains.append((now, present))
            progress("Rendering", now / length_samples)
    traced[:] = pieces
    return pieces, gains


def _messages(
    pieces: Sequence[TracedPiece],
    gains: Gains,
    sources: Mapping[str, Source],
    set_up: SetUpMessages,
    length_samples: int,
    place: str | None,
) -> list[Message]:
    rate = next(iter(sources.values())).sample_rate
    sequencer = Sequencer({name: Sheet.of(source.score) for name, source in sources.items() if source.score}, rate)
    messages = sequencer.start_again(set_up)
    known: set[int] = set()
    for now, present in gains:
        own = [(index, gain_db) for index, gain_db in present if place in (None, pieces[index].place)]
        if fresh := [(index, gain_db) for index, gain_db in own if index not in known]:  # its first notes may be early
            messages += sequencer.advance(now / rate - EARLY_S)
            sequencer.follow((pieces[index], gain_db) for index, gain_db in fresh)
            known.update(index for index, _ in fresh)
        messages += sequencer.advance(now / rate - _GAIN_LEAD_S)
        sequencer.follow((pieces[index], gain_db) for index, gain_db in own)
    return messages + sequencer.advance(length_samples / rate) + sequencer.finish()
