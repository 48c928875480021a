"""What is played, written down as it is decided: as the lines of a take, and as pieces for a trace or for MIDI."""

from collections import deque
from dataclasses import dataclass

from segue.petrinet.file.played import (
    NEVER,
    Entry,
    Onset,
    Piece,
    PlaceChanges,
    Played,
    Stay,
    leave_entry,
    piece_entry,
    stay_entry,
    unit_entry,
)
from segue.petrinet.model.scenario import Ban


@dataclass
class TracedPiece:
    """A piece together with what its stay says of it. All in samples."""

    voice: int
    place: str
    recording: str
    at: int
    origin: int  # in the recording
    end: int = NEVER
    speed: float = 1.0
    semitones: float = 0.0
    gain_db: float = 0.0  # at its start


class Journal:
    """Whoever reads `traced` and `entries` may take them away."""

    def __init__(self, tracing: bool = False, logging: bool = False) -> None:
        self.is_tracing = tracing
        self.is_logging = logging
        self.traced: list[TracedPiece] = []
        self.entries: list[Entry] = []
        self.changes = PlaceChanges()
        self.jumps: deque[tuple[int, Ban]] = deque(maxlen=256)  # the latest, each with its time
        self.now = 0
        self._stays = 0

    def add(self, entry: Entry) -> None:
        if self.is_logging:
            self.entries.append(entry)

    def played(self) -> Played:
        whole = Played()
        for entry in self.entries:
            whole.add(entry)
        return whole

    def last_jump(self, now: int) -> Ban | None:
        return max((jump for jump in self.jumps if jump[0] <= now), key=lambda jump: jump[0], default=(0, None))[1]

    def open(self, stay: Stay, gain_db: float) -> "Page":
        """With all the pieces that it has so far."""
        self.changes.note(stay.start, stay.voice, stay.place)
        page = Page(self, self._stays, stay)
        self._stays += 1
        for piece in stay.pieces:
            page.note_piece(piece, gain_db)
        return page


@dataclass
class Page:
    """Where the journal keeps one stay."""

    journal: Journal
    number: int
    stay: Stay
    last: TracedPiece | None = None

    def note_piece(self, piece: Piece, gain_db: float) -> None:
        stay = self.stay
        self.journal.add(stay_entry(self.number, stay) if piece is stay.pieces[0] else piece_entry(self.number, piece))
        if self.journal.is_tracing and piece.start < stay.end:
            self._end_last(piece.start)
            origin = round((piece.start + piece.offset) * stay.speed)
            names = stay.voice, stay.place, stay.recording
            self.last = TracedPiece(*names, piece.start, origin, stay.end, stay.speed, stay.semitones, gain_db)
            self.journal.traced.append(self.last)

    def note_onset(self, time: int, beat: int) -> None:
        self.journal.add(unit_entry(self.number, Onset(time, self.journal.now, beat)))

    def note_fall(self) -> None:
        assert self.stay.fall
        self._end_last(self.stay.end)
        self.journal.add(leave_entry(self.number, self.stay.fall, self.stay.end))

    def _end_last(self, time: int) -> None:
        if self.last:
            self.last.end = min(self.last.end, time)
