"""The piece's tempo in a score. score counts beats: its dates are seconds only at 120 BPM."""

from segue.common.times import Tempo
from segue.iscore_export.document import Json, flicks, process_head

_PLAIN_BPM = 120.0
_SLOWEST_BPM = 20.0  # the range of score's tempo curve
_FASTEST_BPM = 500.0
_PROCESS_UUID = "14bcc6d2-cb34-4bc6-8c70-e512f11d1ceb"
_INLET_UUID = "769dd38a-bfb3-4dc6-b52a-b6abb7afe2a3"
_LINE_UUID = "a8bd14e2-d7e4-47cd-b76a-6a88fa11f0d2"
_SLOT_PIXELS = 100.0
_INLETS = {"Inlet": "Tempo", "SpeedInlet": "Speed", "PosInlet": "Position"}


def _bpm_in_score(tempo: Tempo | None) -> float:
    return min(max(tempo.bpm, _SLOWEST_BPM), _FASTEST_BPM) if tempo else _PLAIN_BPM


def flicks_at(tempo: Tempo | None, time_s: float) -> int:
    """The length in score that lasts `time_s`."""
    return flicks(time_s * _bpm_in_score(tempo) / _PLAIN_BPM)


def set_tempo(root: Json, tempo: Tempo) -> None:
    """Gives the root interval the metre, and a level tempo curve."""
    level = (_bpm_in_score(tempo) - _SLOWEST_BPM) / (_FASTEST_BPM - _SLOWEST_BPM)
    line = {"uuid": _LINE_UUID, "ObjectName": "CurveSegmentModel", "id": 1, "Previous": None, "Following": None}
    line |= {"Start": [0.0, level], "End": [1.0, level]}
    process = process_head(_PROCESS_UUID, "Tempo", 2, "Tempo", root["DefaultDuration"], _SLOT_PIXELS)
    for number, (key, name) in enumerate(_INLETS.items()):
        process[key] = {"uuid": _INLET_UUID, "ObjectName": "Inlet", "id": number, "Hidden": False, "Custom": name}
    process["Curve"] = {"ObjectName": "CurveModel", "id": 1, "Segments": [line]}
    root["Processes"].append(process)
    root["FullViewRack"].append({"Process": process["id"], "Nodal": False})
    root["Signatures"] = [[0, [tempo.metre, 4]]]
