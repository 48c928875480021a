import shutil
from pathlib import Path

from segue.petrinet import load_scenario


def test_a_collected_piece_renders_its_take_anywhere(folder, segue):
    Path("far").mkdir()
    shutil.copy("demo.wav", "far/Demo.wav")
    text = '# mine\nduration = 4\nrecordings = {a = "demo.wav", b = "far/Demo.wav"}\n'
    Path("p.toml").write_text(text + 'places.A = {tokens = 1, recording = "b", regions = [[0, 9]]}')
    assert (
        segue("render", "p.toml", "--log", "t.jsonl", "-o", "first.wav")[0] == segue("collect", "p.toml", "out")[0] == 0
    )
    assert "already" in segue("collect", "p.toml", "out")[1]
    shutil.rmtree("far")
    assert "no such file" in segue("collect", "p.toml", "other")[1] and not Path("other").exists()
    Path("out").rename("moved")
    scenario = load_scenario("moved/p.toml")
    assert scenario.text.startswith("# mine") and len({path.name.lower() for path in scenario.recordings.values()}) == 2
    assert segue("render", "moved/p.toml", "--performer", "moved/t.jsonl", "-o", "again.wav")[0] == 0
    assert Path("again.wav").read_bytes() == Path("first.wav").read_bytes()
