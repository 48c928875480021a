"""The improviser: it walks the oracle inside a scenario's regions, offline or live."""

from segue.improviser.composing import compose
from segue.improviser.inspection import check
from segue.improviser.looping import loop
from segue.improviser.rendering import Rendered, render, render_blocks

__all__ = ["Rendered", "check", "compose", "loop", "render", "render_blocks"]
