"""A net as an SVG or PNG picture."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from segue.common.exports import exporting
from segue.petrinet.exchange import layout
from segue.petrinet.exchange.layout import CORNER, RADIUS
from segue.petrinet.model.scenario import Point, Scenario

_INK, _FAINT = "#22262c", "#5d6570"
_MARGIN, _MOST_PIXELS = 30, 6000


def draw_net(scenario: Scenario, path: Path) -> None:
    import matplotlib
    from matplotlib.figure import Figure

    points = layout.lay_out(scenario)
    boxes = np.array([np.tile(point, 2) + layout.node_box(scenario, node) for node, point in points.items()])
    (left, top), (right, bottom) = boxes[:, :2].min(axis=0) - _MARGIN, boxes[:, 2:].max(axis=0) + _MARGIN
    figure = Figure(figsize=((right - left) / 72, (bottom - top) / 72))  # one unit is one point
    axes = figure.add_axes((0, 0, 1, 1), xlim=(left, right), ylim=(bottom, top))
    axes.set_axis_off()
    rims, avoids = {n: layout.node_box(scenario, n) for n in points}, len(scenario.transitions) <= layout.MOST_ROUTED
    for arc in layout.arcs_of(scenario):
        _draw_arc(axes, arc, layout.arc_points(arc, points, rims, avoids))
    colours = layout.place_colours(scenario)
    for node, point in points.items():
        _draw_node(axes, scenario, node, point, colours)
    kind = path.suffix.lower().lstrip(".")
    dpi = min(144, 72 * _MOST_PIXELS / max(right - left, bottom - top))
    style: Any = {"svg.fonttype": "none", "svg.hashsalt": "segue"}  # text stays text, and the file is repeatable
    with exporting(path) as scratch, matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(scratch, format=kind, dpi=dpi, metadata={"Date": None} if kind == "svg" else None)


def _write(axes: Any, x: float, y: float, text: str, **style: Any) -> None:
    axes.text(
        x, y, text, ha="center", va="center", parse_math=False, **{"size": layout.FONT_PIXELS, "color": _INK, **style}
    )


def _draw_arc(axes: Any, arc: layout.Arc, points: tuple[Point, Point, Point]) -> None:
    from matplotlib.patches import FancyArrowPatch
    from matplotlib.path import Path as Curve

    curve = Curve(points, [Curve.MOVETO, Curve.CURVE3, Curve.CURVE3])
    axes.add_artist(FancyArrowPatch(path=curve, arrowstyle="-|>", mutation_scale=15, color=_FAINT, lw=1.2, zorder=1))
    if arc.tokens > 1:
        _write(axes, *points[1], str(arc.tokens), weight="bold", backgroundcolor="white")


def _draw_node(axes: Any, scenario: Scenario, node: layout.Node, point: Point, colours: dict[str, str]) -> None:
    from matplotlib.patches import FancyBboxPatch

    (kind, name), (x, y) = node, point
    lines, box, is_place = layout.label_lines(scenario, node), layout.node_box(scenario, node), kind == "places"
    axes.add_artist(
        FancyBboxPatch(
            (x + box.left, y + box.top),
            2 * box.right,
            2 * box.bottom,
            boxstyle=f"round,pad=0,rounding_size={RADIUS if is_place else CORNER}",
            facecolor=colours[name] if is_place else "white",
            edgecolor=_INK,
            lw=1.2,
            zorder=2,
        )
    )
    if not is_place:
        for index, line in enumerate(lines):
            _write(axes, x, y + (index - (len(lines) - 1) / 2) * layout.LINE_HEIGHT, line)
        return
    tokens = scenario.places[name].tokens
    _write(axes, x, y - 5 * bool(tokens), lines[0], size=layout.NAME_PIXELS, weight="bold", color="black")
    if tokens:
        _write(axes, x, y + 12, "●" * tokens if tokens <= 3 else f"●{tokens}", color="black")
