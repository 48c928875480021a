"""Rewrites the manual's table of settings from the code: `python scripts/settings_table.py`."""

import re
from pathlib import Path

from segue.petrinet.file.syntax import toml_text
from segue.petrinet.model.settings import SETTINGS

PAGE = Path(__file__).parent.parent / "docs" / "scenario.md"


def table():
    lines = ["| setting | default | range | meaning |", "|---|---|---|---|"]
    for s in SETTINGS.values():
        default = "none" if s.default in ((), "") else f"`{toml_text(s.default)}`"
        lines.append(f"| `{s.name}` | {default} | {s.allowed} | {s.help} |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(re.sub(r"\| setting \|.*\n(\|.*\n)*", lambda _: table(), PAGE.read_text("utf-8")), "utf-8")
