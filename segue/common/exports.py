"""Writing files that another program may edit. An export replaces only what Segue wrote, and keeps anything else."""

import contextlib
import filecmp
import hashlib
from collections.abc import Iterator
from pathlib import Path

from segue.common.cache_folder import cache_folder
from segue.common.files import atomic, set_aside


def _receipt(path: Path) -> Path:
    """An empty file, named for the content of an export. If it is lost, one file too many is kept."""
    with path.open("rb") as content:
        return cache_folder() / "exports" / hashlib.file_digest(content, "sha256").hexdigest()


def _is_untouched(old: Path, new: Path) -> bool:
    try:
        return _receipt(old).exists() or filecmp.cmp(old, new, shallow=False)
    except OSError:
        return False


@contextlib.contextmanager
def exporting(path: Path) -> Iterator[Path]:
    """As `atomic`. The old file is set aside only once the new one is whole."""
    with atomic(path) as scratch:
        yield scratch
        if not _is_untouched(path, scratch):
            set_aside(path.resolve() if path.is_symlink() else path)
        with contextlib.suppress(OSError):
            receipt = _receipt(scratch)
            receipt.parent.mkdir(exist_ok=True)
            receipt.touch()


def export_text(path: Path, text: str) -> None:
    with exporting(path) as scratch:
        scratch.write_bytes(text.encode("utf-8", "replace"))
