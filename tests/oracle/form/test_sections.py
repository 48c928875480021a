import pytest

from segue.oracle import analyze, find_sections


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
