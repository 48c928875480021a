"""Copying a piece, with its recordings and takes, into one folder that opens anywhere."""

import contextlib
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path

from segue.app.take_folder import folder_of, read_folder
from segue.common.errors import Progress, SegueError, no_progress
from segue.common.files import atomic, read_error, write_text
from segue.common.text import unused_name
from segue.petrinet import Scenario
from segue.petrinet.file import editing
from segue.petrinet.file.takes import read_take
from segue.petrinet.model.scenario import Key


def collect(
    scenario: Scenario, folder: Path, takes: Mapping[str, str] | None = None, progress: Progress = no_progress
) -> Path:
    """`takes` stand in for the files of its takes' folder. The scenario is written last; returns where."""
    path = folder / scenario.path.name
    sounds: dict[Key, Path] = {("recordings", name): own for name, own in scenario.recordings.items()}
    sounds |= {("soundfont",): scenario.soundfont} if scenario.soundfont else {}
    if folder.is_file() or (folder.is_dir() and any(folder.iterdir())):
        raise SegueError(f"{folder}: there is something there already; name a new or empty folder.")
    for missing in (own for own in sounds.values() if not own.is_file()):
        raise read_error(missing, FileNotFoundError())
    copies: dict[Path, Path] = {}
    text = scenario.text
    for key, own in sounds.items():
        taken = [copy.stem.casefold() for copy in copies.values()]  # some systems do not tell cases apart
        stem = own.stem + unused_name(own.stem.casefold(), taken).removeprefix(own.stem.casefold())
        copy = copies.setdefault(own.resolve(), Path("recordings", stem + own.suffix))
        text = editing.with_value(text, key, copy.as_posix())
    copies |= {own: Path(own.name) for own in _logged_takes(scenario)}
    for done, (own, copy) in enumerate(copies.items()):
        progress("Copying", done / len(copies))
        with atomic(folder / copy) as scratch:
            shutil.copyfile(own, scratch)
    for name, take in (read_folder(scenario.path) if takes is None else takes).items():
        write_text(folder_of(path) / name, take)
    write_text(path, text)
    return path


def _logged_takes(scenario: Scenario) -> Iterator[Path]:
    """Those beside it that are not of other recordings, each with the input that was saved with it."""
    for path in sorted(scenario.path.parent.glob("*.jsonl")):
        marks: Mapping[str, str] = {}
        with contextlib.suppress(SegueError):  # one that this Segue cannot read comes along too
            marks = read_take(path, scenario.tempo_of()).fingerprints
        if all(name in scenario.recordings for name in marks):
            yield from (own for own in (path, path.with_name(f"{path.stem} input.wav")) if own.is_file())
