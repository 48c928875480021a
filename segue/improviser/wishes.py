"""Getting the sound ready for a live change of pitch, speed or tempo, away from the audio thread."""

import threading
from typing import Any

from segue.improviser.addresses import Command
from segue.improviser.stage import Stage
from segue.petrinet.addresses import TEMPO, prefixes
from segue.petrinet.model import Scenario
from segue.petrinet.patterns.values import Patterned
from segue.petrinet.settings import PREPARED


def needs_preparing(command: Command) -> bool:
    return command.verb == "tempo" or (command.verb == "set" and command.name in PREPARED)


class Wishes:
    """What each place has been asked for, patterns included."""

    def __init__(self, stage: Stage) -> None:
        self._stage, self._tempo_bpm = stage, stage.scenario.tempo_bpm
        self._live: dict[str, dict[str, Any]] = {}
        self._lock = threading.Lock()  # edits and messages come on different threads

    def follow(self, stage: Stage) -> None:
        """As in the engine, an edit overrides only what it changes."""
        with self._lock:
            old, new = self._stage.scenario, stage.scenario
            live = {}
            for place in self._live.keys() & old.places.keys() & new.places.keys():
                was, now = old.settings_of(place), new.settings_of(place)
                live[place] = {name: value for name, value in self._live[place].items() if was[name] == now[name]}
            tempo_bpm = self._tempo_bpm if new.tempo_bpm in (None, old.tempo_bpm) else new.tempo_bpm
            self._prepare(stage, live, tempo_bpm)
            self._stage, self._live, self._tempo_bpm = stage, live, tempo_bpm

    def grant(self, command: Command, playing: Stage) -> None:
        """`playing` is the engine's stage, which an edit may have yet to replace."""
        with self._lock:
            live, tempo_bpm = dict(self._live), command.value[0] if command.verb == "tempo" else self._tempo_bpm
            if command.name in PREPARED:
                for place in self._stage.materials if command.place is None else [command.place]:
                    live[place] = {**live.get(place, {}), command.name: command.value}
            for stage in dict.fromkeys((playing, self._stage)):
                self._prepare(stage, live, tempo_bpm)
            self._live, self._tempo_bpm = live, tempo_bpm

    def _prepare(self, stage: Stage, live: dict[str, dict[str, Any]], tempo_bpm: float | None) -> None:
        for place, material in stage.materials.items():
            stage.variants.prepare(material, stage.scenario.settings_of(place) | live.get(place, {}), tempo_bpm)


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
