"""What Segue says to a score and about it, by a clock that the test moves."""

import pytest

from segue.improviser.control.messages import MessageReader
from segue.improviser.engine.stage import Event
from segue.improviser.live.follower import Follower
from segue.improviser.live.outbox import Outbox
from segue.petrinet.run.relay import BY_IMPULSE, signature
from tests.petrinet.small_nets import net


class Followed:
    """A follower, and all that it sends."""

    def __init__(self, scenario, kind=BY_IMPULSE):
        self.now_s = 0.0
        self.sent = []
        self.reader = MessageReader(scenario, remote=True)
        self.outbox = Outbox(self, scenario, lambda: self.now_s)
        self.follower = Follower(scenario, self.outbox, lambda _, words: pytest.fail(words), lambda: self.now_s)
        self.signature = signature(scenario) + kind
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

    def impulses_in(self, length_s):
        """The transitions that are sent one, from the last call until that much later."""
        for _ in range(round(length_s / 0.01)):
            self.now_s += 0.01
            self.follower.repeat_impulses()
        names = [address.removeprefix("/segue/fire/") for address, _ in self.sent if "/fire/" in address]
        self.sent.clear()
        return names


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
    assert "overdue" not in caplog.text


def test_a_pause_in_score_makes_nothing_overdue(caplog):
    score = Followed(net(t=("A", ".", 1, 9)))
    score.hear("/segue/enter", "A")
    score.wait_until(50, is_playing=False)
    score.wait_until(60)
    assert "overdue" not in caplog.text
    score.wait_until(65)
    assert "overdue" in caplog.text


@pytest.mark.parametrize("answer", [("/segue/leave", "A"), ("/segue/moved", "t"), ("/segue/stop", "score")])
@pytest.mark.parametrize("when", [None, "/pedal == 1"])
def test_an_impulse_is_sent_at_once_and_again_until_score_has_moved(when, answer):
    score = Followed(net(t=("A", ".", 0.4, 9, when)))
    score.hear("/segue/enter", "A")
    assert score.impulses_in(0.5) == []
    if when:
        score.hear("/pedal", 1)
    else:
        score.outbox.announce(Event(0, "go", "t"))
    assert score.impulses_in(0) == ["t"]
    assert score.impulses_in(1).count("t") >= 30
    score.hear(*answer)
    assert score.impulses_in(1) == []


def test_a_press_that_is_released_at_once_counts_for_a_moment_and_not_for_the_next_visit():
    score = Followed(net(t=("A", "A", 0, None, "/pedal == 1")))
    for message in [("/segue/enter", "A"), ("/pedal", 1), ("/pedal", 0)]:
        score.hear(*message)
    assert score.impulses_in(1) == ["t", "t"]
    score.hear("/pedal", 1)
    assert score.impulses_in(0.05) == ["t"]  # a second might reach the next visit
    for message in [("/segue/leave", "A"), ("/segue/moved", "t"), ("/segue/enter", "A")]:
        score.hear(*message)
    assert score.impulses_in(1) == []


def test_a_cue_s_impulse_always_goes_just_before_a_rival_draw_s():
    score = Followed(net(drawn=("A", ".", 4, 4), cued=("A", ".", 4, None, "/pedal")))
    score.hear("/segue/enter", "A")
    score.outbox.announce(Event(0, "go", "drawn"))
    score.impulses_in(0.01)
    score.hear("/pedal")
    names = score.impulses_in(0.5)
    assert len(names) > 20 and names == ["cued", "drawn"] * (len(names) // 2)


def test_after_being_held_up_it_lets_the_score_s_answer_in_first():
    score = Followed(net(t=("A", "A", 0, None, "not /hold")))
    score.hear("/segue/enter", "A")
    assert score.impulses_in(0.1)
    score.now_s += 1
    assert score.impulses_in(0.01) == [] and score.impulses_in(0.01) == ["t"]


def test_a_box_whose_enter_was_lost_still_gets_its_impulse():
    score = Followed(net(t=("A", ".", 0, None, "/pedal")))
    assert [score.follower.hear_report("/segue/score/at", "A") for _ in range(3)] == [None, "A", None]
    score.hear("/pedal")
    assert score.impulses_in(0) == ["t"]


def test_the_score_of_an_earlier_release_is_sent_no_impulse_and_is_named_if_it_goes_quiet(caplog):
    caplog.set_level("INFO")
    score = Followed(net(t=("A", ".", 0, None, "/pedal")), kind="")
    score.hear("/segue/enter", "A")
    score.hear("/pedal")
    assert score.impulses_in(0.5) == []
    score.wait_until(5, is_playing=False)
    assert "earlier release" in caplog.text
