"""Making ready for the engine all that takes time: edits, stretched sound, tables and the patterns' cycles."""

import queue
import threading
from collections.abc import Callable, Iterable
from typing import Any

from segue.common.errors import SegueError
from segue.improviser.control.messages import Action
from segue.improviser.engine.foresight import plan_ahead
from segue.improviser.engine.loading import LoadedScenario, reloaded
from segue.improviser.live.orders import Answer, Bulletin, Hear, SetUp, UseEdit, UseVariants
from segue.improviser.live.parcels import Packer, pack_message
from segue.improviser.sound.effects import awaits_pedalboard, load_pedalboard
from segue.petrinet.check.report import net_errors
from segue.petrinet.file.reading import raise_errors
from segue.petrinet.model.addresses import TEMPO, prefixes
from segue.petrinet.model.patterns.values import Patterned, Question, worked_out
from segue.petrinet.model.scenario import Scenario
from segue.petrinet.model.settings import DEFAULTS, PREPARED
from segue.petrinet.run.relay import steered_length_s
from segue.petrinet.run.steering import Steering

Requests = dict[str, dict[str, Any]]  # the pitch and speed that each place has been asked for, patterns included


def needs_preparing(action: Action) -> bool:
    return action.verb == "tempo" or (action.verb == "set" and action.name in PREPARED)


class Preparer:
    def __init__(
        self,
        loaded: LoadedScenario,
        send: Callable[[bytes], None],
        from_disk: bool,
        complain: Callable[[str, str], None],
    ) -> None:
        self.loaded, self._send, self._complain = loaded, send, complain
        self._packer = Packer(send, from_disk)
        self._earlier = loaded  # which the engine may still be playing, until the next cycle
        self._requests: Requests = {}
        self._tempo_bpm, self._cycles = loaded.scenario.tempo_bpm, {0}
        self._waiting: dict[str, tuple[Any, Action]] = {}  # by address, so that only the latest waits
        self._wakings = queue.SimpleQueue[bool]()
        self._lock = threading.Lock()  # edits and messages come on different threads
        loaded.variants.may_wait = False

    def set_up(self, setup: SetUp) -> None:
        self._take = setup.take
        self._prepare(self.loaded, {}, self._tempo_bpm)
        self._foresee_all(self.loaded.scenario)
        self._packer.send(setup)
        threading.Thread(target=self._serve, name="segue preparer", daemon=True).start()

    def close(self) -> None:
        """Without waiting for a stretch that nobody will hear."""
        self._wakings.put(False)

    def follow(self, report: Bulletin) -> None:
        self._cycles = report.cycles
        self._packer.note_unpacked(report.unpacked)
        self._answer(report.questions)

    def _answer(self, questions: Iterable[Question]) -> None:
        for question in questions:
            self._send(pack_message(Answer(question, worked_out(question))))

    def foresee(self, name: str, value: Any) -> None:
        """All that the engine will ask of a pattern that is about to be set."""
        if isinstance(value, Patterned):
            cycles = {0, 1, *self._cycles, *(cycle + 1 for cycle in self._cycles)}
            self._answer((value.text, asked) for asked in (*cycles, "far" if name in PREPARED else "near"))

    def _foresee_all(self, scenario: Scenario) -> None:
        for name, value in {item for owner in scenario.owners for item in scenario.settings_of(owner).items()}:
            self.foresee(name, value)

    def request(self, address: str, value: Any, action: Action) -> None:
        """The engine hears it once its sound is ready."""
        self._waiting[address] = value, action
        self._wakings.put(True)

    def _serve(self) -> None:
        while self._wakings.get():
            for address in list(self._waiting):
                value, action = self._waiting.pop(address)
                try:
                    with self._lock:
                        self._grant(action)
                        self._packer.send(Hear(address, value, action.verb))
                except SegueError as error:
                    self._complain(address, f"{address}: {error}")

    def _grant(self, action: Action) -> None:
        requests, tempo_bpm = dict(self._requests), action.value[0] if action.verb == "tempo" else self._tempo_bpm
        if action.verb == "tempo" and tempo_bpm == self._tempo_bpm:
            return
        if action.name in PREPARED:
            for place in self.loaded.materials if action.place is None else [action.place]:
                requests[place] = {**requests.get(place, {}), action.name: action.value}
        for loaded in dict.fromkeys((self._earlier, self.loaded)):
            self._prepare(loaded, requests, tempo_bpm)
        self._requests, self._tempo_bpm = requests, tempo_bpm
        self._packer.send(UseVariants(self.loaded.variants.made))

    def edit(self, scenario: Scenario, on_cycle: bool) -> LoadedScenario:
        """As in the engine, an edit overrides only what it changes."""
        raise_errors(net_errors(scenario), scenario.path)
        with self._lock:
            old, loaded, requests = self.loaded.scenario, reloaded(self.loaded, scenario), {}
            for place in self._requests.keys() & old.places.keys() & scenario.places.keys():
                was, now = old.settings_of(place), scenario.settings_of(place)
                requests[place] = {name: own for name, own in self._requests[place].items() if was[name] == now[name]}
            tempo_bpm = self._tempo_bpm if scenario.tempo_bpm in (None, old.tempo_bpm) else scenario.tempo_bpm
            self._prepare(loaded, requests, tempo_bpm)
            self._earlier, self.loaded, self._requests, self._tempo_bpm = self.loaded, loaded, requests, tempo_bpm
            self._foresee_all(scenario)
            self._packer.send(UseVariants(loaded.variants.made))
            own_s = self._take.duration_s
            steered_s = steered_length_s(scenario, own_s) if self._take.remote else own_s
            steering = Steering(scenario, steered_s) if steered_s else None
            changes, former = _changed_settings(old, scenario), _changed_settings(scenario, old)
            self._packer.send(UseEdit(loaded, steering, on_cycle, changes, former))
        return loaded

    def _prepare(self, loaded: LoadedScenario, requests: Requests, tempo_bpm: float | None) -> None:
        if awaits_pedalboard(loaded.scenario):
            load_pedalboard()  # here a failure reaches the user, and the engine then finds its files in memory
        playing = {}
        for place, material in loaded.materials.items():
            settings = loaded.scenario.settings_of(place) | requests.get(place, {})
            loaded.variants.prepare(material, settings, tempo_bpm)
            plain = {n: DEFAULTS[n] if isinstance(settings[n], Patterned) else settings[n] for n in PREPARED}
            playing[place] = variant = loaded.variant_of(place, plain, tempo_bpm) or material
            if last_part := loaded.last_parts.get(material.source.name):
                own = {"speed": variant.source.speed, "transpose": variant.source.semitones, "stretch": False}
                loaded.variants.prepare(last_part, own, None)
        plan_ahead(loaded, playing)


def _changed_settings(old: Scenario, new: Scenario) -> list[tuple[str, Any]]:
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
