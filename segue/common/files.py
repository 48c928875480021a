"""Writing files so that a crash, a full disk or Ctrl-C leaves the old one whole."""

import contextlib
import errno
import itertools
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path

from segue.common.errors import SegueError, log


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
        scratch.replace(target)
    except OSError as error:
        raise write_error(path, error) from error
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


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
        names = (path.with_name(f"{path.stem}-earlier-{n}{path.suffix}") for n in itertools.count(1))
        log.warning(f"{path}: the earlier file is kept as {path.rename(next(n for n in names if not n.exists()))}.")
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
