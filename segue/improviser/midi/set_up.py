"""What an instrument is told before the first note, and how long it needs to take that in."""

from collections.abc import Iterable

from segue.common.errors import log
from segue.oracle.midi.score import Score, SetUpMessages
from segue.oracle.midi.standards import Standard, reset_by

_RESET_S = 0.2  # an instrument is deaf for a while after one; the slowest need so long
_MESSAGE_S = 0.01
_BYTE_S = 1 / 3125  # on a cable


def set_up_of(scores: Iterable[Score], one_port: bool = False) -> SetUpMessages:
    """Where several share an instrument, the resets of the later ones go first, so as not to wipe the earlier."""
    messages: list[tuple[int, bytes]] = []
    for score in scores:
        for port in dict.fromkeys(port for port, _ in score.set_up):
            target = 0 if one_port else port
            own = [(target, data) for other, data in score.set_up if other == port]
            if any(other == target for other, _ in messages):
                resets = [message for message in own if reset_by(message[1]) and message not in messages]
                own = [message for message in own if not reset_by(message[1]) and message not in messages]
                messages = _with_resets(messages, resets)
            messages += own
    return tuple(messages)


def _with_resets(messages: list[tuple[int, bytes]], resets: list[tuple[int, bytes]]) -> list[tuple[int, bytes]]:
    """Plain General MIDI comes before the standards that add to it."""
    for port, data in resets:
        earlier = {index: reset_by(own) for index, (other, own) in enumerate(messages) if other == port}
        richer = {standard for standard in earlier.values() if standard and standard is not Standard.GM}
        if (standard := reset_by(data)) and richer - {standard} and standard is not Standard.GM:
            names = " and ".join(sorted(own.value for own in richer | {standard}))
            log.warning(f"One instrument cannot be both {names}, so some sounds may differ. It is {standard.value}.")
        last = max((index for index, own in earlier.items() if own), default=-1)
        messages.insert(0 if standard is Standard.GM else last + 1, (port, data))
    return messages


def pause_after_s(data: bytes) -> float:
    return _RESET_S if reset_by(data) else _MESSAGE_S + len(data) * _BYTE_S
