import itertools
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from benchmarks.nets import large_net
from segue.app.exchange import export_scenario
from segue.petrinet import parse_scenario
from segue.petrinet.exchange import layout
from segue.petrinet.file.building import Form, build_net, scenario_text
from tests.petrinet.texts import EXAMPLES, ODD


def test_pictures_keep_names_as_text(folder):
    for name in ("n.svg", "n.png"):
        export_scenario(parse_scenario(ODD), Path(name))
    texts = {element.text for element in ElementTree.parse("n.svg").findall(".//{*}text")}
    assert {"A & <b> $x$", 'é "1"', "1 beat–12.35 s"} <= texts
    assert Path("n.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("text", [*EXAMPLES, large_net(50, 300)], ids=lambda text: str(len(text)))
def test_no_two_nodes_or_labels_overlap(text):
    scenario = parse_scenario(text)
    boxes = [np.tile(point, 2) + layout.node_box(scenario, node) for node, point in layout.lay_out(scenario).items()]
    assert len(boxes) == len(scenario.places) + len(scenario.transitions)
    for a, b in itertools.combinations(boxes, 2):
        assert a[2] <= b[0] or b[2] <= a[0] or a[3] <= b[1] or b[3] <= a[1]


@pytest.mark.parametrize("order", ["ABCDBCEFCDG", "ABACADAEAFAG", "ABCBCDEDEFGB", "ABCDEFG"])
def test_seven_materials_fit_a_small_screen_and_arrows_end_on_their_nodes_and_cross_no_other(order):
    forms = [Form("r", "r.wav", "", [(20.0 * n, 20.0 * n + 20, label) for n, label in enumerate(order)])]
    scenario = parse_scenario(scenario_text(forms, *build_net(forms)))
    points = layout.lay_out(scenario)
    rims = {node: layout.node_box(scenario, node) for node in points}
    boxes = {node: np.tile(points[node], 2) + rims[node] for node in points}
    width, height = np.max(list(boxes.values()), axis=0)[2:] - np.min(list(boxes.values()), axis=0)[:2]
    assert width < 1150 and height < 380  # so that its labels are 10 pixels or more at 1366x768
    for arc in layout.arcs_of(scenario):
        start, control, tip = np.array(layout.arc_points(arc, points, rims))
        t = np.linspace(0, 1, 200)[:, None]
        dots = (1 - t) ** 2 * start + 2 * t * (1 - t) * control + t**2 * tip
        touched = {n for n, box in boxes.items() if ((dots > box[:2] - 0.1) & (dots < box[2:] + 0.1)).all(axis=1).any()}
        assert touched == {arc.start, arc.end}
