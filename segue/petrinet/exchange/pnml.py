"""PNML (ISO/IEC 15909-2) place/transition nets, with time windows as TINA writes them.

The scenario's own text rides along in a `toolspecific` element, so a round trip loses nothing.
"""

import json
import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, SubElement, indent, tostring

from segue.common.errors import SegueError, log
from segue.common.limits import MAX_PLACES, MAX_TEXT_BYTES, MAX_TRANSITIONS
from segue.common.text import decode_text, read_bytes, unused_name
from segue.common.times import parse_time_s
from segue.petrinet.exchange.extensions import omissions, refuse_colours, refuse_special_arc, tag_of, value_of
from segue.petrinet.exchange.layout import lay_out
from segue.petrinet.file.editing import moved_text
from segue.petrinet.model.scenario import Place, Point, Scenario, Transition

_PNML = "http://www.pnml.org/version-2009/grammar/"
_MATHML = "http://www.w3.org/1998/Math/MathML"
_NOT_XML = re.compile("[^\t\n\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


@dataclass(frozen=True)
class Net:
    """The standard part of a file, and the text of the scenario that it was exported from, if any."""

    places: list[Place]
    transitions: list[Transition]
    scenario_text: str | None = None
    tick_s: float = 1e-6  # windows are no more exact than this


def pnml_text(scenario: Scenario, folder: Path) -> str:
    """For a file in `folder`."""
    times_s = [s for t in scenario.transitions.values() for s in (t.min_s, t.max_s) if s < math.inf]
    ticks_per_s = 1 if all(s == int(s) for s in times_s) else 1000  # TINA reads whole numbers only
    root = Element("pnml", xmlns=_PNML + "pnml")
    net = SubElement(root, "net", id="net", type=_PNML + "ptnet")
    _label(net, "name", scenario.path.stem)
    page = SubElement(net, "page", id="page")
    points = lay_out(scenario)
    left, top = (min(axis) - 60 for axis in zip(*points.values(), strict=True))
    ids = {}
    for number, ((kind, name), (x, y)) in enumerate(sorted(points.items(), key=lambda item: _rank(scenario, item[0]))):
        ids[kind, name] = f"{kind[0]}{number}"
        node = SubElement(page, kind.removesuffix("s"), id=ids[kind, name])
        _label(node, "name", name)
        SubElement(SubElement(node, "graphics"), "position", x=str(round(x - left)), y=str(round(y - top)))
        if kind == "transitions":
            _delay(node, scenario.transitions[name], ticks_per_s)
        elif scenario.places[name].tokens:
            _label(node, "initialMarking", str(scenario.places[name].tokens))
    for name, transition in scenario.transitions.items():
        own = ids["transitions", name]
        ends = [(ids["places", place], own, count) for place, count in transition.sources.items()]
        ends += [(own, ids["places", place], count) for place, count in transition.targets.items()]
        for source, target, count in ends:
            arc = SubElement(page, "arc", id=f"{source}-{target}", source=source, target=target)
            if count > 1:
                _label(arc, "inscription", str(count))
    ours = SubElement(net, "toolspecific", tool="Segue", version="1")
    SubElement(ours, "ticksPerSecond").text = str(ticks_per_s)
    # As JSON, since XML cannot hold every character that a name can.
    names = {
        node_id: [name, _xml_safe(name).strip()]
        for (_, name), node_id in ids.items()
        if _xml_safe(name).strip() != name
    }
    SubElement(ours, "names").text = json.dumps(names)
    SubElement(ours, "scenario").text = json.dumps(moved_text(scenario, folder).split("\n"), indent=0)
    indent(root)
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(root, encoding="unicode") + "\n"


def _rank(scenario: Scenario, node: tuple[str, str]) -> tuple[str, int]:
    return node[0], list(scenario.places if node[0] == "places" else scenario.transitions).index(node[1])


def _xml_safe(text: str) -> str:
    return _NOT_XML.sub("\ufffd", text)


def _label(parent: Element, tag: str, text: str) -> None:
    SubElement(SubElement(parent, tag), "text").text = _xml_safe(text)


def _delay(node: Element, transition: Transition, ticks_per_s: int) -> None:
    is_open = math.isinf(transition.max_s)
    interval = SubElement(
        SubElement(node, "delay"), "interval", xmlns=_MATHML, closure="closed-open" if is_open else "closed"
    )
    SubElement(interval, "cn").text = str(round(transition.min_s * ticks_per_s))
    SubElement(interval, "ci" if is_open else "cn").text = (
        "infty" if is_open else str(round(transition.max_s * ticks_per_s))
    )


def load_pnml(path: Path) -> Net:
    data = read_bytes(path, 8 * MAX_TEXT_BYTES)
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w-]+)", data)
    if declared and not declared[1].lower().startswith(b"utf"):
        try:
            data = data.decode(declared[1].decode()).encode()
        except (LookupError, ValueError):
            raise SegueError(f"{path}, line 1: it is not in the encoding that it declares; save it as UTF-8.") from None
    return parse_pnml(decode_text(data, path), str(path))


def parse_pnml(text: str, name: str) -> Net:
    from defusedxml import DefusedXmlException, ElementTree

    try:
        # The text is decoded already, so its declaration no longer applies.
        root = ElementTree.fromstring(re.sub(r"\A(\s*)<\?xml[^>]*\?>", r"\1", text))
        return _read_net(root, name)
    except DefusedXmlException:
        raise SegueError(f"{name}: it defines XML entities, which Segue never expands; remove its DOCTYPE.") from None
    except ParseError as error:
        cause = str(error).partition(":")[0]
        raise SegueError(
            f"{name}, line {error.position[0]}: this is not XML ({cause}); export it again as PNML."
        ) from None
    except (SegueError, UnicodeError) as error:
        raise SegueError(f"{name}: {error}") from None


def _child(element: Element | None, *tags: str) -> Element | None:
    for tag in tags:
        element = next((child for child in ([] if element is None else element) if tag_of(child) == tag), None)
    return element


def _text(element: Element, tag: str) -> str:
    """A label, which some programs write in other capitals, or as an attribute."""
    label = next((child for child in element if tag_of(child).lower() == tag.lower()), None)
    attributes = (value.strip() for name, value in element.items() if name.lower() == tag.lower())
    return next(attributes, "") if label is None else value_of(label)


def _count(element: Element, tag: str, default: int) -> int:
    text = _text(element, tag)
    number = re.fullmatch(r"(?:[^\W\d][^,]*, *)?([0-9]{1,9})", text)  # PIPE names its one colour first
    if text and not number:
        raise SegueError(f'the {tag} of "{element.get("id")}" is "{text[:30]}", not a whole number.')
    return int(number[1]) if number else default


def _objects(net: Element) -> Iterator[Element]:
    waiting = list(net)[::-1]
    while waiting:
        element = waiting.pop()
        if tag_of(element) == "page":
            waiting += list(element)[::-1]
        else:
            yield element


def _position(node: Element) -> Point | None:
    position = _child(node, "graphics", "position")
    try:
        x, y = (float(position.attrib[axis]) for axis in "xy")  # type: ignore[union-attr]
    except (AttributeError, KeyError, ValueError):
        return None
    return (x, y) if abs(x) < 1e6 and abs(y) < 1e6 else None


def _window_s(node: Element, ticks_per_s: int) -> tuple[float, float]:
    interval = _child(node, "delay", "interval")
    if interval is None:
        if text := _text(node, "delay"):
            raise SegueError(
                f'the delay of "{node.get("id")}" is "{text[:30]}"; write it as an interval, as TINA does.'
            )
        return 0.0, math.inf
    bounds = [(bound.text or "").strip() if tag_of(bound) != "infinity" else "infty" for bound in interval]
    if len(bounds) != 2 or not all(re.fullmatch(r"infty|[0-9]{1,12}([.,][0-9]+)?", bound) for bound in bounds):
        raise SegueError(f'the delay of "{node.get("id")}" needs two numbers, or a number and infty.')
    low, high = (float(bound.replace(",", ".").removesuffix("ty")) / ticks_per_s for bound in bounds)
    return parse_time_s(low), high if math.isinf(high) else parse_time_s(high)


def _our_part(objects: list[Element]) -> tuple[str | None, dict[str, list[str]], int]:
    ours = next((e for e in objects if tag_of(e) == "toolspecific" and e.get("tool") == "Segue"), None)
    if ours is None:
        return None, {}, 1
    if ours.get("version") != "1":
        raise SegueError("it comes from a newer Segue; update Segue to open it.")
    try:
        names = {key: [str(real), str(shown)] for key, (real, shown) in json.loads(_text(ours, "names")).items()}
        return "\n".join(json.loads(_text(ours, "scenario"))), names, max(_count(ours, "ticksPerSecond", 1), 1)
    except (ValueError, TypeError, AttributeError, RecursionError):
        raise SegueError(
            "Segue's own part of it is damaged; export it again, or remove its toolspecific element."
        ) from None


def _read_net(root: Element, file_name: str) -> Net:
    refuse_colours(root)
    nets = [root] if tag_of(root) == "net" else [child for child in root if tag_of(child) == "net"]
    if len(nets) != 1:
        raise SegueError(f"it holds {len(nets)} nets; Segue reads a PNML file with exactly one.")
    objects = list(_objects(nets[0]))
    scenario_text, real_names, ticks_per_s = _our_part(objects)
    nodes = {kind: [e for e in objects if tag_of(e) == kind] for kind in ("place", "transition")}
    if not 0 < len(nodes["place"]) <= MAX_PLACES or len(nodes["transition"]) > MAX_TRANSITIONS:
        raise SegueError(f"a net has 1 to {MAX_PLACES} places and at most {MAX_TRANSITIONS} transitions.")
    names: dict[str, dict[str, str]] = {"place": {}, "transition": {}}
    for kind, elements in nodes.items():
        for element in elements:
            node_id, text = element.get("id", ""), _text(element, "name")
            if node_id in names["place"] or node_id in names["transition"]:
                raise SegueError(f'two nodes have the id "{node_id}"; give each its own.')
            real, shown = real_names.get(node_id, ["", ""])
            names[kind][node_id] = unused_name(
                real if node_id in real_names and text == shown else text or node_id, names[kind].values()
            )
    sources, targets = _read_arcs(objects, names)
    places = [
        Place(name, _count(element, "initialMarking", 0), position=_position(element))
        for name, element in zip(names["place"].values(), nodes["place"], strict=True)
    ]
    transitions = [
        Transition(
            name, dict(sources[key]), dict(targets[key]), *_window_s(element, ticks_per_s), position=_position(element)
        )
        for (key, name), element in zip(names["transition"].items(), nodes["transition"], strict=True)
    ]
    for sentence in omissions(objects):
        log.warning(f"{file_name}: {sentence}")
    return Net(places, transitions, scenario_text, 1 / ticks_per_s if ticks_per_s > 1 else 1e-6)


def _read_arcs(objects: list[Element], names: dict[str, dict[str, str]]) -> list[dict[str, Counter[str]]]:
    """For each transition's id, the tokens that it takes and those that it gives."""
    references = {e.get("id", ""): e.get("ref", "") for e in objects if tag_of(e).startswith("reference")}
    sides: list[dict[str, Counter[str]]] = [{key: Counter() for key in names["transition"]} for _ in range(2)]
    for arc in (element for element in objects if tag_of(element).lower().endswith("arc")):
        refuse_special_arc(arc)
        source, target = arc.get("source", ""), arc.get("target", "")
        for _ in range(20):  # a reference may lead to another
            source, target = references.get(source, source), references.get(target, target)
        is_output = source in names["transition"]
        transition, place = (source, target) if is_output else (target, source)
        if transition not in names["transition"] or place not in names["place"]:
            raise SegueError(f'arc "{arc.get("id")}" does not join a place and a transition of this net.')
        sides[is_output][transition][names["place"][place]] += _count(arc, "inscription", _count(arc, "weight", 1))
    return sides
