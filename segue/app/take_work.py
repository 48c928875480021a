"""Improvising and changing takes for the window, in a process that keeps the recordings loaded."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from segue.app.preview import preview
from segue.common.errors import SegueError
from segue.improviser.takes.loader import Loader
from segue.improviser.takes.renditions import drafted_take
from segue.petrinet import Take, parse_scenario
from segue.petrinet.check.report import net_errors
from segue.petrinet.file.reading import raise_errors

_LONGEST_DRAFT_S = 3600
_loader = Loader()


def drafted(text: str, path: Path, seed: int) -> Take | None:
    """What the scenario and the seed give. One that never ends is cut where its preview is."""
    outline = preview(text, path, seed)
    if not outline.stays or outline.length_s > _LONGEST_DRAFT_S:
        return None
    try:
        scenario = parse_scenario(text, path)
        raise_errors(net_errors(scenario), path)
        if scenario.learns:
            return None
        return drafted_take(_loader.load(scenario), seed, None if outline.ends else outline.length_s)
    except SegueError:  # the problems' view says why
        return None


def changed(text: str, path: Path, take: Take, change: Callable[..., Take], *arguments: Any) -> Take | SegueError:
    """`change` is given the loaded scenario, the take and the `arguments`. What goes wrong is returned."""
    try:
        scenario = parse_scenario(text, path)
        return change(_loader.load(scenario, take), take, *arguments)
    except SegueError as error:
        return error
