"""What Segue says to a score and about it, by a clock that the test moves."""

import pytest

from segue.improviser.control.messages import MessageReader
from segue.improviser.engine.stage import Event
from segue.improviser.live.follower import Follower
from segue.improviser.live.outbox import Outbox
from segue.petrinet.run.relay import signature
from tests.petrinet.small_nets import net


class Followed:
    """A follower, and all that it sends."""

    def __init__(self, scenario):
        self.now_s = 0.0
        self.sent = []
        self.reader = MessageReader(scenario, remote=True)
        self.outbox = Outbox(self, scenario, lambda: self.now_s)
        self.follower = Follower(scenario, self.outbox, lambda _, words: pytest.fail(words), lambda: self.now_s)
        self.signature = signature(scenario)
        self.hear("/segue/start", "score")
        self.pulse()

    def send(self, address, value=None):
        self.sent.append((address, value))

    def hear(self, address, value=None):
        self.follower.admits(self.reader.read(address, value), address, value)

    def pulse(self):
        self.follower.hear_report("/segue/score/answer", None)
        self.follower.hear_report("/segue/score/playing", (self.signature, 1))

    def wait_until(self, time_s, is_playing=True):
        while self.now_s < time_s:
            self.now_s += 0.25
            if is_playing:
                self.pulse()
            self.follower.watch()


@pytest.mark.parametrize(
    "scenario, word, due_s",
    [
        (net(t=("A", ".", 1, 9)), None, 9),
        (net(t=("A", ".", 1, 200)), "go", 2),
        (net(t=("A", ".", 4), u=("A", ".", 7)), None, 7),
        (net(t=("A", ".", 1, 200, "/pedal")), "/pedal", 2),
        (net(t=("A", ".", 6, 200, "/pedal")), "/pedal", 6),
        (net(t=("A", ".", 6, 200, "not /hold")), None, 6),
    ],
)
def test_it_says_when_a_firing_is_overdue_and_again_after_a_minute(caplog, scenario, word, due_s):
    score = Followed(scenario)
    score.hear("/segue/enter", "A")
    score.wait_until(2)
    if word == "go":
        score.outbox.announce(Event(2, "go", "t"))
    elif word:
        score.hear(word, 1)
    for after_s, count in [(3, 0), (4, 1), (60, 1), (65, 2)]:
        score.wait_until(due_s + after_s)
        assert caplog.text.count('overdue: ossia score should have left "A"') == count


def test_nothing_is_overdue_while_a_cue_or_a_join_is_awaited(caplog):
    score = Followed(net("AB", t=("A", "C", 6, None, "/pedal == 1"), join=("BC", ".", 1, 2)))
    for message in [("/segue/enter", "A"), ("/segue/enter", "B"), ("/pedal", 1), ("/pedal", 0)]:
        score.hear(*message)
    score.wait_until(100)
    assert not caplog.text


def test_a_pause_in_score_makes_nothing_overdue(caplog):
    score = Followed(net(t=("A", ".", 1, 9)))
    score.hear("/segue/enter", "A")
    score.wait_until(50, is_playing=False)
    score.wait_until(60)
    assert "overdue" not in caplog.text
    score.wait_until(65)
    assert "overdue" in caplog.text
