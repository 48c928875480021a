"""Drawing a take: a lane for each voice, with its waveform, bar lines and joins."""

from collections.abc import Callable, Sequence

import numpy as np
from PyQt6.QtCore import QLineF, QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPolygonF

from segue.app.gui.state.library import FINEST_BIN_SAMPLES, Library, Recording
from segue.app.gui.widgets.theme import colour
from segue.app.gui.widgets.timeline import Timeline
from segue.improviser.takes.joins import Join
from segue.improviser.takes.places import place_of
from segue.oracle.jumps.flaws import SAFE_RISK, UNSAFE_RISK
from segue.petrinet import Scenario, Take
from segue.petrinet.exchange.layout import place_colours, shortened
from segue.petrinet.file.played import Stay

MARK_HEIGHT = 11
_LEAST_BAR_WIDTH = 7
_UNKNOWN = "#9aa1ab"


def safety_of(risk: float) -> str:
    return "safe" if risk <= SAFE_RISK else "doubtful" if risk <= UNSAFE_RISK else "risky"


def lanes_of(take: Take) -> dict[int, int]:
    """For each voice. One that starts after another has ended takes its lane."""
    spans: dict[int, tuple[int, int]] = {}
    for stay in take.played.stays if take.played else ():
        spans[stay.voice] = spans.get(stay.voice, (stay.start,))[0], stay.end
    lanes: dict[int, int] = {}
    ends: dict[int, int] = {}
    for voice, (start, end) in sorted(spans.items(), key=lambda item: item[1][0]):
        lanes[voice] = next((lane for lane, last in ends.items() if last <= start), len(ends))
        ends[lanes[voice]] = end
    return lanes


def draw_stays(
    painter: QPainter, view: Timeline, take: Take, scenario: Scenario, library: Library, lane: Callable[[int], QRectF]
) -> None:
    assert take.played and take.sample_rate and take.length_samples
    rate, colours = take.sample_rate, place_colours(scenario)
    recordings = {name: library.get(name) for name in scenario.recordings}
    for stay in take.played.stays:
        row, place = lane(stay.voice), place_of(stay, scenario, rate)
        box = view.band(stay.start / rate, min(stay.end, take.length_samples) / rate, row.top(), row.height())
        if box.width() <= 0:
            continue
        own = colours.get(place, _UNKNOWN)
        painter.fillRect(box.adjusted(0, 0, -1 * (box.width() > 3), 0), colour(own, 70))
        if isinstance(recording := recordings.get(stay.recording), Recording) and box.width() > 1:
            _draw_waveform(painter, view, stay, rate, recording, box, colour(own))
        lines_x = view.x_of(np.array([onset.start for onset in stay.onsets if onset.beat == 0]) / rate)
        if len(lines_x) > 1 and np.median(np.diff(lines_x)) >= _LEAST_BAR_WIDTH:
            painter.setPen(colour("ink", 60))
            shown = lines_x[(lines_x >= box.left()) & (lines_x <= box.right())].tolist()
            painter.drawLines([QLineF(x, box.top(), x, box.bottom()) for x in shown])
        if stay.role != "step" and box.width() > 14 and box.height() > 14:
            _draw_tag(painter, view, box, shortened(place), own)


def _draw_tag(painter: QPainter, view: Timeline, box: QRectF, name: str, own: str) -> None:
    width = min(painter.fontMetrics().horizontalAdvance(name) + 12, box.width() - 1)
    tag = QRectF(max(box.left(), 0), box.bottom() - 14, width, 14)
    painter.fillRect(tag, colour(own))
    view.draw_name(painter, tag, name, own)


def _draw_waveform(
    painter: QPainter, view: Timeline, stay: Stay, rate: int, recording: Recording, box: QRectF, ink: QColor
) -> None:
    columns, column_s = np.arange(int(box.left()), int(box.right())), view.span_s / view.width()
    times = (view.start_s + columns * column_s) * rate
    starts, offsets = np.array([piece[:2] for piece in stay.pieces]).T
    heard_s = (times + offsets[np.maximum(np.searchsorted(starts, times, "right") - 1, 0)]) * stay.speed / rate
    bin_s = FINEST_BIN_SAMPLES / recording.analysis.sample_rate
    level = int(np.clip(np.ceil(np.log2(column_s / bin_s)), 0, len(recording.levels) - 1))
    reach = recording.levels[level].take((heard_s / bin_s / 2**level).astype(int), mode="clip") * (box.height() / 2 - 1)
    painter.setPen(ink)
    middle = box.center().y()
    lines = [QLineF(x, middle - y, x, middle + y) for x, y in zip(columns.tolist(), reach.tolist(), strict=True)]
    painter.drawLines(lines)


def draw_joins(painter: QPainter, view: Timeline, joins: Sequence[Join], lane: Callable[[int], QRectF]) -> None:
    """Their shapes differ as well as their colours: a dot, a triangle and a square."""
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    for join in joins:
        if 0 <= (x := view.x_of(join.time_s)) <= view.width():
            row, safety = lane(join.voice), safety_of(join.risk)
            ink, y = (
                colour({"safe": "faint", "doubtful": "warning", "risky": "error"}[safety]),
                row.top() - MARK_HEIGHT / 2,
            )
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(ink)
            painter.fillRect(QRectF(x - 0.5, y, 1, row.bottom() - y), colour("canvas") if safety == "safe" else ink)
            if safety == "safe":
                painter.drawEllipse(QPointF(x, y), 2.5, 2.5)
            elif safety == "doubtful":
                painter.drawPolygon(QPolygonF([QPointF(x - 4.5, y - 4), QPointF(x + 4.5, y - 4), QPointF(x, y + 4)]))
            else:
                painter.drawRect(QRectF(x - 4, y - 4, 8, 8))
