"""The programs that fetch and build: uv for Python's packages, and micromamba for Python itself."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent
LOCK = ROOT / "requirements.lock"
WINDOWS, LINUX = "x86_64-pc-windows-msvc", "x86_64-manylinux_2_28"
# SNAKES publishes only its source, which is plain Python.
ONLY_WHEELS = ("--only-binary", ":all:", "--no-binary", "snakes")


def run(*command: object, **options: object) -> str:
    if not shutil.which(str(command[0])):
        raise SystemExit(f"{command[0]} is missing; docs/installing.md lists what this needs.")
    return subprocess.run(list(map(str, command)), check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def uv(*arguments: object, **options: object) -> str:
    return run(sys.executable, "-m", "uv", "--quiet", *arguments, **options)


def build_wheel(folder: Path) -> Path:
    """From the source distribution, so that a file missing from either shows."""
    uv("build", "--out-dir", folder, ROOT)
    return next(folder.glob("*.whl"))


def resolve(version: str, *options: object, **process_options: object) -> str:
    """The pinned dependencies that an installer would choose for this Python."""
    plain = "--no-header", "--no-annotate"
    return uv(
        "pip", "compile", ROOT / "pyproject.toml", "--python-version", version, *plain, *options, **process_options
    )


def fetch_python(folder: Path, version: str, platform: str = "linux-64", *more: str) -> None:
    source = "--override-channels", "--channel", "conda-forge", "--platform", platform
    run(
        "micromamba",
        "create",
        "--quiet",
        "--yes",
        "--always-copy",
        "--prefix",
        folder,
        *source,
        f"python={version}",
        *more,
    )


def conda_packages(folder: Path) -> list[dict]:
    return [json.loads(path.read_text()) for path in sorted((folder / "conda-meta").glob("*.json"))]


def remove(folder: Path, *patterns: str) -> None:
    for pattern in patterns:
        for path in list(folder.glob(pattern)):
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)
