"""Takes that keep what was played: playing them again, rerolling them, and bans."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import signals
from segue import SegueError
from segue.improviser import render
from segue.improviser.engine.stage import Capture
from segue.improviser.takes.joins import joins_of
from segue.improviser.takes.loader import load_for
from segue.improviser.takes.renditions import drafted_take
from segue.improviser.takes.replay import replayed
from segue.improviser.takes.rerolls import rerolled, without_jump
from segue.petrinet import load_take, parse_scenario
from segue.petrinet.file.takes import parse_take
from tests.helpers import ROOT, one_place, save, sound_of, traced
from tests.improviser.performing import playing

RATE = 44100
FORM = """duration = 50
recordings.r = "demo.wav"
places.A = {tokens = 1, regions = [[0, 12], [24, 36]], enter = "phrase"}
places.B = {regions = [[12, 24]], fade = 1}
places.end = {}
transitions.there = {from = "A", to = "B", min = 6, max = 12}
transitions.back = {from = "B", to = "A", min = 6, max = 12}
transitions.out = {from = "A", to = "end", min = 6, max = 12}
"""
BAND = (
    FORM.replace("tokens = 1", 'tokens = 3, gain = "-6 -12"').replace("50", "24")
    + """places.S = {tokens = 1, regions = [[36, 40]], steps = "x ~ 3 x", effects = ["envelope", "delay"]}
places.T = {tokens = 1, regions = [[40, 43]], transpose = "<0 7>", pan = "sine"}
performer = [{at = 3, send = "/segue/volume", value = -5}, {at = 5, send = "/segue/place/B/pan", value = 1}]
"""
)


def played(text, take="t.jsonl", **options):
    return traced(text, **{"seed": None, **options}, take=load_take(take))


def jumps_s(trace):
    pairs = zip(trace["pieces"], trace["pieces"][1:], strict=False)
    return [(round((a["from"] + a["length"]) / RATE, 1), round(b["from"] / RATE, 1)) for a, b in pairs]


@pytest.mark.parametrize("text", [FORM, 'ending = "recording"\n' + FORM, BAND], ids=["fade", "ending", "band"])
def test_a_take_sounds_as_the_render_did_whatever_the_walk_would_do_now(folder, text):
    sound, trace = traced(text)
    assert np.array_equal(traced(text, take_log="t.jsonl")[0], sound)
    changed = text.replace("min = 6", "min = 1").replace("[[12, 24]]", "[[50, 60]]") + "settings.continuity = 0.1"
    again, retraced = played(changed)
    assert np.array_equal(again, sound) and retraced["firings"] == trace["firings"]
    assert sorted(retraced["pieces"], key=str) == sorted(trace["pieces"], key=str)


def test_gains_follow_the_scenario_also_on_a_renamed_place(folder):
    sound = traced(FORM, take_log="t.jsonl")[0]
    renamed = FORM.replace('"B"', '"verse"').replace("places.B", "places.verse")
    assert np.abs(played(renamed + "settings.gain = -20")[0] - sound / 10).max() < 1e-6


def test_a_changed_recording_is_named_and_a_missing_one_refused(folder, caplog):
    traced(FORM, take_log="t.jsonl")
    save("demo.wav", soundfile.read("demo.wav")[0] / 2)
    played(FORM)
    assert "demo.wav has changed since the take was made" in caplog.text
    with pytest.raises(SegueError, match='plays "r", which is not there'):
        played(FORM.replace("recordings.r", "recordings.other"))


def test_skipping_into_a_take_gives_the_sound_of_playing_through(folder):
    sound, take = traced(BAND, take_log="t.jsonl")[0], load_take("t.jsonl")
    rendition = replayed(load_for(parse_scenario(BAND), take), take, Capture())
    rendition.engine.skip_to(10 * RATE)
    rest = np.concatenate(list(rendition.blocks(4096)))
    assert np.abs(rest[-10 * RATE :] - sound[-10 * RATE :]).max() < 1e-4


@pytest.mark.parametrize("voices", [1, 3])
@pytest.mark.parametrize("span", [(0, 9), (10, 35), (30, 50)])
def test_a_reroll_changes_its_range_and_nothing_else(folder, span, voices):
    text = FORM.replace("tokens = 1", f"tokens = {voices}") + "settings.gain = -12"
    sound, trace = traced(text, take_log="t.jsonl")
    new, retraced = played(text, reroll=span, seed=5, take_log="u.jsonl")
    changed_s = np.flatnonzero((new != sound).any(axis=1)) / RATE
    assert span[0] - 1 < changed_s[0] and changed_s[-1] < span[1] + 1 and len(changed_s) > RATE
    assert retraced["firings"] == trace["firings"] and np.array_equal(played(text, "u.jsonl")[0], new)


def test_a_reroll_keeps_held_tones_clean_and_drums_in_time(folder):
    save("tones.wav", signals.sine_melody(1))
    traced(text := one_place("tones.wav", "[[0, 20]]"), 40, take_log="t.jsonl")
    assert signals.treble_peak_dbfs(played(text, reroll=(10, 30), seed=2)[0][RATE:-RATE, 0]) < -60
    traced(text := one_place(regions="[[0, 48]]"), 60, take_log="t.jsonl")
    for seed in range(3):
        leaps_s = np.diff(jumps_s(played(text, reroll=(10, 40), seed=seed)[1]))
        assert np.abs((leaps_s + 1) % 2 - 1).max() < 0.11  # whole bars


def test_a_reroll_with_no_end_draws_the_form_anew(folder, segue):
    Path("p.toml").write_text(FORM)
    sound, trace = traced(FORM, take_log="t.jsonl")
    options = "--performer t.jsonl --reroll 0:20- --seed 9 -o n.wav --trace n.json".split()
    assert segue("render", "p.toml", *options)[0] == 0
    new, firings = soundfile.read("n.wav")[0], json.loads(Path("n.json").read_text())["firings"]
    assert len(new) == len(sound) and np.array_equal(new[: 19 * RATE], sound[: 19 * RATE])
    assert [f for f in firings if f["time"] < 20] == [f for f in trace["firings"] if f["time"] < 20]
    assert firings != trace["firings"] and firings[-1] == {"time": pytest.approx(50), "transition": "out"}
    assert np.abs(new[19 * RATE : 21 * RATE]).reshape(-1, 2 * 441).max(axis=1).min() > 0.003
    assert "inside the take" in segue("render", "p.toml", "--performer", "t.jsonl", "--reroll", "2:00-3:00")[1]
    assert segue("render", "p.toml", "--reroll", "1-2")[0] == segue("render", "p.toml", "--reroll", "soon")[0] == 2


def test_a_banned_jump_is_never_taken(folder):
    text = FORM.replace(", fade = 1", "")
    taken = jumps_s(traced(text, 200)[1])
    jumps = [jump for jump in set(taken) if abs(jump[0] - jump[1]) > 1]
    bans = "".join(f"[[banned]]\nfrom = {a}\nto = {b}\n" for a, b in jumps)
    assert len(jumps) > 8 and not set(jumps) & set(jumps_s(traced(text + bans, 200)[1]))


def test_live_the_last_jump_heard_is_banned(folder, caplog):
    caplog.set_level("INFO", "segue")
    with playing(one_place(regions="[[0, 6]]"), trace=Path("t.json")) as (performance, card):
        card.play(7, 4410)
        performance.hear("/segue/ban")
        card.play(120, 4410)
    ban = parse_scenario(one_place() + caplog.text[caplog.text.index("[[banned]]") :]).bans[0]
    trace = json.loads(Path("t.json").read_text())
    heard = [piece["at"] <= 7.01 * RATE for piece in trace["pieces"][1:]].count(True)
    assert jumps_s(trace)[heard - 1] == (round(ban.from_s, 1), round(ban.to_s, 1)) not in jumps_s(trace)[heard:]


def test_a_control_moves_a_setting_over_its_range(tone):
    control = '[[controls]]\nfrom = "/midi/cc/7"\nto = "{}"\nrange = [-40, 0]\n'
    for target in ("/segue/place/A/gain", "/segue/volume"):
        sound = sound_of(tone(control.format(target) + '[[performer]]\nat = 1\nsend = "/midi/cc/7"\nvalue = 63.5'), 4)
        assert sound[2 * RATE : 3 * RATE].std() / sound[RATE // 2 : RATE].std() == pytest.approx(0.1, abs=0.001)
    with pytest.raises(SegueError, match="line 10.*no number of this scenario"):
        parse_scenario(tone(control.format("/segue/place/B/gain")))


def test_format_2_sounds_as_it_did(folder):
    """These fixtures stand for what users have stored. Never edit them."""
    shutil.copy(ROOT / "tests" / "fixtures" / "format-2.jsonl", "t.jsonl")
    save("demo.wav", np.sin(np.arange(61 * 8000) ** 1.5 / 3000) / 4, 8000, "PCM_16")
    render(parse_scenario(FORM), "out.wav", take=load_take("t.jsonl"))
    stored = json.loads((ROOT / "tests" / "fixtures" / "format-2-samples.json").read_text())
    sound = soundfile.read("out.wav")[0]
    assert len(sound) == 50 * 8000 and sound[stored["at"]] == pytest.approx(stored["samples"], abs=1e-4)


VALUES = st.none() | st.integers(-(2**45), 2**45) | st.floats() | st.text(max_size=2) | st.lists(st.integers(-9, 9**6))


def test_a_damaged_take_plays_or_is_refused(folder):
    traced(FORM, 14, take_log="t.jsonl")
    lines, scenario = Path("t.jsonl").read_text().splitlines(), parse_scenario(FORM)
    loaded, rare = load_for(scenario, None), [n for n, line in enumerate(lines) if '"unit"' not in line]

    @settings(max_examples=150)
    @given(st.sampled_from(rare), st.integers(0, 20), VALUES)
    def play(number, key, value):
        entry = json.loads(lines[number])
        entry[list(entry)[key % len(entry)]] = value
        try:
            take = parse_take("\n".join([*lines[:number], json.dumps(entry), *lines[number + 1 :]]), "t.jsonl")
            engine = replayed(loaded, take, Capture()).engine
        except SegueError:
            return
        assert np.abs(engine.pull(14 * RATE)).max() <= 1

    play()


def heard_until(take, time_s):
    """Each voice's pieces, as far as they start before then."""
    return [piece for stay in take.played.stays for piece in stay.pieces if piece.start < time_s * RATE]


def test_no_short_reroll_ban_or_landing_reaches_back_or_into_what_is_kept(folder):
    scenario = parse_scenario('ending = "recording"\n' + FORM.replace(", fade = 1", ""))
    take = drafted_take(loaded := load_for(scenario, None), 1)
    for start_s in range(4, 40, 3):
        new = rerolled(loaded, take, (start_s, start_s + 4), start_s)
        assert heard_until(new, start_s - 0.5) == heard_until(take, start_s - 0.5)
    take, outcomes = replace(take, kept_s=((20, 30),)), set()
    for join in joins_of(take):
        try:
            new = without_jump(replace(loaded, scenario=replace(scenario, bans=(join.jump,))), take, join, 1)
        except SegueError as error:
            outcomes.add("kept" if "kept" in str(error) else "no way")
            continue
        outcomes.add("banned")
        inside = [[own for own in joins_of(each) if 20 <= own.time_s <= 30] for each in (new, take)]
        assert inside[0] == inside[1] and join not in joins_of(new)
    assert {"kept", "banned"} <= outcomes


def test_a_take_is_made_longer_and_no_output_replaces_one(folder, caplog):
    traced(FORM, 30, take_log="t.jsonl")
    assert len(played(FORM, duration_s=45)[0]) == 30 * RATE and "The take lasts 0:30" in caplog.text
    assert len(played(FORM, duration_s=45, reroll=(20, None))[0]) == 45 * RATE
    Path("p.rpp").write_text("worked on")
    render(parse_scenario(FORM), "p.rpp", take=load_take("t.jsonl"))
    render(parse_scenario(FORM), "o.wav", duration_s=1, trace="t.jsonl")
    assert Path("p-earlier-1.rpp").read_text() == "worked on" and load_take("t-earlier-1.jsonl").played
