"""Segue: structured machine improvisation. The API is in the subpackages; this one imports nothing heavy."""

from segue.common.errors import SegueError

__all__ = ["SegueError", "__version__"]
__version__ = "0.1.0"
