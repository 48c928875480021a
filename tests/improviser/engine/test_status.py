import itertools

from segue.app.fixed_form import Part, with_form
from segue.improviser import compose
from segue.improviser.engine.engine import Engine
from segue.improviser.engine.loading import load_recordings
from segue.improviser.engine.status import status_of
from segue.petrinet import parse_scenario
from segue.petrinet.run.planning import chooser_for


def counted(scenario, length_s):
    """Each place, bar and beat in turn, as a display would show them."""
    engine, seen = Engine(load_recordings(scenario), 1, chooser_for(1, 0, None)), []
    while engine.position < length_s * engine.sample_rate:
        engine.pull(engine.sample_rate // 10)
        seen += [(voice.place, voice.bar, voice.beat) for voice in status_of(engine, False).voices if voice.bar]
    return [count for count, _ in itertools.groupby(seen)]


def test_a_voice_counts_the_bars_and_beats_of_its_stay_through_its_jumps(folder):
    text = with_form(compose(["demo.wav"]), [Part("A", "8 bars"), Part("B", "4 bars")], repeats=True)
    counts = counted(parse_scenario(text.replace("continuity = 0.88", "continuity = 0.5")), 25.9)
    stays = (("A", 8), ("B", 4), ("A", 1))
    assert counts == [(place, bar + 1, beat + 1) for place, bars in stays for bar in range(bars) for beat in range(4)]
