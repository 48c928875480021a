"""Jumps inside a recording, as arcs over its waveform."""

from collections.abc import Iterable

import numpy as np
from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QPainter, QPainterPath, QPen

from segue.app.gui.widgets.theme import colour
from segue.app.gui.widgets.timeline import Timeline
from segue.oracle.sections import Section

Leap = tuple[float, float]  # from and to, in seconds
_MOST_ARCS = 40  # more would be a thicket


def likely_jumps(links_s: np.ndarray, section: Section | None) -> list[Leap]:
    """Of the oracle's links, as rows of (from, to, shared units), the surest that touch `section`, or of all."""
    if section:
        links_s = links_s[((links_s[:, :2] >= section.start_s) & (links_s[:, :2] <= section.end_s)).any(axis=1)]
    return [(row[0], row[1]) for row in links_s[np.argsort(-links_s[:, 2], kind="stable")[:_MOST_ARCS]].tolist()]


def _arc(view: Timeline, box: QRectF, leap: Leap) -> QPainterPath:
    left, right = view.x_of(leap[0]), view.x_of(leap[1])
    path = QPainterPath(QPointF(left, box.bottom()))
    rise = 2 * box.height() * min(1, abs(right - left) / box.width()) ** 0.35
    path.quadTo((left + right) / 2, box.bottom() - rise, right, box.bottom())
    return path


def draw_jumps(painter: QPainter, view: Timeline, box: QRectF, leaps: Iterable[Leap]) -> None:
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    for leap in leaps:
        if any(0 < view.x_of(time_s) < box.width() for time_s in leap):
            painter.strokePath(_arc(view, box, leap), QPen(colour("accent", 200), 0))


def draw_picked_jump(painter: QPainter, view: Timeline, box: QRectF, leap: Leap) -> None:
    """With a ring where it leaves, and a dot where it lands."""
    painter.save()
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    for role, width in (("canvas", 5), ("accent", 2)):
        painter.strokePath(_arc(view, box, leap), QPen(colour(role), width, cap=Qt.PenCapStyle.RoundCap))
    painter.setPen(QPen(colour("accent"), 2))
    for time_s, role in zip(leap, ("canvas", "accent"), strict=True):
        painter.setBrush(colour(role))
        painter.drawEllipse(QPointF(view.x_of(time_s), box.bottom()), 4, 4)
    painter.restore()
