"""Decoded sound and analyses, stored by content. Anything missing or damaged reads as None."""

import contextlib
import hashlib
import os
import re
import struct
import time
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from segue.common.cache_folder import cache_folder
from segue.common.errors import SegueError
from segue.common.files import atomic, read_error

DEFAULT_LIMIT_GB = 10.0
# After the samples come the words on any damage, then this, then a CRC-32 of the whole file.
_FOOTER = struct.Struct("<QIIfH4s")  # samples, channels, rate, peak, bytes of those words, edition
_EDITION = b"pcm3"  # change it whenever a file may decode to other samples than before
_OURS = re.compile(r"[0-9a-f]{32}[\w-]*\.(pcm|npz)|\.[0-9a-f]{32}.*\.part")


@dataclass(frozen=True)
class Sound:
    samples: np.ndarray  # float32 (samples, channels), mapped from the cache
    sample_rate: int
    peak: float
    damage: str  # what is wrong with the file, or nothing


_keys: dict[tuple[object, ...], str] = {}  # of the files that this process has read, by their size and dates
_SETTLED_S = 3.0  # FAT dates a file to 2 s, so a younger one could change again and keep its date


def content_key(path: Path) -> str:
    try:
        if path.exists() and not path.is_file() and not path.is_dir():
            raise SegueError(f"{path}: this is a device or a pipe; name a sound file.")
        with path.open("rb") as file:
            stat = os.fstat(file.fileno())
            stamp = path.absolute(), stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns
            is_settled = time.time() - stat.st_mtime > _SETTLED_S
            key = _keys.get(stamp) or hashlib.file_digest(file, "sha256").hexdigest()[:32]
    except OSError as error:
        raise read_error(path, error) from error
    if is_settled:
        _keys[stamp] = key
    return key


class SoundWriter:
    """Appends float32 blocks to a cache file, keeping its checksum."""

    def __init__(self, path: Path, sample_rate: int, channels: int) -> None:
        self.file = path.open("wb")
        self.sample_rate, self.channels = sample_rate, channels
        self.length_samples, self.peak, self._crc = 0, 0.0, 0

    def add(self, block: np.ndarray) -> None:
        if len(block):
            block = np.ascontiguousarray(block, "<f4")
            self.file.write(block.data)
            self._crc = zlib.crc32(block.data, self._crc)
            self.peak = max(self.peak, float(block.max()), -float(block.min()))
            self.length_samples += len(block)

    def finish(self, damage: str = "") -> None:
        words = damage.encode()
        footer = words + _FOOTER.pack(
            self.length_samples, self.channels, self.sample_rate, self.peak, len(words), _EDITION
        )
        self.file.write(footer + struct.pack("<I", zlib.crc32(footer, self._crc)))


def store_sound(path: Path, sample_rate: int, channels: int, blocks: Iterable[np.ndarray], keep: str) -> Sound:
    """Add sound that was derived from the recording with the key `keep`."""
    with atomic(path, durable=False) as scratch:
        writer = SoundWriter(scratch, sample_rate, channels)
        with writer.file:
            for block in blocks:
                writer.add(block)
            writer.finish()
    sound = read_sound(path, verify=False)
    trim(limit_bytes(), keep=[f"{keep}.", f"{keep}-v", path.name])
    if sound is None:
        raise SegueError(f"{path}: the cache was emptied while it was being filled; try again.")
    return sound


def read_sound(path: Path, verify: bool = True) -> Sound | None:
    try:
        with path.open("rb") as file:
            size = file.seek(-_FOOTER.size - 4, os.SEEK_END)
            length, channels, rate, peak, word_bytes, edition = _FOOTER.unpack(file.read(_FOOTER.size))
            if edition != _EDITION or size - word_bytes != length * channels * 4 or size == word_bytes:
                return None
            file.seek(size - word_bytes)
            damage = file.read(word_bytes).decode()
            if verify:
                file.seek(0)
                crc = 0
                while chunk := file.read(1 << 20):
                    crc = zlib.crc32(chunk, crc)
                if crc != 0x2144DF1C:  # what any data followed by its own CRC-32 gives
                    return None
            samples = np.asarray(np.memmap(file, "<f4", "r", shape=(length, channels)))
    except (OSError, ValueError):
        return None
    _mark_used(path)
    return Sound(samples, rate, peak, damage)


def read_arrays(path: Path) -> dict[str, np.ndarray] | None:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            arrays = {name: stored[name] for name in stored.files}
    except Exception:  # zipfile and numpy raise a dozen kinds for a damaged file, and each means the same here
        return None
    _mark_used(path)
    return arrays


def write_arrays(path: Path, arrays: dict[str, np.ndarray]) -> None:
    with atomic(path, durable=False) as scratch, scratch.open("wb") as file:
        np.savez(file, allow_pickle=False, **arrays)


def _mark_used(path: Path) -> None:
    with contextlib.suppress(OSError):
        os.utime(path)


def entries() -> list[tuple[Path, os.stat_result]]:
    """Our own files alone, oldest first: the folder may be one that the user keeps other things in."""
    found = []
    for path in cache_folder().iterdir():
        with contextlib.suppress(OSError):
            if _OURS.fullmatch(path.name):
                found.append((path, path.stat()))
    return sorted(found, key=lambda entry: entry[1].st_mtime)


def limit_bytes() -> int:
    text = os.environ.get("SEGUE_CACHE_GB") or str(DEFAULT_LIMIT_GB)
    try:
        return int(float(text) * 1e9)
    except (ValueError, OverflowError):
        raise SegueError(f'SEGUE_CACHE_GB is "{text}"; set it to a number of gigabytes, such as 10.') from None


def trim(max_bytes: int, keep: Iterable[str] = ()) -> int:
    """Remove the least recently used files until the rest fit. Returns the bytes freed."""
    found, kept = entries(), tuple(keep)
    total, freed = sum(stat.st_size for _, stat in found), 0
    for path, stat in found:
        if path.suffix == ".part":
            remove = time.time() - stat.st_mtime > 600  # a fresh one belongs to a process at work
        else:
            remove = total - freed > max_bytes and not path.name.startswith(kept)
        if remove:
            with contextlib.suppress(OSError):  # Windows keeps a file that is being played
                path.unlink()
                freed += stat.st_size
    return freed
