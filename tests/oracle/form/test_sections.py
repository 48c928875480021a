import shutil
from pathlib import Path

import numpy as np
import pytest
import soxr

from segue.app.demo import RATE, SECTION_S, demo_sound
from segue.oracle import analyze, find_sections
from segue.oracle.batch import RecordingError, analyse_all
from segue.oracle.form.structure import without_doubtful_repeats
from tests.helpers import save


def test_the_demo_has_the_form_it_was_made_with(demo_wav):
    sections = find_sections(analyze(demo_wav))
    assert [section.label for section in sections] == list("ABACA")
    assert [section.start_s for section in sections] == pytest.approx([0, 12, 24, 36, 48], abs=0.55)


@pytest.mark.parametrize("materials", [1, 2, 3, 6])
def test_it_finds_as_many_materials_as_asked(demo_wav, materials):
    assert len({section.label for section in find_sections(analyze(demo_wav), materials)}) == materials


def test_it_says_why_there_cannot_be_more_materials(demo_wav, caplog):
    assert len({section.label for section in find_sections(analyze(demo_wav), 20)}) < 20
    assert "too short to improvise on" in caplog.text


@pytest.mark.parametrize("materials", range(1, 8))
def test_materials_are_lettered_as_they_are_first_heard(demo_wav, materials):
    labels = list(dict.fromkeys(section.label for section in find_sections(analyze(demo_wav), materials)))
    assert labels == list("ABCDEFG"[:materials])


def test_a_repeat_in_another_key_and_tempo_is_the_same_material(tmp_path):
    sound, part = demo_sound(), round(SECTION_S * RATE)
    a, b, c = (sound[index * part : (index + 1) * part] for index in (0, 1, 3))
    higher = soxr.resample(a, RATE * 2 ** (2 / 12), RATE)
    sections = find_sections(analyze(save(tmp_path / "a.wav", np.concatenate([a, b, higher, c, a]))))
    assert [section.label for section in sections] == list("ABACA")


@pytest.mark.parametrize("length_s, kept", [(200, [0, 20, 30, 50]), (50, [0, 10, 20, 30, 50])])
def test_a_doubtful_boundary_goes_only_inside_a_material_of_a_long_recording(length_s, kept):
    ranked = np.array([30, 11, 20]), np.array([0.9, 0.4, 0.35])
    edges, kinds = np.array([0, 10, 20, 30, 50]), np.array([0, 0, 1, 1])
    assert without_doubtful_repeats(np.linspace(0, length_s, 51), ranked, edges, kinds).tolist() == kept


def test_recordings_side_by_side_give_what_each_gives_alone(own_cache, demo_wav):
    paths = [demo_wav, save("short.wav", demo_sound()[: 30 * RATE]), demo_wav]
    together = [find_sections(analysis) for analysis in analyse_all([(path, None) for path in paths])]
    shutil.rmtree(own_cache)
    assert together == [find_sections(analyze(path)) for path in paths]
    with pytest.raises(RecordingError, match="absent.wav") as refusal:
        analyse_all([(demo_wav, None), (Path("absent.wav"), None)])
    assert refusal.value.index == 1
