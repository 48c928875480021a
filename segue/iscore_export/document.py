"""The objects of a score 3 document. Its loader checks little and fails silently, so every key is written."""

import html
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

Json = dict[str, Any]
Send = tuple[str, Any]  # "device:/path" and a value
FLICKS_PER_S = 705_600_000
NEVER = "{ true == false }"
_SCENARIO_UUID = "de035912-5b03-49a8-bc4d-b2cba68e21d9"
_OSC_UUID = "9a42de4b-f6eb-4bca-9564-01b975f601b9"


class LaneWindow(NamedTuple):
    """In flicks. No `high` means no limit; a rigid window needs no trigger."""

    low: int = 0
    high: int | None = None
    rigid: bool = False


class Address(NamedTuple):
    """`direction` is "->" or "<-". The first value fixes the type. `domain` is the range for automation."""

    direction: str
    value: Any
    domain: Json | None = None


def flicks(time_s: float) -> int:
    return round(time_s * FLICKS_PER_S)


def compare(address: str, sign: str, value: int) -> str:
    return f"{{ %{address}% {sign} {value} }}"


def typed(value: Any) -> Json:
    if value is None:
        return {"Impulse": None}
    if isinstance(value, tuple | list):
        return {"Tuple": [typed(item) for item in value]}
    return {{bool: "Bool", int: "Int", float: "Float", str: "String"}[type(value)]: value}


def _head(kind: str, number: int, name: str, colour: str = "Transparent1", label: str = "") -> Json:
    metadata = {"ScriptingName": name, "Comment": "", "Color": colour, "Label": label, "Touched": True}
    return {"ObjectName": kind, "id": number, "Metadata": metadata}


def process_head(
    uuid: str, kind: str, number: int, name: str, length: int, height: float, colour: str = "Transparent1"
) -> Json:
    return {
        "uuid": uuid,
        **_head(kind, number, name, colour),
        "Duration": length,
        "Height": height,
        "StartOffset": 0,
        "LoopDuration": length,
        "Pos": [40.0, 40.0],
        "Size": [200.0, 100.0],
        "Loops": False,
    }


def _message_tree(sends: Iterable[Send]) -> Json:
    """Messages leave in the order of the tree, which is the order in which their folders first appear."""

    def node(name: str) -> Json:
        blank = {"Accessors": [], "Unit": "none", "Previous": [], "Following": [], "Priorities": [1, 2, 0]}
        return {"Name": name, **blank, "User": None}

    root = node("")
    for address, value in sends:
        here = root
        for name in address.replace(":/", "/", 1).split("/"):
            children = here.setdefault("Children", [])
            if not any(child["Name"] == name for child in children):
                children.append(node(name))
            here = next(child for child in children if child["Name"] == name)
        here["User"] = typed(value)
    return root


class ScoreTimeline:
    """One scenario process: syncs that hold events, which hold states, linked by intervals. Heights are pixels."""

    def __init__(self, name: str, length: int, height: float) -> None:
        self.name, self.length, self.height = name, length, height
        self.syncs: list[Json] = []
        self.events: list[Json] = []
        self.states: list[Json] = []
        self.intervals: list[Json] = []
        self.comments: list[Json] = []
        self.start = self.event(self.sync(0))

    def sync(self, date: int, trigger: str | None = None, label: str = "") -> Json:
        head = _head(
            "Scenario::TimeSyncModel", len(self.syncs), f"sync.{len(self.syncs)}", "Light" if label else "Gray", label
        )
        body = {"Date": date, "Events": [], "Active": trigger is not None, "Expression": trigger or NEVER}
        self.syncs.append(head | body | {"MusicalSync": 0.0, "AutoTrigger": False, "Start": not self.syncs})
        return self.syncs[-1]

    def event(self, sync: Json, condition: str = "") -> Json:
        head = _head("Scenario::EventModel", len(self.events), f"event.{len(self.events)}", "Emphasis4")
        self.events.append(
            head | {"TimeNode": sync["id"], "States": [], "Condition": condition, "Date": sync["Date"], "Offset": 0}
        )
        sync["Events"].append(head["id"])
        return self.events[-1]

    def state(self, event: Json, y: float, sends: Iterable[Send] = ()) -> Json:
        head = _head("Scenario::StateModel", len(self.states), f"state.{len(self.states)}", "Base1")
        links = {"Event": event["id"], "PreviousConstraint": None, "NextConstraint": None}
        body = {
            "HeightPercentage": y / self.height,
            "Messages": _message_tree(sends),
            "Controls": [],
            "StateProcesses": [],
        }
        self.states.append(head | links | body)
        event["States"].append(head["id"])
        return self.states[-1]

    def comment(self, date: int, y: float, text: str) -> None:
        head = {"ObjectName": "CommentBlockModel", "id": len(self.comments)}
        content = f'<span style="color:#fff; white-space:pre">{html.escape(text)}</span>'
        self.comments.append(head | {"Date": date, "HeightPercentage": y / self.height, "HTMLContent": content})

    def _link(self, start: Json, end: Json, head: Json, drawn: int, window: LaneWindow) -> Json:
        start["NextConstraint"] = end["PreviousConstraint"] = head["id"]
        self.intervals.append(head | {
            "StartState": start["id"],
            "EndState": end["id"],
            "StartDate": self.events[start["Event"]]["Date"],
            "HeightPercentage": start["HeightPercentage"],
            "DefaultDuration": drawn,
            "MinDuration": window.low,
            "MaxDuration": drawn if window.high is None else window.high,
            "GuiDuration": max(drawn, window.high or 0),
            "Speed": 1.0,
            "Rigidity": window.rigid,
            "MinNull": not window.rigid and not window.low,
            "MaxInf": window.high is None,
        })  # fmt: skip
        return self.intervals[-1]

    def jump(self, start: Json, end: Json, colour: str = "Transparent1") -> None:
        """Takes no time, and may point backwards."""
        head = _head("Scenario::IntervalModel", len(self.intervals), f"jump.{len(self.intervals)}", colour)
        self._link(start, end, head, 0, LaneWindow(0, 0, True))["Graphal"] = True

    def interval(
        self,
        start: Json,
        end: Json,
        window: LaneWindow,
        name: str,
        label: str = "",
        colour: str = "Transparent1",
        inner: "ScoreTimeline | None" = None,
    ) -> Json:
        head = _head("Scenario::IntervalModel", len(self.intervals), name, colour, label)
        drawn = self.events[end["Event"]]["Date"] - self.events[start["Event"]]["Date"]
        interval = self._link(start, end, head, drawn, window)
        interval |= {
            "Processes": [inner.process(colour)] if inner else [],
            "SmallViewRack": [{"Processes": [1], "Process": 1, "Height": inner.height, "Nodal": False}]
            if inner
            else [],
            "FullViewRack": [{"Process": 1, "Nodal": False}] if inner else [],
            "SmallViewShown": inner is not None,
            "QuantizationRate": 0.0,
            "HasSignature": False,
            "Signatures": [],
            "ViewMode": 0,
        }
        return interval

    def process(self, colour: str) -> Json:
        return {
            **process_head(_SCENARIO_UUID, "Scenario", 1, self.name, self.length, self.height, colour),
            "Exclusive": False,
            "StartTimeNodeId": 0,
            "StartEventId": 0,
            "StartStateId": 0,
            "TimeNodes": self.syncs,
            "Events": self.events,
            "States": self.states,
            "Constraints": self.intervals,
            "Comments": self.comments,
        }


def device(name: str, local: tuple[str, int] | None, remote: tuple[str, int], addresses: Mapping[str, Address]) -> Json:
    udp = {
        "Local": local and {"Bind": local[0], "Host": local[0], "Port": local[1]},
        "Remote": {"Host": remote[0], "Port": remote[1], "Broadcast": False},
    }
    config = {"Mode": 1, "Version": 0, "Framing": 1, "Bundle": 0, "Transport": {"UDP": udp}}
    root: Json = {"Device": {"Name": name, "Protocol": _OSC_UUID, "Config": config}, "Children": []}
    for path, (direction, value, domain) in addresses.items():
        here = root
        for part in path[1:].split("/"):
            children = here.setdefault("Children", [])
            if not any(child["Address"]["Name"] == part for child in children):
                blank = {"Value": {}, "Domain": {}, "ClipMode": "Free", "RepetitionFilter": False}
                children.append({"Address": {"Name": part, **blank}})
            here = next(child for child in children if child["Address"]["Name"] == part)
        here["Address"] |= {"ioType": direction, "Value": typed(value), "Domain": domain or {}}
    return root


def document(timeline: ScoreTimeline, devices: Sequence[Json], pixels: int, on_stop: Iterable[Send]) -> Json:
    """The root never ends: with no window, score aborts when it does. `pixels` is the width to show it in."""
    base = ScoreTimeline("base", timeline.length, 1)
    start = base.state(base.start, 0.05)
    end = base.state(base.event(base.sync(timeline.length, NEVER)), 0.05, on_stop)  # score sends it on Stop
    root = base.interval(start, end, LaneWindow(), timeline.name, inner=timeline)
    root |= {
        "HasSignature": True,
        "Signatures": [[0, [4, 4]]],
        "Zoom": timeline.length / pixels,
        "Center": timeline.length * 380 // pixels,
    }
    scenario: Json = {"ObjectName": "Scenario::BaseScenario", "id": 0, "Constraint": root}
    for index, side in enumerate(("Start", "End")):
        scenario |= {
            f"{side}TimeNode": base.syncs[index],
            f"{side}Event": base.events[index],
            f"{side}State": base.states[index],
        }
    model = {"ObjectName": "Scenario::ScenarioDocumentModel", "id": 1, "BaseScenario": scenario}
    return {
        "Document": model | {"Speed": 1.0, "Cables": [], "BusIntervals": []},
        "Plugins": [
            {"uuid": "1f923578-08c3-49be-9ba9-69c144ee2e32", "Refresh": False, "Reconnect": False, "MidiRatio": 1.0},
            {"uuid": "6e610e1f-9de2-4c36-90dd-0ef570002a21", "RootNode": {}, "Children": list(devices)},
        ],
        "Version": 4,
        "Commit": "",
        "Tag": "3.8.2",
    }
