"""Files on Windows, which replaces none that is open, and keeps some names for devices."""

from pathlib import Path

import pytest
import soundfile

from segue import SegueError
from segue.common.files import write_text
from tests.helpers import one_place


@pytest.fixture
def held_open(monkeypatch):
    """The names of the files that another program has open."""
    names, replace = set(), Path.replace

    def as_on_windows(path, target):
        if Path(target).name in names:
            raise PermissionError(13, "Access is denied")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    return names


def test_a_render_over_open_files_is_kept_with_all_its_parts(folder, segue, held_open):
    Path("p.toml").write_text(one_place())
    command = "render", "p.toml", "-o", "out.wav", "--stems", "stems", "--trace", "t.json", "--duration"
    assert segue(*command, 1)[0] == 0
    held_open |= {"out.wav", "A.wav", "t.json"}
    code, printed = segue(*command, 2)
    assert code == 0 and "another program has it open" in printed and "Wrote out-new-1.wav" in printed
    lengths_s = [soundfile.info(name).duration for name in ("out.wav", "out-new-1.wav", "stems/A-new-1.wav")]
    assert lengths_s == [1, 2, 2] and Path("t-new-1.json").exists()


def test_a_save_over_an_open_file_fails_and_loses_neither_text(tmp_path, held_open):
    write_text(tmp_path / "p.toml", "old")
    held_open.add("p.toml")
    with pytest.raises(SegueError, match="kept as .*p-new-1.toml"):
        write_text(tmp_path / "p.toml", "new")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"p.toml": "old", "p-new-1.toml": "new"}


def test_no_stem_has_the_name_of_a_device(folder, segue):
    places = "".join(f"[places.{name}]\ntokens = 1\nregions = [[0, 9]]\n" for name in ("AUX", "con", "Com1"))
    Path("p.toml").write_text(one_place() + places)
    assert segue("render", "p.toml", "--stems", "stems", "--duration", 1)[0] == 0
    assert {path.stem for path in Path("stems").iterdir()} == {"A", "AUX_2", "con_2", "Com1_2"}
