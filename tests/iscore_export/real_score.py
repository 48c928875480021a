"""Running ossia score itself, with no window or on a screen of its own, against `segue live --remote`."""

import contextlib
import json
import os
import re
import shutil
import subprocess
import time
from pathlib import Path

from segue.iscore_export.document import process_head
from segue.iscore_export.encoding import score_document
from segue.petrinet import parse_scenario
from tests.helpers import ROOT, free_port, live_process, need_program, wait_for


def export(text, arrows=None):
    """Writes p.toml and p.score. Returns Segue's port, and the options that make it follow that score."""
    Path("p.toml").write_text(text, encoding="utf-8")
    port, score_port = free_port(), free_port()
    document = score_document(parse_scenario(text), port, ("127.0.0.1", score_port), arrows)
    Path("p.score").write_text(json.dumps(document, ensure_ascii=False), encoding="utf-8")
    return port, ["--port", port, "--send", f"127.0.0.1:{score_port}"]


def bring_out(release):
    """As `export`, with the score that an earlier release wrote."""
    fixtures = ROOT / "tests" / "fixtures"
    shutil.copy(fixtures / "conditions.toml", "p.toml")
    port, score_port = free_port(), free_port()
    text = (fixtures / f"{release}.score").read_text("utf-8")
    text = re.sub(r'(?<=":)(9998|13579)\b', lambda found: str(port if found[0] == "9998" else score_port), text)
    Path("p.score").write_text(text, encoding="utf-8")
    return port, ["--port", port, "--send", f"127.0.0.1:{score_port}"]


@contextlib.contextmanager
def editing():
    """Yields the boxes' timeline in p.score, and writes the changes back."""
    document = json.loads(Path("p.score").read_text("utf-8"))
    yield document["Document"]["BaseScenario"]["Constraint"]["Processes"][0]
    Path("p.score").write_text(json.dumps(document), encoding="utf-8")


def automate(box, address, first, last):
    """Adds a slot with a straight line, over the length that the box is drawn with."""
    length = box["DefaultDuration"]

    def port(uuid, kind, number):
        return {"uuid": uuid, "ObjectName": kind, "id": number, "Hidden": False}

    outlet = port("047e4cc2-4d99-4e8b-bf98-206018d02274", "Outlet", 0) | {"Address": "osc:" + address}
    for number, (key, value) in enumerate({"MinInlet": min(first, last), "MaxInlet": max(first, last)}.items()):
        slider = port("af2b4fc3-aecb-4c15-a5aa-1c573a239925", "Inlet", number)
        outlet[key] = slider | {"Value": {"Float": value}, "Domain": {}}
    line = {"uuid": "a8bd14e2-d7e4-47cd-b76a-6a88fa11f0d2", "ObjectName": "CurveSegmentModel", "id": 1}
    line |= {
        "Previous": None,
        "Following": None,
        "Start": [0.0, float(first > last)],
        "End": [1.0, float(first < last)],
    }
    process = process_head("d2a67bd8-5d3f-404e-b6e9-e350cf2a833f", "Automation", 2, "Automation", length, 200.0)
    process |= {"Outlet": outlet, "Curve": {"ObjectName": "CurveModel", "id": 1, "Segments": [line]}}
    box["Processes"].append(process)
    box["SmallViewRack"].append({"Processes": [2], "Process": 2, "Height": 200.0, "Nodal": False})
    box["FullViewRack"].append({"Process": 2, "Nodal": False})


@contextlib.contextmanager
def following(*options):
    Path("t.jsonl").unlink(missing_ok=True)
    files = "--trace", "t.json", "--log", "t.jsonl"
    with (
        Path("said.txt").open("w") as words,
        live_process("p.toml", "--remote", "--wait", "--output", "none", *files, *options, stderr=words) as segue,
    ):
        yield segue


def said():
    return Path("said.txt").read_text()


def warnings():
    return [line for line in said().splitlines() if line.startswith(("Warning", "Error")) and "the input" not in line]


def logged(address):
    return Path("t.jsonl").read_text().count(f'"{address}"')


def firings():
    return [(firing["time"], firing["transition"]) for firing in json.loads(Path("t.json").read_text())["firings"]]


@contextlib.contextmanager
def _running(command, **options):
    with subprocess.Popen(
        command, **{"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, **options}
    ) as process:
        try:
            yield process
        finally:
            process.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(1)
            process.kill()


def _score(*arguments, **variables):
    home = {name: str(Path("home").resolve()) for name in ("HOME", "XDG_CONFIG_HOME", "XDG_CACHE_HOME", "TMPDIR")}
    Path("home").mkdir(exist_ok=True)
    variables |= {"SCORE_AUDIO_BACKEND": "dummy", "SCORE_DISABLE_LOCALTREE": "1", **home}
    return _running([os.environ["OSSIA_SCORE"], "--no-restore", "p.score", *arguments], env=os.environ | variables)


def autoplay():
    return _score("--no-gui", "--autoplay", "-platform", "offscreen")


@contextlib.contextmanager
def window():
    """Yields a function that presses a key in it."""
    need_program("Xvfb")
    need_program("xdotool")
    with _running(
        ["Xvfb", "-displayfd", "1", "-screen", "0", "1600x1000x24", "-nolisten", "tcp"], stdout=subprocess.PIPE
    ) as screen:
        display = f":{int(screen.stdout.readline())}"

        def xdotool(*words):
            return subprocess.run(
                ["xdotool", *words], env=os.environ | {"DISPLAY": display}, capture_output=True
            ).stdout

        with _score("-platform", "xcb", DISPLAY=display):
            found = wait_for(lambda: xdotool("search", "--onlyvisible", "--name", "p.score").split(), 60)
            time.sleep(2)  # it shows the name before it takes keys
            xdotool("windowfocus", found[0])
            yield lambda key: xdotool("key", key)


def save_in_score():
    exported, deadline_s = Path("p.score").read_bytes(), time.monotonic() + 90
    with window() as press:
        while Path("p.score").read_bytes() in (exported, b""):
            assert time.monotonic() < deadline_s, "score did not save"
            press("ctrl+s")  # again, if it was still drawing
            time.sleep(2)
