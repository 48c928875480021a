"""The joins of a take."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from segue.improviser.walk.bans import SAME_S
from segue.petrinet.file.played import Piece, Stay
from segue.petrinet.file.takes import Take
from segue.petrinet.model.scenario import Ban


class Join(NamedTuple):
    time_s: float
    voice: int
    place: str
    jump: Ban
    landing: str  # the recording
    risk: float
    is_crossing: bool  # from another place


def joins_of(take: Take) -> list[Join]:
    """In order of time. Where the recording itself goes on, there is none."""
    assert take.played and take.sample_rate
    found, rate = [], take.sample_rate
    leaving = {(stay.voice, stay.fall.start): stay for stay in take.played.stays if stay.fall and stay.role != "step"}

    def pairs(stay: Stay) -> Iterator[tuple[Stay, Piece, Piece]]:
        if old := leaving.get((stay.voice, stay.rise.start)):
            yield old, old.piece_at(stay.start - 1), stay.pieces[0]
        yield from ((stay, *pair) for pair in itertools.pairwise(stay.pieces))

    for stay in take.played.stays:
        for old, before, piece in pairs(stay):
            from_s, to_s = ((piece.start + p.offset) * s.speed / rate for s, p in ((old, before), (stay, piece)))
            is_heard = piece.start < min(stay.end, take.length_samples or stay.end)
            if is_heard and (old.recording != stay.recording or abs(from_s - to_s) > SAME_S):
                jump = Ban(old.recording, round(from_s, 3), round(to_s, 3))
                found.append(
                    Join(piece.start / rate, stay.voice, stay.place, jump, stay.recording, piece.risk, old is not stay)
                )
    return sorted(found, key=lambda join: join[:2])


def is_same_jump(one: Ban, other: Ban) -> bool:
    return (
        one.recording == other.recording and max(abs(one.from_s - other.from_s), abs(one.to_s - other.to_s)) <= SAME_S
    )


def banned_joins(take: Take, bans: Sequence[Ban], start_s: float, end_s: float) -> list[Join]:
    inside = (join for join in joins_of(take) if start_s <= join.time_s <= end_s) if bans else ()
    return [join for join in inside if any(is_same_jump(join.jump, ban) for ban in bans)]
