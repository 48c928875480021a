"""A MIDI recording's notes, in place of a waveform."""

import numpy as np
from PyQt6.QtCore import QRectF
from PyQt6.QtGui import QPainter

from segue.app.gui.widgets.theme import colour
from segue.oracle.midi.score import DRUMS, Score
from segue.oracle.overview import roll_rows

_TALLEST_ROW, _NAMED_OCTAVE = 9, 14  # in pixels
_STRENGTHS = 4  # shades, by velocity


def draw_piano_roll(painter: QPainter, score: Score, start_s: float, span_s: float, box: QRectF) -> None:
    """A note is solid while its key is down, and faint while the pedal holds it. Drums lie under the rest."""
    rows, lowest_pitch = roll_rows(score)
    count = rows.max() + 1
    height = min(box.height() / count, _TALLEST_ROW)
    bottom = box.center().y() + height * count / 2
    _draw_octaves(painter, score, lowest_pitch, box, bottom, height)

    notes, scale = score.notes, box.width() / span_s
    is_seen = (notes["end_s"] >= start_s) & (notes["start_s"] <= start_s + span_s)
    left, key_up, end = (
        np.rint((notes[name] - start_s) * scale).clip(-1, box.width() + 1) for name in ("start_s", "key_up_s", "end_s")
    )
    strength = notes["velocity"] * _STRENGTHS // 128
    shades = [(is_seen & (end > key_up), key_up, end, 45)]
    shades += [(is_seen & (strength == n), left, key_up, 110 + 40 * n) for n in range(_STRENGTHS)]
    for chosen, lefts, rights, alpha in shades:
        # Zoomed out, many notes fall on the same pixels, and each such place is drawn once.
        spans = np.unique(np.column_stack([lefts[chosen], rights[chosen], rows[chosen]]), axis=0)
        ink, thickness = colour("ink", alpha), max(height - (height > 3), 1)
        for x, right, row in spans.tolist():
            painter.fillRect(QRectF(x, bottom - (row + 1) * height, max(right - x - 1, 1), thickness), ink)


def _draw_octaves(
    painter: QPainter, score: Score, lowest_pitch: int, box: QRectF, bottom: float, height: float
) -> None:
    pitches = score.notes["pitch"][score.notes["program"] != DRUMS]
    font = painter.font()
    font.setPixelSize(9)
    painter.setFont(font)
    painter.setPen(colour("faint"))
    for pitch in range(-(-pitches.min() // 12) * 12, pitches.max() + 1, 12) if len(pitches) else ():
        y = round(bottom - (pitch - lowest_pitch) * height)
        painter.fillRect(QRectF(0, y, box.width(), 1), colour("ink", 25))
        if 12 * height > _NAMED_OCTAVE:
            painter.drawText(2, y - 1, f"C{pitch // 12 - 1}")
