import operator
import threading

from segue.app.gui.state.jobs import PROCESSES, drained, start_writer
from tests.helpers import wait_for


def test_a_worker_that_is_killed_in_mid_message_does_not_hang_the_window():
    inbox = PROCESSES.Queue()
    process = PROCESSES.Process(
        target=operator.methodcaller("put", bytes(10**6)), args=(inbox,)
    )  # more than a pipe holds
    start_writer(process, inbox)
    wait_for(lambda: not inbox.empty())
    process.kill()
    reader = threading.Thread(target=lambda: list(drained(inbox)), daemon=True)
    reader.start()
    reader.join(20)
    assert not reader.is_alive()
