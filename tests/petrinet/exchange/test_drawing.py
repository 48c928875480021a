import itertools
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from benchmarks.nets import large_net
from segue.app.exchange import export_scenario
from segue.petrinet import parse_scenario
from segue.petrinet.exchange import layout
from tests.petrinet.texts import EXAMPLES, ODD


def test_pictures_keep_names_as_text(folder):
    for name in ("n.svg", "n.png"):
        export_scenario(parse_scenario(ODD), Path(name))
    texts = {element.text for element in ElementTree.parse("n.svg").findall(".//{*}text")}
    assert {"A & <b> $x$", 'é "1"', "0.67–12.35 s"} <= texts
    assert Path("n.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("text", [*EXAMPLES, large_net(50, 300)], ids=lambda text: str(len(text)))
def test_no_two_nodes_or_labels_overlap(text):
    scenario = parse_scenario(text)
    boxes = [np.tile(point, 2) + layout.node_box(scenario, node) for node, point in layout.lay_out(scenario).items()]
    assert len(boxes) == len(scenario.places) + len(scenario.transitions)
    for a, b in itertools.combinations(boxes, 2):
        assert a[2] <= b[0] or b[2] <= a[0] or a[3] <= b[1] or b[3] <= a[1]
