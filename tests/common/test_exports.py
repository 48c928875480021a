"""Exporting again never costs the work that was done in another program."""

from pathlib import Path

import pytest

from segue.common.exports import export_text, exporting
from segue.oracle import Section, write_labels

NET = 'places = {A.tokens = 1, end = {}}\ntransitions.t = {from = "A", to = "end", min = %d}'


@pytest.mark.parametrize("suffix", [".score", ".pnml", ".json", ".svg", ".png"])
def test_only_an_edited_export_is_kept(folder, segue, suffix):
    path = Path("out/p" + suffix)

    def export(min_s):
        Path("p.toml").write_text(NET % min_s)
        code, printed = segue("export", "p.toml", "-o", path)
        assert code == 0
        return printed

    assert "earlier" not in export(1) + export(2) and list(path.parent.iterdir()) == [path]
    for number in (1, 2):
        edited = path.read_bytes() + b" "
        path.write_bytes(edited)
        kept = path.with_stem(f"p-earlier-{number}")
        assert f"kept as {kept}" in export(2 + number)
        assert kept.read_bytes() == edited != path.read_bytes()
    assert "earlier" not in export(9) and len(list(path.parent.iterdir())) == 3


def test_edited_labels_are_kept(tmp_path):
    path = tmp_path / "labels.txt"
    path.write_text("0\t1\tmine\n")
    write_labels(path, [Section(0, 1, "A")])
    write_labels(path, [Section(0, 2, "A")])
    assert [kept.read_text() for kept in tmp_path.glob("*earlier*")] == ["0\t1\tmine\n"]


def test_without_its_cache_it_keeps_whatever_differs(tmp_path, monkeypatch):
    for number, text in enumerate(["one", "one", "two"]):
        monkeypatch.setenv("SEGUE_CACHE", str(tmp_path / f"cache{number}"))
        export_text(tmp_path / "p.json", text)
    assert [kept.read_text() for kept in tmp_path.glob("*earlier*")] == ["one"]


def test_a_failed_export_leaves_the_edited_file_where_it_is(tmp_path):
    path = tmp_path / "p.score"
    path.write_text("my lights")
    with pytest.raises(KeyboardInterrupt), exporting(path):
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "my lights"


def test_the_file_behind_a_link_is_kept(tmp_path):
    real = tmp_path / "real.score"
    real.write_text("my lights")
    link = tmp_path / "link.score"
    try:
        link.symlink_to(real)
    except OSError:
        pytest.skip("links need a privilege here")
    export_text(link, "new")
    assert link.is_symlink() and real.read_text() == "new"
    assert (tmp_path / "real-earlier-1.score").read_text() == "my lights"
