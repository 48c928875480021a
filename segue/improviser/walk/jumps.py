"""The jumps that a material offers: those of the analysis's graph, or any others weighed on demand."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from segue.common.lazy import cached_property
from segue.improviser.walk.material import Material
from segue.oracle.jumps.graph import NO_JUMP
from segue.oracle.jumps.risk import Side, risks
from segue.oracle.rhythm.units import NO_BEAT

# A jump is safe up to the first risk and unsafe past the second. A material with no such jumps is held to its own best.
SAFE_RISK, UNSAFE_RISK = 0.08, 0.3
_SAFE_SHARE, _UNSAFE_SHARE = 0.2, 0.5
_CUT_OFF_DB = 7.0  # a note or a word is heard to break off at 10 dB, and aligning a join moves it a little
_OFF_CUT_RISK = 0.5  # a region's edge that lies between two beats
_LEAST_PULSE = 0.25  # of a recording's cuts
_NEARLY = 0.08


@dataclass(eq=False)
class Jumps:
    """From each of `cuts` to each of its `targets`. Arrays have a row for each cut, and a column for each choice."""

    old: Material
    cuts: np.ndarray
    new: Material
    targets: np.ndarray  # or NO_JUMP
    risk: np.ndarray  # of losing the beat or the bar
    roughness: np.ndarray  # how far apart the two sides sound; 1 is plainly another sound
    is_crossing: bool = False  # into another stay

    def rows(self, rows: np.ndarray) -> "Jumps":
        return Jumps(self.old, self.cuts[rows], self.new, self.targets[rows], self.risk[rows], self.roughness[rows])

    def beside(self, more: "Jumps") -> "Jumps":
        pairs = (self.targets, more.targets), (self.risk, more.risk), (self.roughness, more.roughness)
        targets, risk, roughness = map(np.hstack, pairs)
        return Jumps(self.old, self.cuts, self.new, targets, risk, roughness)

    @cached_property
    def back_s(self) -> np.ndarray:
        return (self.old.position[self.cuts, None] - self.new.position[self.targets]) / self.new.source.sample_rate

    @cached_property
    def is_natural(self) -> np.ndarray:
        """The recording itself goes on so, and there is no join."""
        return (self.back_s == 0) & (self.old.source.samples is self.new.source.samples)

    @cached_property
    def miscounts(self) -> np.ndarray:
        return _miscounts(self.old, self.cuts, self.new, self.targets)

    @cached_property
    def cuts_off(self) -> np.ndarray:
        return _cuts_off(self.old, self.cuts, self.new, self.targets)


class JumpTable(NamedTuple):
    jumps: Jumps  # from each cut of a material
    has_pulse: bool
    safe_risk: float
    unsafe_risk: float
    exit_risk: np.ndarray  # for each cut, that of the safest jump between it and the end of its run
    last_exit: np.ndarray  # and the last cut with a jump nearly as safe; past it, the voice is trapped


def table_of(material: Material) -> JumpTable | None:
    """The part of the recording's graph that lies inside the material. What is learned from the input has none."""
    return material.recall("table", lambda: _table(material))


def _table(material: Material) -> JumpTable | None:
    source, inside = material.source, material.targets[material.on_cut[material.targets] & ~material.target_is_bare]
    if source.graph is None:
        return None
    own = np.full(len(source.seams) + 1, NO_JUMP)  # the last answers for NO_JUMP itself
    own[material.cut[inside]] = inside
    targets = np.where(material.on_cut[:, None], own[source.graph.landings[material.cut]], NO_JUMP)
    roughness = np.column_stack(
        [np.linalg.norm(source.seams[material.cut] - source.seams[material.cut[ends]], axis=1) for ends in targets.T]
    )
    risk = np.where(targets == NO_JUMP, 1, source.graph.risks[material.cut])
    jumps = Jumps(material, np.arange(len(targets)), material, targets, risk, roughness)
    best = np.where(jumps.cuts_off, 1, risk).min(axis=1)
    safe, unsafe = (float(np.sort(best)[int(share * len(best))]) for share in (_SAFE_SHARE, _UNSAFE_SHARE))
    # A jump to just before a dead end is no way out of one.
    exit_risk = _exits(material, best)[0]
    lasting = np.where(jumps.cuts_off, 1, np.maximum(risk, exit_risk[material.settled[targets]])).min(axis=1)
    has_pulse = bool(np.mean(source.units.beat != NO_BEAT) >= _LEAST_PULSE)
    unsafe = max(UNSAFE_RISK, unsafe) if has_pulse else 1.0  # there is no beat to lose
    return JumpTable(jumps, has_pulse, max(SAFE_RISK, safe), unsafe, *_exits(material, lasting))


def _exits(material: Material, risk: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`exit_risk` and `last_exit`, given the `risk` of leaving at each cut."""
    least, last = risk.copy(), np.arange(len(risk))
    for start in material.run_starts:
        run = slice(start, material.run_end[start] + 1)
        least[run] = np.minimum.accumulate(risk[run][::-1])[::-1]
        last[run] = start + np.searchsorted(least[run], np.maximum(least[run] + _NEARLY, SAFE_RISK), "right") - 1
    return least, last


def _cuts_off(old: Material, cuts: np.ndarray, new: Material, targets: np.ndarray) -> np.ndarray:
    if old.source.contexts is None or new.source.contexts is None:
        return np.zeros((len(cuts), targets.shape[-1]), bool)
    leaving_db = old.source.contexts.lead_in_db[old.cut[cuts], None]
    return np.abs(leaving_db - new.source.contexts.lead_in_db[new.cut[targets]]) > _CUT_OFF_DB


def _roughness(old: Material, cuts: np.ndarray, new: Material, targets: np.ndarray) -> np.ndarray:
    here = old.source.seams[old.cut[cuts]]
    there = new.source.seams[new.cut[targets]]
    squares = np.einsum("ij,ij->i", here, here)[:, None] + np.einsum("ij,ij->i", there, there) - 2 * here @ there.T
    return np.sqrt(np.maximum(squares, 0))


def _miscounts(old: Material, cuts: np.ndarray, new: Material, targets: np.ndarray) -> np.ndarray:
    """Whether a jump leaves from a beat, and lands on another position in the bar or on none."""
    beat = old.beat[cuts, None]
    return (beat != NO_BEAT) & (beat != new.beat[targets])


def jumps_between(old: Material, cuts: Any, new: Material, targets: Any, is_crossing: bool = False) -> Jumps:
    """From each of `cuts` to each of `targets`."""
    cuts, targets = np.asarray(cuts), np.asarray(targets)
    leaving, landing = old.source, new.source
    if leaving.contexts is None or landing.contexts is None:
        risk = _miscounts(old, cuts, new, targets).astype(np.float32)
    else:
        risk = risks(
            Side(leaving.units, leaving.contexts, old.cut[cuts]),
            Side(landing.units, landing.contexts, new.cut[targets]),
        )
        risk = np.maximum(risk, _OFF_CUT_RISK * ~(old.on_cut[cuts, None] & new.on_cut[targets]))
    grid = np.broadcast_to(targets, risk.shape)
    return Jumps(old, cuts, new, grid, risk, _roughness(old, cuts, new, targets), is_crossing)


def risk_of(old: Material, cut: int, new: Material, target: int) -> float:
    """As a take keeps it."""
    jump = jumps_between(old, [cut], new, [target])
    return 0.0 if jump.is_natural.item() else round(min(max(jump.risk.item(), 0), 1), 3)


def guessed_jumps(old: Material, cuts: np.ndarray, new: Material, is_crossing: bool) -> Jumps:
    """To every target, with the count of the bar standing in for the risk, which is slow to work out."""
    risk = _miscounts(old, cuts, new, new.targets).astype(np.float32)
    grid = np.broadcast_to(new.targets, risk.shape)
    return Jumps(old, cuts, new, grid, risk, _roughness(old, cuts, new, new.targets), is_crossing)
