"""Standing in for the playback addresses of the paper's PyOracle patch."""

from collections.abc import Iterable
from typing import Any

from segue.improviser.engine.ensemble import Ensemble
from segue.improviser.engine.loading import LoadedScenario
from segue.improviser.engine.voice import NOWHERE, Voice
from segue.improviser.walk.material import Material
from segue.petrinet.model.addresses import FRAME_S
from segue.petrinet.model.settings import DEFAULTS

PLACE = "(PyOracle)"
_UNITY_STEP, _TOP_STEP, _STEP_DB = 127, 157, 0.6  # Max's gain~ slider
_LEAST_FRAMES = 5
_LEARNING = ("/oracle_learn", "/record_live", "/play_file")


class PyOraclePatch:
    """Under a sequencer the patch has a voice of its own, on the first recording. Otherwise it acts on the net's."""

    def __init__(
        self, ensemble: Ensemble, materials: dict[str, Material], settings: dict[str, dict[str, Any]], has_voice: bool
    ) -> None:
        self._ensemble, self._materials, self._settings, self._has_voice = ensemble, materials, settings, has_voice
        self._values = {"/oracle_improvise": 1.0, "/enable_volume": 1.0, "/volume_oracle": float(_UNITY_STEP)}
        self._voice: Voice | None = None
        settings[PLACE] = dict(DEFAULTS)

    @property
    def learners(self) -> list[str]:
        """Once it has been told to learn, its voice plays the input instead."""
        return [PLACE] if any(address in self._values for address in _LEARNING) else []

    def voices(self, place: str) -> list[Voice]:
        return [self._voice] if self._voice and place == PLACE else []

    def hear(self, address: str, value: float, loaded: LoadedScenario, voices: Iterable[Voice], now: int) -> None:
        values, scenario = self._values, loaded.scenario
        values[address] = value
        if address == "/toggle_taboo":
            for place, settings in self._settings.items():
                usual = (scenario.settings_of(place) if place in scenario.places else DEFAULTS)["taboo"]
                settings["taboo"] = (
                    (usual if usual and isinstance(usual, float) else DEFAULTS["taboo"]) if value else 0.0
                )
        elif address == "/toggle_query":
            for settings in self._settings.values():
                settings["follow"] = ("chroma",) if value else ()
        elif address == "/toggle_region" or (address.startswith("/region") and values.get("/toggle_region")):
            self._confine(loaded)
            for voice in [*voices, *filter(None, [self._voice])]:
                self._ensemble.move(voice, voice.place, now)
        elif address == "/oracle_improvise" and self._has_voice:
            if value and not self._voice:
                self._confine(loaded)
                self._voice = self._ensemble.new_voice(PLACE, now)
            elif self._voice and not value:
                self._ensemble.move(self._voice, NOWHERE, now)
                self._voice = None
        step = min(values["/volume_oracle"], _TOP_STEP)
        is_heard = step > 0 and values["/enable_volume"] and values["/oracle_improvise"]
        self._ensemble.desk.trim = 10 ** ((step - _UNITY_STEP) * _STEP_DB / 20) if is_heard else 0.0
        self._ensemble.desk.to_reroute.update(self._settings)

    def _confine(self, loaded: LoadedScenario) -> None:
        if self.learners or not loaded.sources:
            return
        source = next(iter(loaded.sources.values()))
        length_s = float(source.units.cuts_s[-1])
        start_s, end_s = 0.0, length_s
        is_confined = self._values.get("/toggle_region")
        if is_confined:
            start_s = max(
                0.0, min(self._values.get("/region_handler/min", 0) * FRAME_S, length_s - _LEAST_FRAMES * FRAME_S)
            )
            end_s = self._values.get("/region_handler/max", length_s / FRAME_S) * FRAME_S
            end_s = end_s if end_s >= start_s + FRAME_S / 2 else start_s + _LEAST_FRAMES * FRAME_S
        region = self._materials[PLACE] = Material(source, [(start_s, end_s)])
        self._materials.update(dict.fromkeys(loaded.materials, region) if is_confined else loaded.materials)
