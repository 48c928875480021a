from tests.helpers import one_place, wait_for
from tests.improviser.performing import playing


def test_a_release_that_fires_a_step_is_said_once(folder, caplog):
    with playing(one_place() + '[transitions.t]\nfrom = "A"\nto = "A"\nwhen = "/pedal"\n') as (performance, card):
        for value in (1, 0, 1, 0):
            performance.hear("/pedal", value)
            card.play(0.3)
        wait_for(lambda: card.play(0.1).any() and "a release" in caplog.text)
    assert caplog.text.count('/pedal 0, a release, fires "t"') == 1
