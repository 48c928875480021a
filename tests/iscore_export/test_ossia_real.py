"""Exported scores played by ossia score itself, against `segue live --remote`. Set OSSIA_SCORE to its binary."""

import os
import random
import re
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile

from segue.app.demo import demo_midi
from segue.iscore_export.document import ScoreTimeline, flicks
from segue.iscore_export.refusals import refusals
from segue.petrinet import Cue, load_take, parse_scenario, run_scenario
from segue.petrinet.file.syntax import toml_text
from segue.petrinet.model.conditions import releasing_cues
from segue.petrinet.run.planning import chooser_for, simulate
from tests.helpers import ROOT, free_port, send_osc, wait_for
from tests.improviser.live.test_remote import IN_BARS, WANDERING, changes_of_place_s
from tests.improviser.performing import LOOP, RATE, pieces
from tests.iscore_export.real_score import (
    automate,
    autoplay,
    bring_out,
    editing,
    export,
    firings,
    following,
    logged,
    said,
    save_in_score,
    warnings,
    window,
)
from tests.petrinet.nets import toml_of

pytestmark = pytest.mark.skipif(not os.environ.get("OSSIA_SCORE"), reason="OSSIA_SCORE names no binary of ossia score")
LATE_S = 0.15  # what score may add at each firing
FLOOD_FIRINGS, FLOOD_CUES_PER_S = 10_000, 100


def played_by_score(text, cues, length_s, seed, arrows=None, is_saved=False):
    """The firings that Segue was told of, timed from the score's start."""
    port, options = export(text, arrows)
    if is_saved:
        save_in_score()
    with following(*options, "--seed", seed) as segue, autoplay():
        wait_for(lambda: logged("/segue/start"), 20)
        start_s = time.monotonic()
        for cue in [*cues, Cue(length_s, "/segue/stop")]:
            wait_for(lambda cue=cue: time.monotonic() > start_s + cue.time_s or segue.poll() is not None, 999)
            send_osc(port, cue.address, cue.value)
        assert segue.wait(10) == 0 and warnings() == []
    assert "gone quiet" not in said(), "score froze"
    return firings()


def assert_same_firings(text, cues, length_s, seed=1, arrows=None):
    """Each transition fires as often as in our own run, at the same times but for score's lateness."""
    ours = simulate(parse_scenario(text), chooser_for(seed, 0, None), cues, length_s, 999).firings
    theirs = played_by_score(text, cues, length_s + 0.3 + 0.06 * len(ours), seed, arrows)
    assert len(ours) >= 2
    for name in {firing.transition for firing in ours} | {name for time_s, name in theirs if time_s < length_s}:
        expected = [(firing.time_s, index) for index, firing in enumerate(ours) if firing.transition == name]
        times_s = [time_s for time_s, other in theirs if other == name]
        assert len(times_s) >= len(expected) and all(time_s > length_s - 0.1 for time_s in times_s[len(expected) :]), (
            theirs
        )
        for (our_s, index), their_s in zip(expected, times_s, strict=False):
            assert -0.1 < their_s - our_s < LATE_S * (index + 2), (name, theirs)


@pytest.mark.parametrize("name", sorted(path.stem for path in (ROOT / "examples").glob("*.toml")))
def test_every_example(folder, name):
    """Sped up to about a quarter of a minute."""
    from segue.petrinet.file.editing import with_value

    demo_midi(folder)
    text = (ROOT / "examples" / f"{name}.toml").read_text().replace("../segue-demo/", "")
    scenario = parse_scenario(text)
    if not scenario.transitions:  # nothing fires, but its patterns must come back from the score whole
        assert played_by_score(text, [], 3, 1) == []
        sent = {cue.address: cue.value for cue in load_take("t.jsonl").cues}
        for place in scenario.places.values():
            for key, value in place.settings.items():
                assert sent[f"/segue/place/{place.name}/{key}"] == getattr(value, "text", value)
        return
    run = run_scenario(scenario, seed=1, duration_s=None if name != "installation" else 150)
    listened = [t for t in scenario.transitions.values() if t.when and ("/listen/" in t.when or name == "understudy")]
    if listened:  # stand in for the listener or the performer, giving each transition its cue in turn
        cues = [Cue(1 + 1.2 * n, *next(iter(releasing_cues(t.condition).items()))) for n, t in enumerate(listened * 2)]
        assert_same_firings(re.sub(r"min = \d", "min = 0.5", text), cues, cues[-1].time_s + 1)
        return
    scale = 14 / min(run.end_s, 150 if name == "installation" else 999)
    for t in scenario.transitions.values():
        for key, time_s in (("min", t.min_s), ("max", t.max_s)):
            if 0 < time_s < 1e9:
                text = with_value(text, ("transitions", t.name, key), time_s * scale)
    cues = [Cue(0.4 + cue.time_s * scale, cue.address, cue.value) for cue in scenario.performer]
    assert_same_firings(text, cues, 15.5)


def random_net(seed):
    """A ring of places with short cuts and self-loops; on odd seeds, with a fork and a join as well."""
    rng = random.Random(seed)
    names = [f"P{n}" for n in range(4)]

    def window():
        low = rng.choice([0.3, 0.5, 0.8])
        return {"min": low, "max": rng.choice([0.8, 1.2, None]), "weight": rng.randint(1, 3)}

    transitions = {f"ring{n}": {"from": names[n], "to": names[(n + 1) % 4], **window()} for n in range(4)}
    transitions |= {f"cut{n}": {"from": rng.choice(names), "to": rng.choice(names), **window()} for n in range(4)}
    if seed % 2:
        transitions["fork"] = {"from": "P0", "to": ["L", "R"], **window(), "weight": 6}
        transitions["right"] = {"from": "R", "to": "S", **window()}
        transitions["join"] = {"from": ["L", "S"], "to": "P0", **window()}
    text = toml_of({name: int(name == "P0") for name in names}, transitions)
    return text + "".join(f"[places.{name}]\nregions = [[0, 12]]\n" for name in "LRS" * (seed % 2))


@pytest.mark.parametrize("arrows", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_random_nets(folder, seed, arrows):
    assert not refusals(parse_scenario(random_net(seed)))
    assert_same_firings(random_net(seed), [], 10, seed, arrows)


@pytest.mark.parametrize("is_saved", [False, True])
def test_conditions_and_odd_names(folder, is_saved):
    """Each step has a cue that must not move it, then one that must."""
    steps = [
        ("/pedal == 1", ("/pedal", 0), [("/pedal", 1), ("/pedal", 0)]),
        ("/pedal == 1", ("/other", 1), [("/pedal", True)]),
        ("/x < 0.5", ("/x", 0.7), [("/x", 0.25)]),
        ("/x != 3 and not /hold", ("/x", 3), [("/x", 4)]),
        ("/x == 0.7 or /x <= -2", ("/x", -1), [("/x", 0.7)]),
        ("/bang", ("/x", 1), [("/bang", None)]),
        ('/word == "go on"', ("/word", "go"), [("/word", "go on")]),
        ("/pédale >= 2", ("/pédale", 1), [("/pédale", 2)]),
        ("(/a == 1 or /b == 1) and /armed == 1", ("/a", 1), [("/armed", 1)]),
        ("/bang and /hold == 1", ("/bang", None), [("/hold", 1)]),
        ("/a == 1 or /b < 1 and /armed == 1", ("/b", 0), [("/a", 1)]),
        (" or ".join(f"/note == {note}" for note in range(60, 68)), ("/note", 59), [("/note", 67)]),
        (" or ".join(f"/note == {note}" for note in range(60, 90)), ("/note", 59), [("/note", 89), ("/note", 0)]),
        ("/x == 0.1234567", ("/x", 0.123457), [("/x", 0.1234567)]),
        ('/word == "é"', ("/word", "e"), [("/word", "é")]),
        (None, ("/x", 1), []),
    ]
    names = [f'é "{n}" %x% {{y}}\\' for n in range(len(steps))]
    text = 'format = 1\nrecordings.r = "demo.wav"\n[places.end]\n'
    cues = []
    for n, (when, wrong, right) in enumerate(steps):
        name, target = toml_text(names[n]), toml_text([*names, "end"][n + 1])
        text += f"[places.{name}]\ntokens = {int(n == 0)}\nregions = [[0, 12]]\n[transitions.{name}]\nfrom = {name}\n"
        text += f"to = {target}\n" + (f"when = {toml_text(when)}\n" if when else "min = 0.3\nmax = 0.8\n")
        cues += [Cue(n + 0.5, *wrong), *(Cue(n + 1, *message) for message in right)]
    theirs = played_by_score(text, cues, len(steps) + 2, 1, is_saved=is_saved)
    assert [name for _, name in theirs] == names
    assert [time_s for time_s, _ in theirs[:-1]] == pytest.approx(range(1, len(steps)), abs=0.25)


def test_two_voices_hear_one_pedal_each_by_its_own_clock(folder):
    transitions = {
        "a": {"from": "A", "to": "A", "when": "/pedal == 1"},
        "b": {"from": "B", "to": "B", "min": 2, "when": "/pedal == 1"},
    }
    text = re.sub("format = 1", "format = 1\nduration = 6", toml_of({"A": 1, "B": 1}, transitions))
    theirs = played_by_score(text, [Cue(1, "/pedal", 1), Cue(3, "/pedal", 1)], 30, 1)
    assert [(round(time_s), name) for time_s, name in theirs] == [(1, "a"), (2, "b"), (3, "a"), (4, "b")]


@pytest.mark.parametrize("bpm, is_saved", [(60, False), (200, False), (90, True)])
def test_seconds_stay_seconds_at_the_piece_s_tempo(folder, bpm, is_saved):
    """It plays on past the end of the tempo curve."""
    text = f"tempo = {bpm}\n" + toml_of({"A": 1}, {"t": {"from": "A", "to": "A", "min": 2, "max": 2}})
    theirs = played_by_score(text, [], 11, 1, is_saved=is_saved)
    assert np.diff([0, *(time_s for time_s, _ in theirs)]) == pytest.approx([2] * 5, abs=LATE_S)
    assert not any(map(logged, ["/segue/tempo", "/segue/volume", "/segue/fade_out"]))


def test_a_fork_and_a_join_survive_a_save(folder):
    transitions = {
        "fork": {"from": "A", "to": ["L", "R"], "min": 0.5, "max": 1},
        "right": {"from": "R", "to": "S", "min": 0.5, "max": 1},
        "join": {"from": ["L", "S"], "to": "A", "min": 0.5, "when": "not /hold"},
    }
    theirs = played_by_score(toml_of({"A": 1, "L": 0, "R": 0, "S": 0}, transitions), [], 6, 1, is_saved=True)
    assert [name for _, name in theirs][:6] == ["fork", "right", "join"] * 2


@pytest.mark.parametrize("release", ["release-1", "release-2"])
def test_the_score_of_an_earlier_release_still_plays(folder, release):
    port, options = bring_out(release)
    cues = {"equal": ("/a", 1), "bare": ("/bang", None), "nested": ("/b", 0.5), "text": ("/word", "go")}
    with following(*options) as segue, autoplay():
        for number, cue in enumerate([*cues.values(), None]):
            wait_for(lambda number=number: logged("/segue/enter") == 2 * number + 1)
            time.sleep(0.3)
            if cue:
                send_osc(port, *cue)
        segue.terminate()
        assert segue.wait(10) == 0 and warnings() == []
    assert [name for _, name in firings()] == [name for cued in cues for name in (cued, "back")]


@pytest.mark.timeout(900)
def test_a_flood_of_cues_does_not_freeze_it(folder):
    """Six voices go round by cues and by chance. Each must still be moving when the last firing is counted."""
    transitions, voices = {}, range(6)
    for n in voices:
        transitions[f"cue{n}"] = {"from": f"A{n}", "to": f"B{n}", "when": "/pedal == 1 and /x > 0.2"}
        transitions[f"loop{n}"] = {"from": f"A{n}", "to": f"A{n}", "when": "/x < 0.1 or /word == 'go'"}
        transitions[f"draw{n}"] = {"from": f"B{n}", "to": f"A{n}", "max": 0.15}
        transitions[f"cut{n}"] = {"from": f"B{n}", "to": f"A{n}", "min": 0.05, "when": "/pedal == 0"}
    text = toml_of({f"{side}{n}": int(side == "A") for n in voices for side in "AB"}, transitions)
    port, options = export(re.sub(r"regions = .*", "regions = [[0, 12]]", text))
    rng, count = random.Random(1), 0
    with following(*options) as segue, autoplay():
        wait_for(lambda: logged("/segue/start"), 20)
        while count < FLOOD_FIRINGS:
            for _ in range(500):
                send_osc(port, *rng.choice([("/pedal", rng.randint(0, 1)), ("/x", rng.random())]))
                time.sleep(1 / FLOOD_CUES_PER_S)
            before, count = count, logged("/segue/moved")
            assert count > before and "gone quiet" not in said(), f"score froze after {count} firings"
        segue.terminate()
        assert segue.wait(30) == 0 and not any("overdue" in line for line in warnings())
    names = [name for _, name in firings()]
    assert set(names) == set(transitions) and {int(name[-1]) for name in names[-200:]} == set(voices)


def test_a_piece_ends_by_its_net_at_its_duration(folder):
    theirs = played_by_score(WANDERING, [], 40, 1)
    assert theirs[-1] == (pytest.approx(30, abs=0.3), "out")


def test_the_volume_the_tempo_and_the_fade_out_obey_the_score(tone):
    """A automates the volume, B sets the tempo, and C fades out."""
    text = tone() + "".join(f"[places.{name}]\nregions = [[0, 20]]\n" for name in "BC") + "[transitions]\n"
    text += 'b = {from = "A", to = "B", min = 3}\nc = {from = "B", to = "C", min = 2}\n'
    _, options = export(text)
    with editing() as outer:
        a, b, c = (interval for interval in outer["Constraints"] if interval.get("Processes"))
        automate(a, "/segue/volume", 0.0, -20.0 * a["DefaultDuration"] / flicks(3))  # -20 dB when A is left
        for box, send in ((b, ("osc:/segue/tempo", 90.0)), (c, ("osc:/segue/fade_out", 2.0))):
            scratch = ScoreTimeline("", 1, 1)
            (device,) = scratch.state(scratch.start, 0, [send])["Messages"]["Children"]
            own = outer["States"][box["StartState"]]["Messages"]["Children"][-1]
            own["Children"][0]["Children"] += device["Children"][0]["Children"]
    with following(*options, "--record", "r.wav") as segue, autoplay():
        assert segue.wait(40) == 0 and warnings() == []
    sound = soundfile.read("r.wav")[0]
    first_db, *later_db = (
        20 * np.log10(sound[round(time_s * RATE) :][: RATE // 10].std()) for time_s in (0.25, 1.45, 4, 6.7)
    )
    assert later_db[:2] == pytest.approx([first_db - 8, first_db - 18], abs=1.5) and later_db[2] < first_db - 24
    assert len(sound) / RATE == pytest.approx(7.1, abs=0.4)
    assert [cue.value for cue in load_take("t.jsonl").cues if cue.address == "/segue/tempo"] == [90]


def test_stop_then_play(folder):
    port, options = export(LOOP)
    with following(*options, "--stay", "--record", "r.wav") as segue, window() as press:
        for number, cue in enumerate([("/pedal", 1), ("/out", None), ("/pedal", 1)], 1):
            press("space")
            wait_for(lambda number=number: logged("/segue/enter") == 2 * number - 1)
            wait_for(lambda: not is_silent())
            send_osc(port, *cue)
            wait_for(lambda number=number: logged("/segue/enter") == 2 * number)
            press("Return")
            wait_for(lambda number=number: said().count("run-through is over") == number and is_silent())
        segue.terminate()
        assert segue.wait(10) == 0 and warnings() == []
    assert [name for _, name in firings()] == ["there", "out", "there"]


def is_silent():
    sound = soundfile.read("r.wav")[0]
    return not sound[-RATE // 2 :].any()


def test_a_piece_under_way_is_picked_up(folder):
    port, options = export(LOOP)
    with autoplay():
        with following(*options):
            wait_for(lambda: logged("/segue/enter"))
            send_osc(port, "/pedal", 1)
            wait_for(lambda: logged("/segue/enter") == 2)
        with following(*options) as segue:
            wait_for(lambda: 'joins in at "slow é"' in said())
            send_osc(port, "/pedal", 1)
            wait_for(lambda: logged("/segue/enter") == 2)
            segue.terminate()
            assert segue.wait(10) == 0 and warnings() == []
    assert [name for _, name in firings()] == ["back"] and pieces()[0]["place"] == "slow é"


def test_segue_says_what_is_wrong(folder):
    port, options = export(LOOP)
    Path("p.toml").write_text(LOOP.replace('"/out"', '"/leave"'), encoding="utf-8")
    with following("--port", port, "--send", f"127.0.0.1:{free_port()}"):
        with autoplay():
            wait_for(lambda: len(warnings()) == 2)
        wait_for(lambda: "gone quiet" in said())
    assert "another net" in warnings()[0] and f"listen on port {options[-1].split(':')[1]}" in warnings()[1]


@pytest.mark.parametrize("enter", ["bar", "phrase"])
def test_bars_are_counted_and_the_ending_is_played(folder, enter):
    played_by_score('duration = 42\nending = "recording"\n' + IN_BARS.replace('"bar"', f'"{enter}"'), [], 99, 1)
    assert np.diff(changes_of_place_s())[:2] == pytest.approx([8, 8], abs=0.1)
    last = pieces()[-1]
    assert (last["from"] + last["length"]) / RATE > soundfile.info("demo.wav").duration - 2
    assert 39 < (last["at"] + last["length"]) / RATE < 42.5


@pytest.mark.parametrize(
    "keys, window_s, fired_s, is_warned",
    [
        ({"max": 1, "when": "/pedal"}, (0, 3), 3, True),
        ({"min": 1, "max": 4}, (3.9, 4), 3.95, False),
        ({"min": 1, "max": 4}, (1, 1.1), 1.05, False),
        ({"min": 1, "max": 1.1}, (1, 9), 1.05, False),
    ],
    ids=["a cue's wider", "chance later", "chance sooner", "chance wider"],
)
def test_which_edits_of_a_window_count(folder, keys, window_s, fired_s, is_warned):
    _, options = export(toml_of({"A": 1, "B": 0}, {"t": {"from": "A", "to": "B", **keys}}))
    low, high = map(flicks, window_s)
    with editing() as outer:
        inner = outer["Constraints"][0]["Processes"][0]
        inner["Constraints"][0] |= {"MinDuration": low, "MaxDuration": high, "DefaultDuration": high}
        inner["TimeNodes"][1]["Date"] = inner["Events"][1]["Date"] = high
    with following(*options, "--seed", 1) as segue, autoplay():
        wait_for(lambda: logged("/segue/moved"))
        segue.terminate()
        assert segue.wait(10) == 0 and ["outside its window" in line for line in warnings()] == [True] * is_warned
    assert firings()[0][0] == pytest.approx(fired_s, abs=0.25)
