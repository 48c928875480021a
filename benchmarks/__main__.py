"""Runs the benchmarks, all or those named, and prints one table."""

import importlib
import os
import platform
import sys
import tempfile
from pathlib import Path

from benchmarks.timing import CORPUS, Row

PARTS = (
    "joins",
    "midi",
    "beats",
    "oracle",
    "sound",
    "nets",
    "sections",
    "speed",
    "following",
    "steering",
    "takes",
    "live",
    "window",
)
NEED_CORPUS = ("joins", "midi", "beats", "oracle", "following", "steering", "sections", "speed", "takes")


def main(names):
    if unknown := set(names) - set(PARTS):
        sys.exit(f"There is no benchmark called {unknown.pop()}; choose among {', '.join(PARTS)}.")
    rows = [Row("", "Segue", "goal", "a peer; unless named, the paper's recipe on vmo")]
    with tempfile.TemporaryDirectory() as folder:
        os.environ |= {"SEGUE_CACHE": str(Path(folder) / "cache"), "SEGUE_CACHE_GB": "20"}
        for name in names or PARTS:
            if name in NEED_CORPUS and not CORPUS.is_dir():
                rows.append(Row(name, "not run: ../shared/corpus is absent"))
                continue
            print(f"Measuring {name}...", file=sys.stderr)
            rows += importlib.import_module(f"benchmarks.{name}").rows(Path(folder))
    print(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in [rows[0], Row(*("-" * width for width in widths)), *rows[1:]]:
        print("| " + " | ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)) + " |")


if __name__ == "__main__":
    main(sys.argv[1:])
