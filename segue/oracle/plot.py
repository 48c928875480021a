"""A picture of recordings: waveform or piano roll, sections and the oracle's arcs."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from segue.common.colours import material_colour
from segue.common.errors import SegueError
from segue.common.files import atomic
from segue.common.text import printable
from segue.common.times import clock_text
from segue.oracle.analysis import Analysis
from segue.oracle.overview import arcs_s, peaks, roll_rows
from segue.oracle.sections import Section

_INK = "#2b2f36"


def plot_format(path: Path) -> str:
    kind = path.suffix.lower().lstrip(".")
    if kind not in ("png", "svg", "pdf"):
        raise SegueError(f"{path}: a plot is written as .png, .svg or .pdf; change the extension.")
    return kind


def plot_analyses(path: Path, recordings: Sequence[tuple[Analysis, Sequence[Section]]]) -> None:
    from matplotlib.collections import LineCollection
    from matplotlib.figure import Figure

    labels = list(dict.fromkeys(section.label for _, sections in recordings for section in sections))
    figure = Figure(figsize=(14, 4 * len(recordings)), dpi=100, layout="constrained")
    turn = np.linspace(0, np.pi, 32)
    for axes, (analysis, sections) in zip(
        figure.subplots(len(recordings), squeeze=False)[:, 0], recordings, strict=True
    ):
        if score := analysis.score:
            rows = roll_rows(score)[0]
            heights = 2 * (rows + 0.5) / (rows.max() + 1) - 1
            axes.hlines(heights, score.notes["start_s"], score.notes["key_up_s"], _INK, lw=1.2, capstyle="projecting")
        else:
            level = peaks(analysis.sound.samples, len(analysis.sound.samples) // 2800 + 1) / analysis.sound.peak
            axes.fill_between(np.linspace(0, analysis.length_s, len(level)), -level, level, color=_INK, lw=0, zorder=2)
        for section in sections:
            span, colour = [section.start_s, section.end_s], material_colour(labels.index(section.label))
            axes.fill_between(span, -1.35, 1.05, facecolor=colour, alpha=0.6, edgecolor="white", lw=2)
            label = printable(section.label)
            axes.text(sum(span) / 2, -1.2, label, ha="center", va="center", weight="bold", parse_math=False)
        arcs = [
            np.column_stack(
                [(a + b + (b - a) * np.cos(turn)) / 2, 1.05 + 2 * np.sin(turn) * (b - a) / analysis.length_s]
            )
            for a, b, _ in arcs_s(analysis)
        ]
        axes.add_collection(LineCollection(arcs, colors="#0072B2", alpha=0.3, linewidths=0.7))
        axes.set(xlim=(0, analysis.length_s), ylim=(-1.35, 3.1), yticks=[])
        axes.set_title(printable(analysis.path.name), loc="left", parse_math=False)
        axes.xaxis.set_major_formatter(lambda time_s, _: clock_text(time_s))
        axes.spines[["top", "left", "right"]].set_visible(False)
    with atomic(path) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(scratch, format=plot_format(path))
