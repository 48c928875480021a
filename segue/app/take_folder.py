"""The takes that belong to a piece: `NAME.takes/`, beside its scenario."""

import contextlib
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from segue.common.errors import SegueError, log
from segue.common.files import same_file, set_aside, write_text
from segue.common.limits import MAX_TAKE_BYTES
from segue.common.text import read_text, safe_names, unused_name
from segue.petrinet.file.takes import Take, parse_take, take_text

CURRENT = "current.jsonl"


@dataclass(frozen=True)
class Takes:
    seed: int
    own: Take | None = None  # one that has been worked on; with None, the take follows the scenario and the seed
    named: tuple[Take, ...] = ()


def folder_of(scenario_path: Path) -> Path:
    return scenario_path.with_suffix(".takes")


def _mark(text: str) -> str:
    return hashlib.sha256(text.encode("utf-8", "replace")).hexdigest()[:12]


def texts_of(takes: Takes, draft: Take | None, scenario_text: str) -> dict[str, str]:
    """By file name."""
    current = takes.own or replace(draft or Take(seed=takes.seed), draft_of=_mark(scenario_text))
    names = safe_names(f"{number} {take.name[:60]}" for number, take in enumerate(takes.named, 1))
    files = (f"{name}.jsonl" for name in names.values())
    return {CURRENT: take_text(current), **dict(zip(files, map(take_text, takes.named), strict=True))}


def takes_in(texts: Mapping[str, str], scenario_text: str, seed: int) -> tuple[Takes, Take | None, set[str]]:
    """The takes, the draft if it is still this scenario's, and the files that could be read."""
    found = {}
    for name, text in texts.items():
        with contextlib.suppress(SegueError):
            found[name] = parse_take(text, name)
    found = {name: take for name, take in found.items() if name == CURRENT or (take.played and take.length_samples)}
    current = found.get(CURRENT, Take())
    named: list[Take] = []
    for name, take in found.items():
        if name != CURRENT and take not in named:
            named.append(replace(take, name=unused_name(take.name or Path(name).stem, [own.name for own in named])))
    whole = current if current.played and current.length_samples else None
    takes = Takes(seed if current.seed is None else current.seed, None if current.draft_of else whole, tuple(named))
    return (
        takes,
        replace(whole, draft_of="") if whole and current.draft_of == _mark(scenario_text) else None,
        set(found),
    )


def read_folder(scenario_path: Path) -> dict[str, str]:
    texts = {}
    for path in sorted(folder_of(scenario_path).glob("*.jsonl")):
        try:
            texts[path.name] = read_text(path, MAX_TAKE_BYTES)
        except SegueError as error:
            log.warning(str(error))
    return texts


def write_folder(scenario_path: Path, texts: Mapping[str, str], ours: set[str]) -> None:
    """`ours` are the files that were read from it. No other is ever replaced or removed."""
    folder, folded = folder_of(scenario_path), {name.casefold() for name in ours}
    for name, text in texts.items():
        if name.casefold() not in folded:
            set_aside(folder / name, unless=text)
        write_text(folder / name, text)
    for name in ours - texts.keys():
        with contextlib.suppress(OSError):
            if not any(same_file(folder / name, folder / new) for new in texts):  # where case does not count
                (folder / name).unlink()
