"""Reaper projects, read by an independent parser and mixed again from their items."""

from pathlib import Path

import numpy as np
import pytest
import rpp
import soundfile

from segue.improviser import render
from segue.petrinet import parse_scenario
from segue.petrinet.file.syntax import toml_text
from tests.helpers import one_place, traced
from tests.improviser.takes.test_takes import FORM, RATE


def numbers(element, key):
    return [float(word) for word in element.find(key)[1:]]


def mixed(path, length):
    out = np.zeros((length, 2))
    for item in rpp.loads(Path(path).read_text("utf-8")).findall(".//ITEM"):
        if item.find("MUTE") and numbers(item, "MUTE")[0]:
            continue
        start, size, offset = (round(numbers(item, key)[0] * RATE) for key in ("POSITION", "LENGTH", "SOFFS"))
        sound = soundfile.read(Path(path).parent / item.find("SOURCE").find("FILE")[1], size, offset, fill_value=0)[0]
        time_s, gains = np.arange(size) / RATE, np.ones(size)
        for key, since_s in (("FADEIN", time_s), ("FADEOUT", size / RATE - time_s)):
            shape, fade_s = numbers(item, key)[:2]
            share = np.clip(since_s / fade_s, 0, 1) if fade_s else 1
            gains *= np.sin(np.pi / 2 * share) if shape else share
        if (envelope := item.find("VOLENV")) is not None:
            gains *= np.interp(time_s, *np.array([point[1:3] for point in envelope.findall("PT")], float).T)
        _, pan, volume, _ = numbers(item, "VOLPAN") if item.find("VOLPAN") else (1, 0, 1, -1)
        out[start : start + size] += sound * gains[:, None] * volume * np.minimum([1 - pan, 1 + pan], 1)
    return out


@pytest.mark.parametrize(
    "extra", ["gain = -3, pan = 0.4", 'effects = ["reverb"]', "transpose = 2"], ids=["items", "effects", "transposed"]
)
def test_the_items_make_the_sound_of_a_render(folder, caplog, extra):
    text = (
        FORM.replace("fade = 1", f"fade = 4, {extra}")
        .replace("tokens = 1", "tokens = 2, gain = -9")
        .replace("50", "30")
    )
    sound = traced(text)[0]
    render(parse_scenario(text), "daw/piece.rpp", seed=1)
    error = mixed("daw/piece.rpp", len(sound)) - sound
    assert np.quantile(np.abs(error), 0.5) < 1e-3 and error.std() < 0.1 * sound.std()
    names = [track.find("NAME")[1] for track in rpp.loads(Path("daw/piece.rpp").read_text()).findall("TRACK")]
    is_plain = extra.startswith("gain")
    assert names == ["Voice 1", "Voice 2"] + ["B (rendered)"] * (not is_plain)
    assert ("Items cannot express" in caplog.text) != is_plain


@pytest.mark.parametrize(("name", "shown"), [('say "é" >', None), ("a\n> <TRACK", "a > <TRACK")])
def test_regions_and_markers_are_named_for_the_places_and_names_stay_text(folder, name, shown):
    text = FORM.replace('"B"', toml_text(name)).replace("places.B", f"places.{toml_text(name)}")
    trace = traced(text)[1]
    render(parse_scenario(text), "piece.rpp", seed=1)
    project = rpp.loads(Path("piece.rpp").read_text("utf-8"))
    starts = project.findall("MARKER")[::2]
    assert [marker[3] for marker in starts[:3]] == ["A", shown or name, "A"] and len(project.findall("TRACK")) == 1
    crossing = next(piece["at"] for piece in trace["pieces"] if piece["place"] == name)
    assert float(starts[1][2]) == pytest.approx(crossing / RATE)
    chunks = Path("out.wav").read_bytes().rpartition(b"cue ")[2]
    assert crossing.to_bytes(4, "little") in chunks and chunks.count(b"labl") == len(starts) and name.encode() in chunks


def test_the_projects_grid_lies_on_the_beats_and_its_master_has_every_channel(folder):
    text = one_place(extra="continuity = 0.5\nchannels = [4, 5]") + "\n[rhythm.r]\ntempo = 120\nmetre = 3\n"
    text += f"beats = {[n / 2 for n in range(120)]}\nbar_lines = {[n * 1.5 for n in range(40)]}"
    render(parse_scenario(text), "piece.rpp", seed=1, duration_s=30)
    project = rpp.loads(Path("piece.rpp").read_text("utf-8"))
    assert numbers(project, "MASTER_NCH")[0] == 6
    assert numbers(project, "TEMPO") == [pytest.approx(120, abs=0.1), 3, 4]
    points = [[float(word) for word in point[1:]] for point in project.find("TEMPOENVEX").findall("PT")]
    assert points[0][0] == 0 and points[0][3] == 4 * 65536 + 3
    times_s, tempos_bpm = np.array([point[:2] for point in points]).T
    beats = np.append(0, np.cumsum(np.diff(times_s, append=30) * tempos_bpm / 60))
    for item in project.find("TRACK").findall("ITEM"):
        start_s, offset_s = numbers(item, "POSITION")[0], numbers(item, "SOFFS")[0]
        bar_line_s = start_s + -offset_s % 1.5
        if bar_line_s < min(29, start_s + numbers(item, "LENGTH")[0]):
            assert abs((np.interp(bar_line_s, [*times_s, 30], beats) + 1.5) % 3 - 1.5) < 0.05
