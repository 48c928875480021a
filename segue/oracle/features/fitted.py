"""The numbers by which the analysis weighs its evidence. `make fit` writes them; applying them takes NumPy alone."""

import functools
import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

Layers = list[tuple[np.ndarray, np.ndarray]]  # weights and biases, with a rectifier between two layers
FILE = Path(__file__).with_name("weights.json")


class Evidence(NamedTuple):
    """Named features of many cases. A model finds those that it was fitted on by their names."""

    names: tuple[str, ...]
    values: np.ndarray  # the last axis is that of the names

    def of(self, cases: Any) -> "Evidence":
        return Evidence(self.names, self.values[cases])

    def column(self, name: str) -> np.ndarray:
        return self.values[..., self.names.index(name)]

    def columns(self, prefix: str = "") -> dict[str, np.ndarray]:
        return {prefix + name: self.values[..., index] for index, name in enumerate(self.names)}


def evidence_of(features: Mapping[str, Any]) -> Evidence:
    """The features broadcast against each other."""
    values = np.empty((len(features), *np.broadcast_shapes(*map(np.shape, features.values()))), np.float32)
    for row, feature in zip(values, features.values(), strict=True):
        row[...] = feature
    return Evidence(tuple(features), np.moveaxis(values, 0, -1))


def named(pattern: str, names: tuple[Any, ...], values: np.ndarray) -> dict[str, np.ndarray]:
    """Each column of `values`, called by its name inside `pattern`, such as "rise in the {}"."""
    return {pattern.format(name): column for name, column in zip(names, np.moveaxis(values, -1, 0), strict=True)}


@functools.lru_cache(maxsize=2)
def _read(path: Path, changed_ns: int) -> tuple[str, dict[str, Any]]:
    data = path.read_bytes()
    return hashlib.sha256(data).hexdigest()[:8], json.loads(data)


def fingerprint() -> str:
    return _read(FILE, FILE.stat().st_mtime_ns)[0]


@functools.lru_cache(maxsize=32)
def _layers(model: str, names: tuple[str, ...], fingerprint: str) -> Layers:
    """With the first layer's rows in the order of `names`."""
    stored = _read(FILE, FILE.stat().st_mtime_ns)[1][model]
    if missing := stored["features"].keys() - names:
        raise KeyError(f"the {model} model was fitted on {sorted(missing)}, which are not given; run make fit")
    unused = [0] * len(stored["biases"][0])
    weights = [[stored["features"].get(name, unused) for name in names], *stored["later"]]
    return [(np.array(w, np.float32), np.array(b, np.float32)) for w, b in zip(weights, stored["biases"], strict=True)]


def log_odds(model: str, evidence: Evidence) -> np.ndarray:
    """One number for each case."""
    *hidden, (last_weights, last_biases) = _layers(model, evidence.names, fingerprint())
    values = evidence.values.reshape(-1, len(evidence.names))
    for weights, biases in hidden:
        values = values @ weights
        values += biases
        np.maximum(values, 0, out=values)
    return (values @ last_weights[:, 0] + last_biases).reshape(evidence.values.shape[:-1])


def probability(odds: np.ndarray) -> np.ndarray:
    """From log odds."""
    return 0.5 + 0.5 * np.tanh(odds / 2)
