"""What other programs add to PNML. Whatever would turn the net's meaning round is refused, and whatever else is not
known to be mere drawing is named, so that nothing is dropped without a word."""

import re
from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element

from segue.common.errors import SegueError
from segue.common.text import listed

# Tags and attributes, in lower case.
_READ = {
    "net": "id type name",
    "page": "id name",
    "place": "id name initialmarking",
    "transition": "id name delay",
    "arc": "id name source target inscription weight type arctype kind",
}
_DRAWING = set(
    "graphics position positionx positiony offset nameoffsetx nameoffsety markingoffsetx markingoffsety x y angle "
    "dimension size bounds scale orientation arcpath arcpoint spline displayname displayprobabilityon "
    "displayprobabilityposition labels label note annotation comment description documentation token tokenclass "
    "localnodeid activity timeunit treewidthright overviewpanelvisible treeheightoverview treepanelvisible "
    "verticallayout operator finalmarkings active xmlns".split()
)
# With these values they change nothing, and their programs write them everywhere.
_NEUTRAL = {
    "capacity": ("0", "inf", "-1"),
    "invariant": ("< inf",),
    "rate": ("1",),
    "priority": ("0", "1"),
    "weight": ("1",),
    "probability": ("1",),
    "player": ("0",),
}
_NOTHING = ("", "0", "false", "none")
_PLAIN_ARCS = ("", "normal", "regular", "ordinary", "standard", "default", "arc")
_ARC_KINDS = re.compile("inhibit[a-z]*|reset|transport|transfer|read|test|equal", re.IGNORECASE)
_COLOUR_TAGS = ("hlinitialmarking", "hlinscription", "namedsort", "cpnet")
_MOST_NAMED = 5


def tag_of(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def value_of(label: Element) -> str:
    """Programs keep it in the element's text, an attribute, or a child such as `text` or `value`."""
    waiting = [label]
    for element in waiting:
        if text := element.get("value") or (element.text or "").strip():
            return text
        waiting += (child for child in element if tag_of(child) not in ("graphics", "toolspecific"))
    return ""


def coloured() -> SegueError:
    return SegueError("it is a coloured net, whose tokens differ; export it as a place/transition net.")


def refuse_colours(root: Element) -> None:
    """PIPE's are known by their counts, such as "Red,1,Blue,0"."""
    colours: set[str] = set()
    for element in root.iter():
        tag = tag_of(element).lower()
        kind = element.get("type", "") if tag == "net" else ""
        if tag in _COLOUR_TAGS or re.search("symmetric|highlevel|hlpn|hlcore|colou?red", kind, re.IGNORECASE):
            raise coloured()
        if tag in ("initialmarking", "inscription"):
            colours.update(re.findall(r"(?:^|,) *([^\W\d][^,]{0,80}), *[0-9]", value := value_of(element)))
            if len(colours) > 1 or re.search(r"[0-9]['`]\S", value):
                raise coloured()


def refuse_special_arc(arc: Element) -> None:
    kinds = [value for name, value in arc.items() if name.lower() in ("type", "arctype", "kind")]
    kinds += (value_of(child) for child in arc if tag_of(child).lower() in ("type", "arctype", "kind"))
    kinds += _ARC_KINDS.findall(tag_of(arc))
    for name, value in _additions(arc, "arc"):  # such as <inhibitor/>, or a tool's own <kind>reset</kind>
        if _ARC_KINDS.fullmatch(value):
            kinds.append(value)
        elif _ARC_KINDS.fullmatch(name.lower().removesuffix("arc")) and value.lower() not in ("0", "false"):
            kinds.append(name)
    if kind := next((kind for kind in kinds if kind.lower() not in _PLAIN_ARCS), None):
        raise SegueError(
            f'the arc from "{arc.get("source")}" to "{arc.get("target")}" is of the kind "{kind[:40]}", which a '
            "scenario cannot hold; rebuild that part with ordinary arcs."
        )


def _additions(element: Element, kind: str) -> Iterator[tuple[str, str]]:
    """The name and value of each attribute and label that Segue does not read."""
    known = {*_READ.get(kind, "").split(), *_DRAWING}
    yield from ((name, value) for name, value in element.items() if name.lower() not in known and "}" not in name)
    for child in element if kind not in ("net", "page") else ():
        if tag_of(child).lower() not in known:
            yield from _labels(child)


def _labels(element: Element) -> Iterator[tuple[str, str]]:
    if tag_of(element) != "toolspecific":
        yield tag_of(element), value_of(element)
    elif element.get("tool") != "Segue":
        own = [(name, value) for name, value in element.items() if name not in ("tool", "version")]
        for child in element:
            is_a_flag = not len(child) and child.attrib and "value" not in child.attrib and not value_of(child)
            own.append((child.get("key") or tag_of(child), "set" if is_a_flag else value_of(child)))
        yield from ((name, value) for name, value in own if name.lower() not in _DRAWING)


def _matters(name: str, value: str) -> bool:
    plain = re.sub(r"(?<=[0-9])\.0+$", "", value.lower())
    return plain not in ("", *_NEUTRAL[name.lower()]) if name.lower() in _NEUTRAL else plain not in _NOTHING


def omissions(objects: Sequence[Element]) -> list[str]:
    """A sentence for each kind of thing that is left out. `objects` are the contents of the net and its pages."""
    found: dict[str, list[str]] = {}
    for element in objects:
        kind, own_id = tag_of(element), element.get("id", "")[:40]
        if kind in ("place", "transition", "arc"):
            for name, value in _additions(element, kind):
                if _matters(name, value):
                    found.setdefault(f"the {name[:40]} of", []).append(f'{kind} "{own_id}" ({value[:30]})')
        elif inner := [e.get("id", "")[:40] for e in element.iter() if tag_of(e) in ("place", "transition")]:
            if kind.lower() not in _DRAWING:
                nodes = found.setdefault(f"an inner net, such as a subprocess, in <{kind[:40]}>, with", [])
                nodes += (f'"{node}"' for node in inner)
        elif kind.lower() not in {"name", "referenceplace", "referencetransition", *_DRAWING}:
            for name, value in _labels(element):
                if _matters(name, value) or (kind != "toolspecific" and element.attrib):
                    found.setdefault("the net's", []).append(f"<{name[:40]}>")
    sentences = []
    for what, everywhere in found.items():
        places = list(dict.fromkeys(everywhere))
        shown = places[:_MOST_NAMED] + [f"{len(places) - _MOST_NAMED} more"] * (len(places) > _MOST_NAMED)
        sentences.append(
            f"a scenario cannot hold {what} {listed(shown)}. That is left out, so the net may run otherwise."
        )
    return sentences
