"""Standing in for the playback addresses of the paper's PyOracle patch."""

from segue.improviser.control.controls import Controls
from segue.improviser.sound.desk import Desk
from segue.petrinet.model.addresses import FRAME_S
from segue.petrinet.model.scenario import Region, Scenario
from segue.petrinet.model.settings import DEFAULTS

PLACE = "(PyOracle)"  # under a sequencer the patch has a voice of its own, on this place
_UNITY_STEP, _TOP_STEP, _STEP_DB = 127, 157, 0.6  # Max's gain~ slider
_LEAST_FRAMES = 5
_LEARNING = ("/oracle_learn", "/record_live", "/play_file")


class PyOraclePatch:
    """The patch's switches and sliders, and what they do to the settings and the level."""

    def __init__(self, controls: Controls, desk: Desk) -> None:
        self._controls = controls
        self._desk = desk
        self._values = {"/oracle_improvise": 1.0, "/enable_volume": 1.0, "/volume_oracle": float(_UNITY_STEP)}
        controls.add_owner(PLACE, DEFAULTS)

    @property
    def learns(self) -> bool:
        """Once it has been told to learn, its voice plays the input instead."""
        return any(address in self._values for address in _LEARNING)

    def hear(self, address: str, value: float, scenario: Scenario, now: int) -> None:
        values = self._values
        values[address] = value
        for place in (*scenario.places, PLACE):
            if address == "/toggle_taboo":
                usual = (DEFAULTS if place == PLACE else scenario.settings_of(place))["taboo"]
                taboo_s = usual if usual and isinstance(usual, float) else DEFAULTS["taboo"]
                self._controls.change(place, "taboo", taboo_s if value else 0.0, now)
            elif address == "/toggle_query":
                self._controls.change(place, "follow", ("chroma",) if value else (), now)
        step = min(values["/volume_oracle"], _TOP_STEP)
        is_heard = step > 0 and values["/enable_volume"] and values["/oracle_improvise"]
        self._desk.set_trim(10 ** ((step - _UNITY_STEP) * _STEP_DB / 20) if is_heard else 0.0)

    def moves_region(self, address: str) -> bool:
        return address == "/toggle_region" or (
            address.startswith("/region") and bool(self._values.get("/toggle_region"))
        )

    def region_s(self, length_s: float) -> Region | None:
        """To which it confines every voice, in a recording of this length."""
        if not self._values.get("/toggle_region"):
            return None
        least_s = _LEAST_FRAMES * FRAME_S
        start_s = max(0.0, min(self._values.get("/region_handler/min", 0) * FRAME_S, length_s - least_s))
        end_s = self._values.get("/region_handler/max", length_s / FRAME_S) * FRAME_S
        return start_s, end_s if end_s >= start_s + FRAME_S / 2 else start_s + least_s
