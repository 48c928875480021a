"""The numbers by which the analysis weighs its evidence. `make fit` writes them; applying them takes NumPy alone."""

import functools
import hashlib
import json
from pathlib import Path

import numpy as np

Layers = list[tuple[np.ndarray, np.ndarray]]  # weights and biases, with a rectifier between two layers
FILE = Path(__file__).with_name("weights.json")  # cross-validation points this at a fold's own


@functools.lru_cache(maxsize=8)
def _read(path: Path, changed_ns: int) -> tuple[str, dict[str, Layers]]:
    data = path.read_bytes()
    models = {
        name: [(np.array(layer["weights"], np.float32), np.array(layer["biases"], np.float32)) for layer in layers]
        for name, layers in json.loads(data).items()
    }
    return hashlib.sha256(data).hexdigest()[:8], models


def fingerprint() -> str:
    return _read(FILE, FILE.stat().st_mtime_ns)[0]


def log_odds(model: str, evidence: np.ndarray) -> np.ndarray:
    """One number for each row of `evidence`."""
    *hidden, (last_weights, last_biases) = _read(FILE, FILE.stat().st_mtime_ns)[1][model]
    values = evidence.astype(np.float32, copy=False)
    for weights, biases in hidden:
        values = np.maximum(values @ weights + biases, 0)
    return (values @ last_weights + last_biases)[..., 0]


def probability(odds: np.ndarray) -> np.ndarray:
    """From log odds."""
    return 0.5 + 0.5 * np.tanh(odds / 2)
