"""From recordings to the text of a scenario."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from segue.common.errors import Progress, SegueError, log, no_progress
from segue.common.files import relative_text
from segue.common.text import listed, unused_name
from segue.common.times import clock_text
from segue.improviser.engine.loading import FINGERPRINT_CHARS
from segue.oracle.analysis import Analysis, measure
from segue.oracle.batch import analyse_all
from segue.oracle.features.descriptors import gaps_of
from segue.oracle.labels import import_labels
from segue.oracle.rhythm.beat_files import read_beats
from segue.oracle.rhythm.metre import usual_tempo
from segue.oracle.rhythm.own_beats import OwnBeats
from segue.oracle.sections import ASIDES, Section, find_sections
from segue.petrinet.file.building import Form, build_net, scenario_text, table_text
from segue.petrinet.file.reading import parse_scenario
from segue.petrinet.model.scenario import Rhythm, Scenario


@dataclass(frozen=True)
class Segmented:
    analysis: Analysis
    sections: Sequence[Section]
    own_beats: OwnBeats | None = None


def segment_all(
    recordings: Sequence[Path],
    materials: int | None = None,
    label_files: Sequence[Path] = (),
    paper: bool = False,
    progress: Progress = no_progress,
    beat_files: Sequence[Path] = (),
) -> list[Segmented]:
    """No two recordings share a label, since a place plays one recording."""
    if not recordings:
        raise SegueError("There is no recording to analyse; name one.")
    heard: list[Segmented] = []
    wanted = [
        (path, read_beats(beat_files[n], measure(path)[1]) if beat_files else None) for n, path in enumerate(recordings)
    ]
    for index, analysis in enumerate(analyse_all(wanted, progress)):
        taken = {section.label for earlier in heard for section in earlier.sections}
        if label_files:
            sections = import_labels(label_files[index], analysis, taken)
        elif paper:
            from segue.oracle.paper import paper_sections

            sections = paper_sections(analysis, taken, progress)
        else:
            sections = find_sections(analysis, materials, taken=taken)
        heard.append(Segmented(analysis, sections, wanted[index][1]))
    return heard


def form_of(heard: Segmented, folder: Path, taken: Iterable[str] = ()) -> Form:
    path = heard.analysis.path
    spans = [(s.start_s, s.end_s, s.label) for s in heard.sections if s.end_s - s.start_s >= 0.1]
    if asides := [span for span in spans if span[2] in ASIDES.values()]:
        places = listed(f"{label[1:-1]} from {clock_text(a)} to {clock_text(b)}" for a, b, label in asides)
        log.info(f"{path.name}: the net leaves out {places}. To play that too, add it to a place's regions.")
        spans = [span for span in spans if span not in asides] or spans
    if not spans:
        raise SegueError(f"{path}: every section is under 0.1 s long; give it longer ones.")
    own = heard.own_beats or OwnBeats()
    rhythm = Rhythm(usual_tempo(heard.analysis.units), own.beats_s, own.bar_lines_s)
    return Form(
        unused_name(path.stem, taken),
        relative_text(path, folder),
        heard.analysis.key[:FINGERPRINT_CHARS],
        spans,
        rhythm,
        gaps_of(heard.analysis.units.cuts_s, heard.analysis.loudness_db).tolist(),
    )


def compose_text(heard: Sequence[Segmented], folder: Path, da_capo: bool = True) -> str:
    """A scenario to be saved in `folder`."""
    forms: list[Form] = []
    for recording in heard:
        forms.append(form_of(recording, folder, [form.name for form in forms]))
    return scenario_text(forms, *build_net(forms, da_capo))


def following_text(analysis: Analysis, folder: Path) -> str:
    """A scenario that draws on the whole recording, and follows loudness, brightness and pitch."""
    name = analysis.path.stem
    place = {"tokens": 1, "regions": [[0, analysis.length_s]], "follow": ["loudness", "brightness", "pitch"]}
    return table_text("[recordings]", {name: relative_text(analysis.path, folder)}) + table_text("[places.all]", place)


def compose(
    recordings: Sequence[str | os.PathLike[str]],
    path: str | os.PathLike[str] = "scenario.toml",
    *,
    materials: int | None = None,
    progress: Progress = no_progress,
) -> Scenario:
    """Analyse recordings and build their scenario, as if it lay at `path`. Nothing is written."""
    heard = segment_all([Path(recording) for recording in recordings], materials, progress=progress)
    return parse_scenario(compose_text(heard, Path(path).parent), path)
