"""If the sound card goes, a clock keeps the piece and its recording going until it is back."""

import contextlib
import threading
from collections.abc import Callable

import numpy as np

from segue.common.errors import SegueError, log
from segue.improviser.io.outputs import Output, Pull, SilentOutput

_STALL_S, _RETRY_S = 1.5, 2.0


def watch_card(
    card: Output,
    sample_rate: int,
    channels: int,
    new_puller: Callable[[], Pull],
    pulls_so_far: Callable[[], int],
    closing: threading.Event,
    clock: Callable[[], float],
) -> None:
    """Runs until `closing` is set. Each new puller silences the ones before it."""
    stand_in: SilentOutput | None = None
    count = -1
    while not closing.wait(_RETRY_S if stand_in else _STALL_S):
        if stand_in:
            with contextlib.suppress(SegueError):
                pulls: list[Pull] = [lambda n: np.zeros((n, channels), np.float32)]
                card.start(lambda n, pulls=pulls: pulls[-1](n), sample_rate, channels)  # type: ignore[misc]
                stand_in.close()
                pulls.append(new_puller())
                stand_in, count = None, -1
                log.warning(f"Playing on {card.name} again.")
        elif count == (count := pulls_so_far()) and not isinstance(card, SilentOutput):
            log.warning(f"Lost {card.name}. The piece and its recording go on, and Segue will reconnect to it.")
            stand_in = SilentOutput(clock=clock)
            stand_in.start(new_puller(), sample_rate, channels)
            card.close()
    if stand_in:
        stand_in.close()
