"""Scenarios and foreign nets as text."""

from hypothesis import strategies as st

from tests.helpers import ROOT

NAMES = st.text(st.characters(exclude_categories=["Cs"]), max_size=12)
ODD = '''# a comment
format = 1  # another
tempo = 90
recordings = { r = "demo.wav" }

# about A
[places."A & <b> $x$"]  # first
tokens = 2
regions = [
  [0, "0:12"],  # [not.a.heading]
]
[places]
end = {}

[transitions.'é "1"']
from = ["A & <b> $x$", "A & <b> $x$"]
to = "end"
min = "1 beat"
max = 12.3456
when = """
/a == "<&>"
"""
'''
EXAMPLE = {path.stem: path.read_text() for path in sorted((ROOT / "examples").glob("*.toml"))}
EXAMPLES = list(EXAMPLE.values())


FOREIGN = """<pnml><net id="n"><page id="g">
<place id="p0"><initialMarking><text>1</text></initialMarking></place><place id="p1"><name><text>B</text></name></place>
<place id="p2"/><transition id="t0"/><transition id="t1"/>
<arc id="a" source="p0" target="t0"/><arc id="b" source="t0" target="p1"/>
<arc id="c" source="p1" target="t1"/><arc id="d" source="t1" target="p2"/></page></net></pnml>"""


CONFIGURATION = """global:
  - tempo: 120
conditions:
  - {transition: t_0_1, time-min: 16, time-max: 64, condition: /pedal == 1}
  - transition: t_1_3
    time-min:
    time-max:
    condition: 'True'
  - {transition: t_9_9}
actions:
  - {address: /pedal, value: 1, time: 40}
oracle:
  - {parameter: continuity, value: 0.7}
  - {parameter: lrs, value: }
control:
"""
