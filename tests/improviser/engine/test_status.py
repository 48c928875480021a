import itertools

from segue.app.fixed_form import Part, with_form
from segue.improviser import compose
from segue.improviser.engine.loading import load_recordings
from segue.improviser.engine.stage import Capture
from segue.improviser.engine.status import status_of
from segue.improviser.takes.renditions import live_engine
from segue.petrinet import Take, parse_scenario


def counted(scenario, length_s):
    """Each place, bar and beat in turn, as a display would show them."""
    engine, seen = live_engine(load_recordings(scenario), Take(seed=1), Capture()), []
    while engine.position < length_s * engine.sample_rate:
        engine.pull(engine.sample_rate // 10)
        seen += [(voice.place, voice.bar, voice.beat) for voice in status_of(engine, False).voices if voice.bar]
    return [count for count, _ in itertools.groupby(seen)]


def test_a_voice_counts_the_bars_and_beats_of_its_stay_through_its_jumps(folder):
    text = with_form(compose(["demo.wav"]), [Part("A", "8 bars"), Part("B", "4 bars")], repeats=True)
    counts = counted(parse_scenario(text.replace("continuity = 0.88", "continuity = 0.5")), 25.9)
    stays = (("A", 8), ("B", 4), ("A", 1))
    assert counts == [(place, bar + 1, beat + 1) for place, bars in stays for bar in range(bars) for beat in range(4)]
