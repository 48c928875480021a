"""What a composer does to a take. Each is one step of undo, and the slow part runs in another process."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from segue.app import take_work
from segue.app.gui.state.document import Document
from segue.app.gui.state.jobs import Latest
from segue.app.gui.state.library import Library, Recording
from segue.app.gui.widgets.basic import Owned, Signal
from segue.common.errors import SegueError
from segue.common.text import unused_name
from segue.improviser.takes import joins, rerolls
from segue.improviser.takes.joins import Join
from segue.improviser.takes.renditions import choose_seed
from segue.improviser.takes.rerolls import Span
from segue.improviser.walk.bans import SAME_S
from segue.improviser.walk.material import merged_regions
from segue.oracle.jumps.flaws import risks_of
from segue.petrinet import Take
from segue.petrinet.file import editing
from segue.petrinet.model.scenario import Ban

_MOST_ALTERNATIVES = 6
_ROOM_S = 1.5  # that a landing must have before its region ends


class Workbench(Owned):
    busy_changed = Signal()

    def __init__(self, document: Document, library: Library) -> None:
        super().__init__(document)
        self._document, self._library = document, library
        self._drafter, self._worker = Latest(self), Latest(self)
        for signal in (document.changed, library.changed):
            signal.connect(self._draft)
        document.opened.connect(self._worker.forget)

    @property
    def is_busy(self) -> bool:
        return self._worker.is_running

    def _draft(self) -> None:
        document, scenario, seed = self._document, self._document.scenario, self._document.seed
        found = [self._library.get(name) for name in scenario.recordings]
        if document.takes.own or document.has_draft or any(recording is None for recording in found):
            return
        if document.problems or any(isinstance(recording, str) for recording in found):
            document.set_draft(scenario.text, seed, None)
            return
        self._drafter.ask(
            lambda draft: document.set_draft(scenario.text, seed, draft),
            take_work.drafted,
            scenario.text,
            scenario.path,
            seed,
        )

    def _take(self) -> Take:
        if not (take := self._document.take):
            raise SegueError("There is no take to work on yet.")
        return take

    def _own(self, name: str, take: Take | None, text: str | None = None, **more: Any) -> None:
        document = self._document
        document.edit(name, text or document.scenario.text, takes=replace(document.takes, own=take, **more))

    def _change(self, name: str, text: str, change: Callable[..., Take], *arguments: Any, then: Any = None) -> None:
        document, take = self._document, self._take()
        before = document.playable().text, document.takes

        def finish(new: Take | SegueError) -> None:
            self.busy_changed.emit()
            if isinstance(new, SegueError):
                raise new
            if before != (document.scenario.text, document.takes):
                raise SegueError(f"{name} was dropped, since the piece changed meanwhile; do it again.")
            if new.played == take.played and text == before[0]:
                raise SegueError("Nothing there can change: it is kept, too short, or only steps or the ending.")
            self._own(name, replace(new, name=""), text)
            if then:
                then()

        self._worker.ask(finish, take_work.changed, text, document.path, take, change, *arguments, choose_seed())
        self.busy_changed.emit()

    def reroll(self, span: Span) -> None:
        self._change("Reroll", self._document.scenario.text, rerolls.rerolled, span)

    def another(self) -> None:
        """What is kept stays, and the form is drawn anew after the last of it."""
        take = self._document.take
        if take and take.kept_s:
            self._change("Another take", self._document.scenario.text, rerolls.rerolled, (0.0, None))
        else:
            self._document.draw_seed()

    def ban(self, join: Join, then: Callable[[], object]) -> None:
        scenario, jump = self._document.scenario, join.jump
        keys = {"recording": jump.recording} if len(scenario.recordings) > 1 else {}
        text = editing.with_table(
            scenario.text, ("banned", len(scenario.bans)), keys | {"from": jump.from_s, "to": jump.to_s}
        )
        self._change("Ban", text, rerolls.without_jump, join, then=then)

    def lift_ban(self, index: int) -> None:
        self._document.edit("Lift ban", editing.without(self._document.scenario.text, ("banned", index)))

    def alternatives(self, join: Join) -> list[tuple[float, float]]:
        """Where else it could land, and at what risk."""
        scenario, recording = self._document.scenario, self._library.get(join.landing)
        if join.is_crossing or not isinstance(recording, Recording) or join.place not in scenario.places:
            return []
        cuts_s, graph = recording.analysis.units.cuts_s, recording.analysis.jumps
        cut, regions_s = (
            int(np.abs(cuts_s - join.jump.from_s).argmin()),
            merged_regions(scenario.places[join.place].regions_s),
        )
        risks = risks_of(graph.flaws[cut], recording.analysis.units.has_pulse)
        found = [(float(cuts_s[cut]), 0.0)]
        found += [
            (float(cuts_s[to]), float(risk)) for to, risk in zip(graph.landings[cut], risks, strict=True) if to >= 0
        ]
        refused = [*scenario.bans, join.jump]
        allowed = [
            (to_s, risk)
            for to_s, risk in found
            if any(start_s - SAME_S < to_s < end_s - _ROOM_S for start_s, end_s in regions_s)
            and not any(joins.is_same_jump(ban, Ban(join.landing, join.jump.from_s, to_s)) for ban in refused)
        ]
        return sorted(allowed, key=lambda landing: landing[1])[:_MOST_ALTERNATIVES]

    def land(self, join: Join, to_s: float, then: Callable[[], object]) -> None:
        self._change("Choose a jump", self._document.scenario.text, rerolls.with_landing, join, to_s, then=then)

    def is_kept(self, range_s: tuple[float, float]) -> bool:
        take = self._document.take
        return bool(take and any(first_s <= range_s[0] and range_s[1] <= last_s for first_s, last_s in take.kept_s))

    def keep(self, range_s: tuple[float, float]) -> None:
        """Or let go of it, if it is kept."""
        take, (start_s, end_s) = self._take(), range_s
        if self.is_kept(range_s):
            others = tuple(own for own in take.kept_s if not own[0] <= start_s <= own[1])
            self._own("Let go of a range", replace(take, kept_s=others))
        else:
            self._own("Keep a range", replace(take, kept_s=tuple(merged_regions([*take.kept_s, (start_s, end_s)]))))

    def name(self, name: str) -> None:
        """Put the take on the shelf; or rename it, if it is there."""
        take, named = self._take(), self._document.takes.named
        others = tuple(own for own in named if own.name != take.name)
        take = replace(take, name=unused_name(name, [own.name for own in others]))
        self._own("Name the take", take, named=(*others, take))

    def choose(self, name: str | None) -> None:
        """A named take, or with None the one that follows the scenario. Work with no name gets one first."""
        takes = self._document.takes
        named = takes.named
        if takes.own and not any(own.played is takes.own.played or own == takes.own for own in named):
            named = (*named, replace(takes.own, name=unused_name("Unnamed take", [own.name for own in named])))
        self._own("Choose a take", next((own for own in named if own.name == name), None), named=named)

    def remove(self) -> None:
        take, named = self._take(), self._document.takes.named
        self._own("Remove the take", None, named=tuple(own for own in named if own.name != take.name))
