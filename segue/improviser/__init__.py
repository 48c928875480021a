"""The improviser: it walks the oracle inside a scenario's regions, offline or live."""

from segue.improviser.offline.checking import check
from segue.improviser.offline.composing import compose
from segue.improviser.offline.rendering import Rendered, render, render_blocks
from segue.improviser.tapeloop.file_loop import loop

__all__ = ["Rendered", "check", "compose", "loop", "render", "render_blocks"]
