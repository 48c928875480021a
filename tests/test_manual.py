"""The manual's commands and examples run, and its tables are the code's."""

import re
import shlex
import shutil
import textwrap
from collections import Counter
from pathlib import Path

import pytest

import segue
from scripts import settings_table
from segue import improviser, iscore_export, oracle, petrinet
from segue.app.cli import segue as commands
from segue.app.demo import demo_midi
from segue.improviser import compose
from tests.helpers import ROOT, free_port

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MANUAL = "\n".join(page.read_text("utf-8") for page in PAGES)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_its_examples_run_and_its_links_lead_somewhere(folder, segue, page):
    text = page.read_text("utf-8")
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists(), link
    Path("segue-demo").mkdir()
    shutil.copy("demo.wav", "segue-demo")
    demo_midi(Path("segue-demo"))
    shutil.copytree(ROOT / "examples", "examples")
    if page.name != "first-piece.md":
        petrinet.save_scenario(compose(["segue-demo/demo.wav"], "piece.toml"))
    for language, block in re.findall(r"```(sh|toml|python)\n(.*?) *```", text, re.DOTALL):
        if language == "python":
            exec(block, {})  # noqa: S102
        elif language == "toml":
            Path("piece.toml").write_text(block if "format = 1" in block else Path("piece.toml").read_text() + block)
            assert not improviser.check("piece.toml").problems
        else:
            for line in textwrap.dedent(block).splitlines():
                program, *arguments = shlex.split(line, comments=True)
                arguments += ["--send", f"127.0.0.1:{free_port()}"] * (arguments[0] == "live")
                assert program == "segue" and segue(*arguments)[0] == 0, line


def test_the_table_of_settings_is_current():
    assert settings_table.table() in settings_table.PAGE.read_text("utf-8")


def test_every_command_and_public_name_is_there_and_no_option_is_made_up():
    assert all(f"segue {name}" in MANUAL for name in commands.commands)
    options = {name for command in commands.commands.values() for option in command.params for name in option.opts}
    of_segue = re.sub(r"uv tool install [^`\n]*", "", MANUAL)
    assert set(re.findall(r"(?<![\w-])--[a-z][a-z-]*", of_segue)) <= options | {"--help"}
    api = (ROOT / "docs" / "api.md").read_text("utf-8")
    for package in (improviser, iscore_export, oracle, petrinet):
        assert all(f"`{name}`" in api for name in package.__all__)
    assert f'version = "{segue.__version__}"' in (ROOT / "pyproject.toml").read_text()


def test_no_two_classes_share_a_name():
    sources = "".join(path.read_text("utf-8") for path in (ROOT / "segue").rglob("*.py"))
    names = Counter(re.findall(r"(?m)^class (\w+)", sources))
    assert len(names) > 100 and not [name for name, count in names.items() if count > 1]
