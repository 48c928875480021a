"""Getting the sound ready for a live change of pitch, speed or tempo, away from the audio thread."""

import threading
from typing import Any

from segue.improviser.engine.loading import LoadedScenario
from segue.improviser.engine.messages import Action
from segue.petrinet.model.addresses import TEMPO, prefixes
from segue.petrinet.model.patterns.values import Patterned
from segue.petrinet.model.scenario import Scenario
from segue.petrinet.model.settings import PREPARED


def needs_preparing(action: Action) -> bool:
    return action.verb == "tempo" or (action.verb == "set" and action.name in PREPARED)


class VariantRequests:
    """What each place has been asked for, patterns included."""

    def __init__(self, loaded: LoadedScenario) -> None:
        self._loaded, self._tempo_bpm = loaded, loaded.scenario.tempo_bpm
        self._live: dict[str, dict[str, Any]] = {}
        self._lock = threading.Lock()  # edits and messages come on different threads

    def follow(self, loaded: LoadedScenario) -> None:
        """As in the engine, an edit overrides only what it changes."""
        with self._lock:
            old, new = self._loaded.scenario, loaded.scenario
            live = {}
            for place in self._live.keys() & old.places.keys() & new.places.keys():
                was, now = old.settings_of(place), new.settings_of(place)
                live[place] = {name: value for name, value in self._live[place].items() if was[name] == now[name]}
            tempo_bpm = self._tempo_bpm if new.tempo_bpm in (None, old.tempo_bpm) else new.tempo_bpm
            self._prepare(loaded, live, tempo_bpm)
            self._loaded, self._live, self._tempo_bpm = loaded, live, tempo_bpm

    def grant(self, action: Action, playing: LoadedScenario) -> None:
        """`playing` is what the engine has, which an edit may have yet to replace."""
        with self._lock:
            live, tempo_bpm = dict(self._live), action.value[0] if action.verb == "tempo" else self._tempo_bpm
            if action.name in PREPARED:
                for place in self._loaded.materials if action.place is None else [action.place]:
                    live[place] = {**live.get(place, {}), action.name: action.value}
            for loaded in dict.fromkeys((playing, self._loaded)):
                self._prepare(loaded, live, tempo_bpm)
            self._live, self._tempo_bpm = live, tempo_bpm

    def _prepare(self, loaded: LoadedScenario, live: dict[str, dict[str, Any]], tempo_bpm: float | None) -> None:
        for place, material in loaded.materials.items():
            loaded.variants.prepare(material, loaded.scenario.settings_of(place) | live.get(place, {}), tempo_bpm)


def changed_settings(old: Scenario, new: Scenario) -> list[tuple[str, Any]]:
    """The messages that make the same changes of settings as an edit, so that a take holds them."""
    messages: list[tuple[str, Any]] = [(TEMPO, new.tempo_bpm)] * (new.tempo_bpm not in (None, old.tempo_bpm))
    for owner, prefix in prefixes(new).items():
        if owner in old.owners:
            was = old.settings_of(owner)
            changed = ((name, value) for name, value in new.settings_of(owner).items() if was.get(name, value) != value)
            messages += [
                (prefix + name, str(value) if isinstance(value, Patterned) else value) for name, value in changed
            ]
    return messages
