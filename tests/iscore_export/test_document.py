"""The exported document, held against every way in which score is known to fail silently."""

import json
import re
from pathlib import Path

import pytest
from hypothesis import assume, given, settings

from benchmarks.nets import large_net
from segue import SegueError
from segue.improviser.control.messages import MessageReader
from segue.iscore_export import export_score
from segue.iscore_export.encoding import score_document
from segue.iscore_export.refusals import refusals
from segue.petrinet import parse_scenario
from segue.petrinet.model.addresses import ANSWER, AT, PLAYING
from segue.petrinet.model.settings import SETTINGS
from tests.petrinet.nets import nets, toml_of
from tests.petrinet.small_nets import net
from tests.petrinet.texts import EXAMPLES

FLICKS = 705_600_000
SLOT_PIXELS = 260  # what a box grows by when automation is added, with the headers
HEAD = "ObjectName id Metadata "
LINK = HEAD + "StartState EndState StartDate HeightPercentage DefaultDuration MinDuration MaxDuration GuiDuration "
KEYS = {
    "TimeNodes": HEAD + "Date Events Active Expression MusicalSync AutoTrigger Start",
    "Events": HEAD + "TimeNode States Condition Date Offset",
    "States": HEAD + "Event PreviousConstraint NextConstraint HeightPercentage Messages Controls StateProcesses",
    "jump": LINK + "Speed Rigidity MinNull MaxInf Graphal",
    "timed": LINK + "Speed Rigidity MinNull MaxInf Processes SmallViewRack FullViewRack SmallViewShown "
    "QuantizationRate HasSignature Signatures ViewMode",
}
REPORTS = [f"osc:{address}" for address in (PLAYING, AT, ANSWER)]
OPERAND = r'%\w+:(?:/[\w-]+)+%|-?\d+(?:\.\d+)?|true|false|"[^"\\]*"'


def declared(document):
    """Each address with its direction and type."""

    def below(node, path):
        for child in node.get("Children", []):
            address, here = child["Address"], f"{path}/{child['Address']['Name']}"
            assert {"Value", "Domain", "ClipMode", "RepetitionFilter"} <= address.keys()
            if address["Value"]:
                yield here, (address["ioType"], next(iter(address["Value"])))
            yield from below(child, here)

    return {k: v for d in document["Plugins"][1]["Children"] for k, v in below(d, d["Device"]["Name"] + ":")}


def messages(node, path=""):
    assert {"Name", "Accessors", "Unit", "Previous", "Following", "Priorities", "User"} <= node.keys()
    if node["User"]:
        ((kind, value),) = node["User"].items()
        assert type(value) is {"Int": int, "Float": float, "String": str, "Tuple": list, "Impulse": type(None)}[kind]
        yield re.sub(r"^/(\w+)", r"\1:", path), kind, value
    for child in node.get("Children", []):
        yield from messages(child, f"{path}/{child['Name']}")


def check_expression(text, addresses):
    """It must be flat, parse to its very end, survive a save, and read only declared inputs of the right type."""
    for address, literal in re.findall(rf"%([^%]+)% (?:\S+ ({OPERAND})|impulse)", re.sub(r'"[^"]*"', '""', text)):
        direction, kind = addresses[address]
        assert direction == "<-" and (kind == "String") == literal.startswith('"') or not literal
        assert kind != "Int" or address.startswith(("net:", "osc:/segue/hello")), "fractions would be lost"
        assert "." not in literal or float(f"{float(literal):.6g}") == float(literal), "score saves six digits"
    text = re.sub(rf"\{{ (?:{OPERAND}) (?:[=!<>]=|<|>) (?:{OPERAND}) \}}|\{{ %[^%]+% impulse \}}", "E", text)
    assert re.fullmatch(r"E( (and|or) E){0,25}", text), text


def check_process(process, addresses):
    assert process["uuid"] == "de035912-5b03-49a8-bc4d-b2cba68e21d9" and process["TimeNodes"][0]["Start"]
    syncs, events, states, intervals = (process[k] for k in ("TimeNodes", "Events", "States", "Constraints"))
    for kind in ("TimeNodes", "Events", "States", "Constraints"):
        assert [item["id"] for item in process[kind]] == list(range(len(process[kind])))
        assert len({item["Metadata"]["ScriptingName"] for item in process[kind]}) == len(process[kind])
        for item in process[kind]:
            assert item.keys() == set(KEYS.get(kind, KEYS["jump" if "Graphal" in item else "timed"]).split())
            assert all(type(value) is int for key, value in item.items() if key.endswith(("Date", "Duration")))
    for sync in syncs:
        assert sync["MusicalSync"] == 0.0 and sync["Events"] == [e["id"] for e in events if e["TimeNode"] == sync["id"]]
        check_expression(sync["Expression"], addresses)
        if "osc:" in sync["Expression"]:
            lone = re.fullmatch(r"\{ %(osc:[^%]+)% impulse \}", sync["Expression"])
            assert lone and addresses[lone[1]] == ("<-", "Impulse"), "anything else can freeze score"
    for event in events:
        assert event["Date"] == syncs[event["TimeNode"]]["Date"]
        assert event["States"] == [s["id"] for s in states if s["Event"] == event["id"]] != []
        ending = [intervals[n] for s in event["States"] if (n := states[s]["PreviousConstraint"]) is not None]
        assert sum("Graphal" not in interval for interval in ending) <= 1, "score's own join loses tokens"
        if event["Condition"]:
            check_expression(event["Condition"], addresses)
    for state in states:
        assert 0 <= state["HeightPercentage"] <= 1
        assert all(addresses[address][1] == kind for address, kind, _ in messages(state["Messages"]))
    for interval in intervals:
        start, end = states[interval["StartState"]], states[interval["EndState"]]
        assert start["NextConstraint"] == end["PreviousConstraint"] == interval["id"]
        first, last = events[start["Event"]], events[end["Event"]]
        assert first["TimeNode"] != last["TimeNode"] and interval["StartDate"] == first["Date"]
        assert interval["MinDuration"] <= interval["DefaultDuration"] <= interval["MaxDuration"]
        if "Graphal" not in interval:
            assert interval["DefaultDuration"] == last["Date"] - first["Date"]
            assert interval["Rigidity"] != syncs[last["TimeNode"]]["Active"]
            assert not interval["Rigidity"] or interval["MinDuration"] == interval["MaxDuration"]
            for inner in interval["Processes"]:
                check_process(inner, addresses)


def check_document(scenario, arrows=None):
    document = json.loads(json.dumps(score_document(scenario, 9998, ("127.0.0.1", 13579), arrows)))
    base, addresses = document["Document"]["BaseScenario"], declared(document)
    assert document["Version"] == 4 and base["Constraint"]["MaxInf"]
    assert base["EndTimeNode"]["Active"] and base["EndTimeNode"]["Expression"] == "{ true == false }"
    assert list(messages(base["EndState"]["Messages"])) == [("osc:/segue/stop", "String", "score")]
    for device in document["Plugins"][1]["Children"]:
        config = device["Device"]["Config"]
        assert config["Mode"] == 1 and config["Transport"]["UDP"]["Remote"]["Port"] == 9998
    outer = base["Constraint"]["Processes"][0]
    check_process(outer, addresses)

    reader, boxes = MessageReader(scenario, remote=True), []
    for state in outer["States"]:
        for address, _, value in messages(state["Messages"]):
            if addresses[address][0] == "->" and address not in REPORTS:
                plain = tuple(item["Int"] for item in value) if isinstance(value, list) else value
                assert reader.read(address.removeprefix("osc:"), plain).verb != "cue"
    for box in (interval for interval in outer["Constraints"] if interval.get("Processes")):
        inner = box["Processes"][0]
        top = box["HeightPercentage"] * outer["Height"]
        boxes.append(
            (box["StartDate"], box["StartDate"] + box["DefaultDuration"], top, top + inner["Height"] + SLOT_PIXELS)
        )
    sent = [(address, value) for state in outer["States"] for address, _, value in messages(state["Messages"])]
    assert {value for address, value in sent if address == f"osc:{AT}"} == {
        place for place in scenario.places if not scenario.is_end(place)
    }
    for index, a in enumerate(boxes):
        assert all(a[1] <= b[0] or b[1] <= a[0] or a[3] <= b[2] or b[3] <= a[2] for b in boxes[:index])
    check_jumps(outer, boxes, base["Constraint"]["Zoom"])
    return outer


def check_jumps(outer, boxes, flicks_per_pixel):
    """None crosses a box or its title, though score draws it as a curve."""
    for jump in (interval for interval in outer["Constraints"] if "Graphal" in interval):
        ends = [outer["States"][jump[side]] for side in ("StartState", "EndState")]
        left, right = sorted(outer["Events"][state["Event"]]["Date"] for state in ends)
        high, low = sorted(state["HeightPercentage"] * outer["Height"] for state in ends)
        sag = (right - left) / flicks_per_pixel / 69
        for start, end, top, bottom in boxes:
            assert right <= start or end <= left or low + sag < top - 20 or bottom < high - sag


@pytest.mark.parametrize("arrows", [True, False])
@pytest.mark.parametrize("text", EXAMPLES, ids=lambda text: text[2:22])
def test_the_examples(text, arrows):
    check_document(parse_scenario(text), arrows)


@settings(max_examples=40)
@given(nets(most_arcs=1))
def test_random_nets(parts):
    scenario = parse_scenario(toml_of(*parts))
    assume(not refusals(scenario))
    check_document(scenario)


def test_a_dense_net_has_no_cycles_between_boxes_to_freeze_the_editor():
    outer = check_document(parse_scenario(large_net(12, 72)))
    assert sum("Graphal" in interval for interval in outer["Constraints"]) == 2 * 11 + 1 + 2  # two are the pulse's


def test_a_lane_has_its_window_and_condition_and_a_place_sends_its_settings_first():
    outer = check_document(net(go=("A", ".", 1.5, 4, "/pedal == 1")))
    (box,) = (interval for interval in outer["Constraints"] if interval.get("Processes"))
    (lane,) = box["Processes"][0]["Constraints"]
    assert (lane["MinDuration"], lane["MaxDuration"], lane["MaxInf"]) == (1.5 * FLICKS, 4 * FLICKS, False)
    assert box["Processes"][0]["TimeNodes"][1]["Expression"] == "{ %osc:/segue/fire/go% impulse }"
    assert lane["Metadata"]["Label"] == "go: /pedal == 1"
    sent = [address for address, *_ in messages(outer["States"][box["StartState"]]["Messages"])]
    assert all(sent.index(f"osc:/segue/place/A/{name}") < sent.index("osc:/segue/enter") for name in ("gain", "lrs"))
    unused = {"channels", "follow", "steps", "cycle", "transpose", "speed", "stretch"}
    assert {address.rpartition("/")[2] for address in sent if "/place/A/" in address} == SETTINGS.keys() - unused


@pytest.mark.parametrize("when, min_s, max_s", [("/pedal", 4, 4.1), (None, 4, 4.1), ("/pedal", 3, 4), (None, 5, 4)])
def test_a_deadline_waits_for_the_impulse_of_a_rival_that_opens_on_it(when, min_s, max_s):
    outer = check_document(net(t=("A", ".", 1, 4), rival=("A", ".", min_s, None, when)))
    lanes = {lane["Metadata"]["ScriptingName"]: lane for lane in outer["Constraints"][0]["Processes"][0]["Constraints"]}
    assert lanes["t"]["MaxDuration"] == round(max_s * FLICKS)


def test_odd_names_stay_text(folder):
    name = json.dumps('é "x" % } and { \\')
    text = f"[places.{name}]\ntokens = 1\n[transitions.{name}]\nfrom = {name}\nto = {name}\nmin = 1\nmax = 2\n"
    check_document(parse_scenario(text))
    export_score(parse_scenario(text), "p.score")
    assert json.dumps(json.loads(name), ensure_ascii=False) in Path("p.score").read_text("utf-8")


@pytest.mark.parametrize(
    "scenario, reason",
    [
        (net("AA", a=("A", ".", 1)), "two tokens"),
        (net(a=("A", "BC", 1), b=("B", "C", 1), c=("C", ".", 5)), "two tokens"),
        (net(a=("A", "BB", 1), b=("BB", ".", 1)), "several tokens"),
        (net("AB", a=("A", ".", 1), b=("B", ".", 1), both=("AB", ".", 1)), "another way out"),
    ],
)
def test_what_score_cannot_run_is_refused(folder, scenario, reason):
    with pytest.raises(SegueError, match=reason):
        export_score(scenario, "p.score")
    assert not Path("p.score").exists()


@pytest.mark.parametrize(
    "text",
    [
        "/pedal == 1",
        "{ %osc:/a% = 1 }",
        "{ %osc:/a% == 1 } && { true == false }",
        "{ { %osc:/a% == 1 } or { %osc:/a% == 2 } } and { %osc:/a% == 3 }",
        "{ %osc:/a% == 0.1234567 }",
    ],
)
def test_the_checker_catches_what_score_would_swallow(text):
    with pytest.raises(AssertionError):
        check_expression(text, {"osc:/a": ("<-", "Float")})


def osc_device(**where):
    scenario = parse_scenario(
        'recordings.r = "r.wav"\nplaces.A = {tokens = 1, regions = [[0, 9]], effects = ["reverb"]}'
    )
    export_score(scenario, "p.score", **where)
    return json.loads(Path("p.score").read_text())["Plugins"][1]["Children"][0]


@pytest.mark.parametrize(
    "path, domain",
    [
        ("place/A/gain", {"Float": {"Min": -120.0, "Max": 24.0}}),
        ("place/A/lrs", {"Int": {"Min": 0, "Max": 64}}),
        ("place/A/speed", {"Float": {"Min": 0.25, "Max": 4.0}}),
        ("place/A/reverb/wet", {"Float": {"Min": 0.0, "Max": 1.0}}),
        ("place/A/enter", {"String": {"Values": ["beat", "now", "bar", "phrase"]}}),
        ("volume", {"Float": {"Min": -120.0, "Max": 12.0}}),
        ("tempo", {"Float": {"Min": 20.0, "Max": 999.0}}),
        ("fade_out", {"Float": {"Min": 0.0, "Max": 600.0}}),
    ],
)
def test_settings_have_their_ranges(folder, path, domain):
    node = osc_device()
    for name in f"segue/{path}".split("/"):
        (node,) = (child for child in node["Children"] if child["Address"]["Name"] == name)
    assert json.dumps(node["Address"]["Domain"]) == json.dumps(domain)


@pytest.mark.parametrize(
    "host, send, bind, is_warned",
    [
        ("localhost", "localhost", "127.0.0.1", False),
        ("192.0.2.1", "192.0.2.2", "192.0.2.2", False),
        ("192.0.2.1", "127.0.0.1", "0.0.0.0", False),
        ("sound.example", "lights.example", "0.0.0.0", False),
        ("127.0.0.1", "192.0.2.2", "192.0.2.2", True),
    ],
)
def test_segue_may_be_on_another_computer(folder, caplog, host, send, bind, is_warned):
    udp = osc_device(host=host, port=7, send=(send, 8))["Device"]["Config"]["Transport"]["UDP"]
    assert (udp["Remote"]["Host"], udp["Remote"]["Port"]) == (host.replace("localhost", "127.0.0.1"), 7)
    assert (udp["Local"]["Bind"], udp["Local"]["Port"]) == (bind, 8) and bool(caplog.text) == is_warned


@pytest.mark.parametrize("host", ["0.0.0.0", "sound:9998", ""])
def test_a_host_that_score_cannot_send_to_is_refused(folder, segue, host):
    Path("p.toml").write_text("places.A.tokens = 1")
    code, printed = segue("export", "p.toml", "-o", "p.score", "--host", host)
    assert code == 1 and "address of the computer that runs Segue" in printed and not Path("p.score").exists()


def test_a_lane_in_bars_leaves_room_for_segue_to_count_them():
    text = 'recordings.r = "r.wav"\nrhythm.r.tempo = 120\nplaces.A = {tokens = 1, regions = [[0, 9]]}\n'
    outer = check_document(
        parse_scenario(text + 'transitions.t = {from = "A", to = "A", min = "4 bars", max = "4 bars"}')
    )
    (box,) = (interval for interval in outer["Constraints"] if interval.get("Processes"))
    (lane,) = box["Processes"][0]["Constraints"]
    assert lane["MinDuration"] < 6 * FLICKS and lane["MaxDuration"] > 12 * FLICKS and not lane["Rigidity"]


@pytest.mark.parametrize("bpm, in_score_bpm", [(90, 90), (150, 150), (900, 500)])
def test_the_score_has_the_piece_s_tempo_and_its_windows_keep_their_seconds(bpm, in_score_bpm):
    scenario = parse_scenario(
        f'tempo = {bpm}\nrecordings.r = "r.wav"\nrhythm.r = {{tempo = 120, metre = 3}}\nplaces.A.tokens = 1\n'
        'transitions.t = {from = "A", to = "A", min = 2, max = 4}'
    )
    check_document(scenario)
    root = score_document(scenario, 1, ("127.0.0.1", 2))["Document"]["BaseScenario"]["Constraint"]
    outer, tempo = root["Processes"]
    (line,) = tempo["Curve"]["Segments"]
    assert 20 + 480 * line["Start"][1] == 20 + 480 * line["End"][1] == pytest.approx(in_score_bpm)
    assert root["Signatures"] == [[0, [3, 4]]]
    (lane,) = outer["Constraints"][0]["Processes"][0]["Constraints"]
    speed = in_score_bpm / 120
    assert [lane["MinDuration"] / speed, lane["MaxDuration"] / speed] == pytest.approx([2 * FLICKS, 4 * FLICKS])


def test_an_end_and_a_lane_that_takes_no_time_show_their_names():
    text = 'places = {start.tokens = 1, end = {}}\ntransitions."<begin>" = {from = "start", to = "end"}'
    outer = check_document(parse_scenario(text))
    (box,) = (interval for interval in outer["Constraints"] if interval.get("Processes"))
    assert box["Metadata"]["ScriptingName"] == "start"
    assert ">&lt;begin&gt;<" in box["Processes"][0]["Comments"][0]["HTMLContent"]
    assert "end" in [sync["Metadata"]["Label"] for sync in outer["TimeNodes"]]


@pytest.mark.parametrize("window", ["min = 3", "max = 1"], ids=["on the lane", "beside it"])
def test_a_box_is_wide_enough_for_its_labels(window):
    text = (
        f'places.A.tokens = 1\ntransitions.again = {{from = "A", to = "A", when = "/listen/silence > 0.7", {window}}}'
    )
    root = score_document(parse_scenario(text), 1, ("127.0.0.1", 2))["Document"]["BaseScenario"]["Constraint"]
    (inner,) = root["Processes"][0]["Constraints"][0]["Processes"]
    rooms = [inner["Duration"] - comment["Date"] for comment in inner["Comments"]]
    (room,) = rooms or [inner["Constraints"][0]["DefaultDuration"]]
    assert room / root["Zoom"] > 7 * len("again: /listen/silence > 0.7") + 25
