"""Where Segue keeps what it can make again."""

import contextlib
import os
import tempfile
from pathlib import Path

from segue.common.errors import log

_stand_in: list[tempfile.TemporaryDirectory[str]] = []


def cache_folder() -> Path:
    """`SEGUE_CACHE` or the user's cache folder; a temporary one where that cannot be written."""
    if chosen := os.environ.get("SEGUE_CACHE"):
        folder = Path(chosen).expanduser()
    else:
        import platformdirs

        folder = platformdirs.user_cache_path("segue", appauthor=False)
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    if not _stand_in:
        log.warning(f"{folder}: the cache cannot be written, so recordings are analysed on every run. Set SEGUE_CACHE.")
        _stand_in.append(tempfile.TemporaryDirectory(prefix="segue-", ignore_cleanup_errors=True))
    return Path(_stand_in[0].name)
