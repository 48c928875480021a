"""The jumps that a material offers: those of the analysis's graph, or any others weighed on demand."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from segue.common.lazy import cached_property
from segue.improviser.walk.material import Material
from segue.oracle.jumps.evidence import Side
from segue.oracle.jumps.flaws import BAR, LINE, SEVERITY, WORD, flaws_between, risks_of
from segue.oracle.jumps.graph import NO_JUMP
from segue.oracle.rhythm.units import NO_BEAT

# Chance waits for a safe jump, and longer for one that spares the singer.
# A material with too few is held to that share of its best.
_SAFE_RISK, _SAFE_SHARE = 0.12, 0.2
_SUNG_RISK, _SUNG_SHARE = 0.2, 0.2
_LEAST_SUNG = 0.3  # of a material's cuts, for it to have a singer
_SAFE_BAR, _UNSAFE_BAR = 0.08, 0.3
_CUT_OFF_DB = 7.0  # a note or a word is heard to break off at 10 dB, and aligning a join moves it a little
_OFF_CUT_RISK = 0.5  # a region's edge that lies between two beats
_NEARLY = 0.08


@dataclass(eq=False)
class Jumps:
    """From each of `cuts` to each of its `targets`. Arrays have a row for each cut, and a column for each choice."""

    old: Material
    cuts: np.ndarray
    new: Material
    targets: np.ndarray  # or NO_JUMP
    flaws: np.ndarray  # the chance of each, along a last axis
    roughness: np.ndarray  # how far apart the two sides sound; 1 is plainly another sound
    is_crossing: bool = False  # into another stay

    def rows(self, rows: np.ndarray) -> "Jumps":
        return Jumps(self.old, self.cuts[rows], self.new, self.targets[rows], self.flaws[rows], self.roughness[rows])

    def beside(self, more: "Jumps") -> "Jumps":
        pairs = (self.targets, more.targets), (self.flaws, more.flaws), (self.roughness, more.roughness)
        targets, flaws, roughness = map(np.hstack, pairs)
        return Jumps(self.old, self.cuts, self.new, targets, flaws, roughness)

    @cached_property
    def risk(self) -> np.ndarray:
        return risks_of(self.flaws, self.old.source.has_pulse or self.new.source.has_pulse)

    def minded(self, *flaws: int) -> np.ndarray:
        """The part of the risk that these flaws make."""
        return self.flaws[..., flaws] @ SEVERITY[list(flaws)]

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
    safe_risk: float
    sung_risk: float  # of cutting a word or a line, or of losing the bar to spare them
    safe_bar: float  # these two are chances of losing it
    unsafe_bar: float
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
    flaws = np.where(targets[..., None] == NO_JUMP, 1, source.graph.flaws[material.cut]).astype(np.float32)
    jumps = Jumps(material, np.arange(len(targets)), material, targets, flaws, roughness)
    best, surest = (np.where(jumps.cuts_off, 1, own).min(axis=1) for own in (jumps.risk, flaws[..., BAR]))
    # A jump to just before a dead end is no way out of one.
    exit_risk = _exits(material, best)[0]
    lasting = np.where(jumps.cuts_off, 1, np.maximum(jumps.risk, exit_risk[material.settled[targets]])).min(axis=1)
    return JumpTable(
        jumps,
        max(_SAFE_RISK, float(np.quantile(best, _SAFE_SHARE))),
        _sung_risk(jumps),
        max(_SAFE_BAR, float(np.quantile(surest, _SAFE_SHARE))),
        max(_UNSAFE_BAR, float(np.median(surest))) if source.has_pulse else 1.0,  # else there is no beat to lose
        *_exits(material, lasting),
    )


def _sung_risk(jumps: Jumps) -> float:
    material, contexts = jumps.new, jumps.new.source.contexts
    if not contexts or not material.source.has_pulse:  # then any cut will do for a landing, so there is no need to wait
        return np.inf
    if max(own[material.cut].mean() for own in (contexts.in_word, contexts.in_line)) < _LEAST_SUNG:
        return np.inf
    return max(_SUNG_RISK, float(np.quantile(jumps.minded(BAR, WORD, LINE).min(axis=1), _SUNG_SHARE)))


def _exits(material: Material, risk: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`exit_risk` and `last_exit`, given the `risk` of leaving at each cut."""
    least, last = risk.copy(), np.arange(len(risk))
    for start in material.run_starts:
        run = slice(start, material.run_end[start] + 1)
        least[run] = np.minimum.accumulate(risk[run][::-1])[::-1]
        last[run] = start + np.searchsorted(least[run], np.maximum(least[run] + _NEARLY, _SAFE_RISK), "right") - 1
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
        flaws = _guessed_flaws(old, cuts, new, targets)
    else:
        flaws = flaws_between(
            Side(leaving.units, leaving.contexts, old.cut[cuts]),
            Side(landing.units, landing.contexts, new.cut[targets]),
        )
        is_off_cut = ~(old.on_cut[cuts, None] & new.on_cut[targets])
        flaws[..., BAR] = np.maximum(flaws[..., BAR], _OFF_CUT_RISK * is_off_cut)
    grid = np.broadcast_to(targets, flaws.shape[:2])
    return Jumps(old, cuts, new, grid, flaws, _roughness(old, cuts, new, targets), is_crossing)


def _guessed_flaws(old: Material, cuts: np.ndarray, new: Material, targets: np.ndarray) -> np.ndarray:
    flaws = np.zeros((len(cuts), len(targets), len(SEVERITY)), np.float32)
    flaws[..., BAR] = _miscounts(old, cuts, new, targets)
    return flaws


def risk_of(old: Material, cut: int, new: Material, target: int) -> float:
    """As a take keeps it."""
    jump = jumps_between(old, [cut], new, [target])
    return 0.0 if jump.is_natural.item() else round(min(max(jump.risk.item(), 0), 1), 3)


def guessed_jumps(old: Material, cuts: np.ndarray, new: Material, is_crossing: bool) -> Jumps:
    """To every target, with the count of the bar standing in for the flaws, which are slow to work out."""
    flaws = _guessed_flaws(old, cuts, new, new.targets)
    grid = np.broadcast_to(new.targets, flaws.shape[:2])
    return Jumps(old, cuts, new, grid, flaws, _roughness(old, cuts, new, new.targets), is_crossing)
