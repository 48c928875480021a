"""What a take played, piece by piece. It needs no analysis and no walk to be played again. Times are in samples."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from segue.common.errors import SegueError
from segue.petrinet.model.settings import shown

Entry = dict[str, Any]  # one line of a take
KINDS = ("stay", "piece", "unit", "leave", "fired", "patterns", "fall")
_ROLES, _MARKS = ("walk", "step", "ending"), ("first", "start", "stop", "end")
NEVER = 10**12  # a sample later than any


class Fade(NamedTuple):
    """A rising and a falling gain, whose mix keeps its power when the two sides have this `correlation`."""

    start: int
    length: int
    correlation: float = 0.0

    @property
    def end(self) -> int:
        return self.start + self.length


class Piece(NamedTuple):
    """From `start` on, the stay's sound is heard from its sample `start + offset`."""

    start: int
    offset: int
    fade: Fade | None = None  # from the piece before
    risk: float = 0.0  # that the join stumbles


class Onset(NamedTuple):
    start: int
    since: int  # when it was decided
    beat: int  # its position in the bar, or -1


@dataclass
class Stay:
    """One voice's time on one place, or one step of a pattern."""

    voice: int
    place: str
    recording: str
    since: int
    rise: Fade
    role: str = "walk"  # or "step", or "ending"
    speed: float = 1.0
    semitones: float = 0.0
    regions_s: tuple[tuple[float, float], ...] = ()  # that were stretched or transposed
    pieces: list[Piece] = field(default_factory=list)
    onsets: list[Onset] = field(default_factory=list)
    fall: Fade | None = None
    end: int = NEVER  # of its last piece

    @property
    def start(self) -> int:
        return self.pieces[0].start

    @property
    def left(self) -> int:
        """When it starts to fade out."""
        return self.fall.start if self.fall else self.end

    @property
    def last_decided(self) -> int:
        """The start of its last unit."""
        return max([self.pieces[-1].start, *(onset.start for onset in self.onsets[-1:])])

    def piece_at(self, time: int) -> Piece:
        return next((piece for piece in reversed(self.pieces) if piece.start <= time), self.pieces[0])

    def spans(self, length: int = NEVER) -> Iterator[tuple[Piece, int]]:
        """Each piece that is heard, with its end."""
        for piece, end in zip(self.pieces, [*(piece.start for piece in self.pieces[1:]), NEVER], strict=True):
            if (end := min(end, self.end, length)) > piece.start:
                yield piece, end


class PatternMark(NamedTuple):
    """An owner's patterns take their "first" values, "start" or "stop". At the "end", all stand still."""

    what: str
    owner: str
    since: int
    start: int = 0
    beat_samples: float = 0.0  # 0 for the scenario's tempo


@dataclass
class Played:
    stays: list[Stay] = field(default_factory=list)
    firings: list[tuple[float, str]] = field(default_factory=list)  # in seconds
    marks: list[PatternMark] = field(default_factory=list)
    falls: list[Fade] = field(default_factory=list)  # of the whole mix

    def add(self, entry: Entry) -> None:
        """Raises `SegueError` if it makes no sense."""
        try:
            self._add(entry)
        except KeyError as error:
            raise SegueError(f"this line lacks {shown(error.args[0])}; the take is damaged.") from None
        except (TypeError, ValueError, IndexError):
            raise SegueError("this line has a wrong value; the take is damaged.") from None

    def _add(self, e: Entry) -> None:
        if "stay" in e:
            _whole(e["stay"], len(self.stays), len(self.stays))
            stay = Stay(
                _whole(e["voice"]), _text(e["place"]), _text(e["recording"]), _whole(e["since"]), _fade(e["rise"])
            )
            stay.role, stay.speed = _word(e.get("role", "walk"), _ROLES), _number(e.get("speed", 1), 0.05, 20)
            stay.semitones = _number(e.get("semitones", 0), -48, 48)
            stay.regions_s = tuple((_number(a, 0, 1e5), _number(b, a + 0.01, 1e5)) for a, b in e.get("regions", ()))
            stay.pieces.append(Piece(_whole(e["start"], -NEVER), _whole(e["offset"], -NEVER), None, _risk(e)))
            self.stays.append(stay)
        elif "piece" in e:
            piece = Piece(_whole(e["start"]), _whole(e["offset"], -NEVER), _fade(e["fade"]), _risk(e))
            self.stays[_whole(e["piece"])].pieces.append(piece)
        elif "unit" in e:
            onset = Onset(_whole(e["start"], -NEVER), _whole(e["since"]), _whole(e["beat"], -1))
            self.stays[_whole(e["unit"])].onsets.append(onset)
        elif "leave" in e:
            stay = self.stays[_whole(e["leave"])]
            stay.fall, stay.end = _fade(e["fade"]), _whole(e["end"], -NEVER)
        elif "fired" in e:
            self.firings.append((_number(e["time"], 0, 1e9), _text(e["fired"])))
        elif "patterns" in e:
            beat_samples = e["beat_samples"] and _number(e["beat_samples"], 100, 1e8)
            times = _whole(e["since"]), _whole(e["start"], -NEVER)
            self.marks.append(PatternMark(_word(e["patterns"], _MARKS), _text(e["owner"]), *times, float(beat_samples)))
        else:
            self.falls.append(_fade(e["fall"]))

    def entries(self) -> Iterator[Entry]:
        for time_s, name in self.firings:
            yield fired_entry(time_s, name)
        for number, stay in enumerate(self.stays):
            yield stay_entry(number, stay)
            yield from (piece_entry(number, piece) for piece in stay.pieces[1:])
            yield from (unit_entry(number, onset) for onset in stay.onsets)
            if stay.fall:
                yield leave_entry(number, stay.fall, stay.end)
        yield from map(mark_entry, self.marks)
        yield from map(fall_entry, self.falls)


class PlaceChanges:
    """When each voice comes to a place other than its last."""

    def __init__(self) -> None:
        self._changes: list[tuple[int, str]] = []
        self._places: dict[int, str] = {}

    def note(self, start: int, voice: int, place: str) -> None:
        if self._places.get(voice) != place:
            self._places[voice] = place
            self._changes.append((max(start, 0), place))

    def before(self, length_samples: int) -> list[tuple[int, str]]:
        return sorted({change for change in self._changes if change[0] < length_samples})


def stay_entry(number: int, stay: Stay) -> Entry:
    first = stay.pieces[0]
    entry = {"stay": number, "voice": stay.voice, "place": stay.place, "recording": stay.recording, "role": stay.role}
    entry |= {"since": stay.since, "rise": list(stay.rise), "start": first.start, "offset": first.offset}
    if (stay.speed, stay.semitones) != (1, 0):
        entry |= {"speed": stay.speed, "semitones": stay.semitones, "regions": stay.regions_s}
    return entry | {"risk": first.risk}


def piece_entry(number: int, piece: Piece) -> Entry:
    return {
        "piece": number,
        "start": piece.start,
        "offset": piece.offset,
        "fade": list(piece.fade or ()),
        "risk": piece.risk,
    }


def unit_entry(number: int, onset: Onset) -> Entry:
    return {"unit": number, **onset._asdict()}


def leave_entry(number: int, fall: Fade, end: int) -> Entry:
    return {"leave": number, "fade": list(fall), "end": end}


def fired_entry(time_s: float, name: str) -> Entry:
    return {"fired": name, "time": time_s}


def mark_entry(mark: PatternMark) -> Entry:
    return dict(zip(("patterns", *PatternMark._fields[1:]), mark, strict=True))


def fall_entry(fall: Fade) -> Entry:
    return {"fall": list(fall)}


def _whole(value: Any, low: int = 0, high: int = NEVER) -> int:
    if type(value) is not int or not low <= value <= high:
        raise ValueError(value)
    return value


def _number(value: Any, low: float, high: float) -> float:
    if type(value) not in (int, float) or not low <= value <= high:
        raise ValueError(value)
    return float(value)


def _word(value: Any, known: tuple[str, ...]) -> str:
    if value not in known:
        raise ValueError(value)
    return value


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise TypeError(value)
    return value


def _risk(entry: Entry) -> float:
    return _number(entry.get("risk", 0), 0, 1)


def _fade(value: Any) -> Fade:
    start, length, correlation = value
    return Fade(_whole(start, -NEVER), max(_whole(length), 1), _number(correlation, -0.5, 1))
