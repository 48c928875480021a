"""Work that is done again and again on a thread of its own."""

import contextlib
import threading
from collections.abc import Callable, Iterator

from segue.common.errors import log


@contextlib.contextmanager
def repeating(work: Callable[[], object], pause_s: float) -> Iterator[None]:
    """For as long as the block lasts. A fault is reported once, and the work goes on."""
    closing = threading.Event()

    def run() -> None:
        while not closing.wait(pause_s):
            try:
                work()
            except Exception as error:
                log.warning(f"Segue met a fault of its own: {error!r}")
                closing.wait(0.1)

    thread = threading.Thread(target=run, name=f"segue {work.__name__}", daemon=True)
    thread.start()
    try:
        yield
    finally:
        closing.set()
        thread.join()
