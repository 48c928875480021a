"""Writing files so that a crash, a full disk or Ctrl-C leaves the old one whole."""

import contextlib
import errno
import itertools
import os
import secrets
import shutil
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from segue.common.errors import SegueError, log

_RETRIES, _RETRY_S = 4, 0.05  # a virus scanner holds a new file for a moment


class FileInUse(SegueError):
    """Windows replaces no file that another program has open. What was to replace it is whole, at `kept_as`."""

    def __init__(self, path: Path, kept_as: Path) -> None:
        super().__init__(path, kept_as)
        self.path = path
        self.kept_as = kept_as

    def __str__(self) -> str:
        return f"{self.path}: another program has it open, or it is read-only. The new one is kept as {self.kept_as}."


def write_error(path: Path, error: OSError) -> SegueError:
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return SegueError(f"{path}: the disk is full; free some space or write somewhere else.")
    return SegueError(f"{path}: cannot write there ({error.strerror or error}); choose another place.")


def read_error(path: Path, error: OSError) -> SegueError:
    if isinstance(error, FileNotFoundError):
        return SegueError(f"{path}: there is no such file; check its name and folder.")
    if os.path.isdir(path):  # noqa: PTH112 - Path.is_dir raises on a name that is too long
        return SegueError(f"{path}: this is a folder; name a file inside it.")
    return SegueError(f"{path}: cannot read it ({error.strerror or error}); check its permissions.")


@contextlib.contextmanager
def atomic(path: Path, durable: bool = True) -> Iterator[Path]:
    """Yield a scratch path beside `path`, which takes its place only if the block succeeds.

    Only a file that can be made again, and whose damage is noticed, need not be `durable` against a power cut.
    Such a file is named for its content, so one that is in use simply stays. Any other raises `FileInUse`.
    """
    target = Path(os.path.realpath(path))  # write through a link instead of replacing it
    scratch = target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.part")
    try:
        if target.exists() and not target.is_file():
            raise SegueError(f"{path}: this is a folder or a device; name a file to write.")
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch.touch()
        yield scratch
        if durable:
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        if not _replaced(target, scratch) and durable:
            raise FileInUse(path, Path(shutil.move(scratch, _unused_path(path, "new"))))
    except OSError as error:
        raise write_error(path, error) from error
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


def _replaced(target: Path, scratch: Path) -> bool:
    for _ in range(_RETRIES):
        with contextlib.suppress(PermissionError):
            scratch.replace(target)
            return True
        time.sleep(_RETRY_S)
    if not target.exists():
        scratch.replace(target)  # raises the cause
        return True
    return False


def _unused_path(path: Path, word: str) -> Path:
    names = (path.with_name(f"{path.stem}-{word}-{number}{path.suffix}") for number in itertools.count(1))
    return next(name for name in names if not name.exists())


@dataclass
class OutputFile:
    """A file that took work to make. Afterwards, `path` is where it lies."""

    path: Path

    @contextlib.contextmanager
    def writing(self) -> Iterator[Path]:
        """As `atomic`, but a file that is in use costs only a warning, and the work goes on."""
        try:
            with atomic(self.path) as scratch:
                yield scratch
        except FileInUse as error:
            if error.path != self.path:
                raise
            log.warning(str(error))
            self.path = error.kept_as

    def write_text(self, text: str) -> None:
        with self.writing() as scratch:
            scratch.write_bytes(text.encode("utf-8", "replace"))


def write_text(path: Path, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_bytes(text.encode("utf-8", "replace"))


def set_aside(path: Path, unless: str | None = None) -> bool:
    """Keep a file that cannot be made again under another name, `unless` it holds just that text."""
    try:
        if not (path.is_file() and path.stat().st_size) or (
            unless and path.read_bytes() == unless.encode("utf-8", "replace")
        ):
            return False
        log.warning(f"{path}: the earlier file is kept as {path.rename(_unused_path(path, 'earlier'))}.")
    except OSError as error:
        raise write_error(path, error) from error
    return True


def same_file(a: Path, b: Path) -> bool:
    try:
        return a.samefile(b)
    except OSError:
        return os.path.realpath(a) == os.path.realpath(b)


def protect(inputs: Iterable[Path | None], outputs: Iterable[Path | None], *, trace: Path | None = None) -> None:
    """Refuse an output that is also an input, or another output; and a trace that would replace some scenario."""
    sources = [path for path in inputs if path]
    taken: list[Path] = []
    for output in filter(None, (*outputs, trace)):
        if any(same_file(output, source) for source in sources):
            raise SegueError(f"{output}: this is one of the inputs, which Segue never replaces; choose another name.")
        if any(same_file(output, other) for other in taken):
            raise SegueError(f"{output}: two outputs have this name; give each its own.")
        taken.append(output)
    if trace and trace.suffix.lower() == ".toml":
        raise SegueError(f"{trace}: this is a scenario's name; choose one that ends in .json.")


def relative_text(path: Path, folder: Path) -> str:
    """`path` as seen from `folder`, with forward slashes so that it opens on any system."""
    whole = path.parent.resolve() / path.name
    try:
        return Path(os.path.relpath(whole, folder.resolve())).as_posix()
    except ValueError:  # another drive
        return whole.as_posix()
