"""The one engine. Renders, the window and live performance all pull their blocks from it."""

import bisect
import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from segue.improviser.engine.conductor import Conductor, Edit, Event, InputFeed
from segue.improviser.engine.journal import Journal
from segue.improviser.engine.loading import LoadedScenario
from segue.improviser.engine.remote_conductor import RemoteConductor
from segue.improviser.sound.crossfade import JOIN_S, Fade, faded
from segue.improviser.sound.effects import RACK_SAMPLES
from segue.improviser.sound.limiter import CELL_SAMPLES, Limiter
from segue.improviser.sound.player import NEVER, Piece, Player
from segue.improviser.sound.rack import Rack
from segue.petrinet.file.played import fall_entry
from segue.petrinet.model.patterns.values import Question
from segue.petrinet.model.scenario import Cue
from segue.petrinet.run.chance import Chooser
from segue.petrinet.run.runner import Runner

_LONGEST_JOIN_S = 0.1
_EDIT_LEAD_S = 0.03  # so that the cycle's first values have glided in by its start


class Engine:
    """Counts time in samples. Whatever it decides at one sample changes only later ones, and it decides at
    samples that do not depend on the blocks, so the same scenario, seed and cues sound the same at any block size.

    With `length_samples` it ends just there, with a fade or with the recording's ending.
    Each place in `stems` adds its own columns to the output.
    """

    def __init__(
        self,
        loaded: LoadedScenario,
        seed: int,
        chooser: Chooser,
        *,
        cues: Iterable[Cue] = (),
        length_samples: int | None = None,
        remote: bool = False,
        stems: Sequence[str] = (),
        tracing: bool = False,
        logging: bool = False,
        heard: InputFeed | None = None,
        conductor: Callable[..., Conductor] = Conductor,
    ) -> None:
        self.sample_rate, self.channels = loaded.sample_rate, loaded.channels
        self.journal = Journal(tracing, logging)
        self.pieces = self.journal.pieces
        self.conductor = (RemoteConductor if remote else conductor)(
            loaded, seed, chooser, self.journal, heard or InputFeed(), length_samples
        )
        self.position = 0  # samples handed out
        self._mixed = 0  # samples mixed, a cell or two ahead of that
        self.cues = tuple(sorted(cues, key=lambda cue: cue.time_s))  # those known beforehand
        self._cues = deque(self.cues)
        self._edits: deque[tuple[int, Edit]] = deque()
        self._stems = {place: (index + 1) * self.channels for index, place in enumerate(stems)}
        self._limiter = Limiter(self.channels)
        self._ready = np.zeros((0, self.channels * (1 + len(stems))), np.float32)
        self._ending: Fade | None = None
        if length_samples is not None:
            self.end_at(length_samples)

    def end_at(self, length_samples: int) -> None:
        # With an ending, the conductor has seen to the voices, and only the effects' tails are left to fade.
        is_tidy = self.conductor.deadline == length_samples and not self.conductor.rack
        fade_s = JOIN_S if is_tidy else self.conductor.ending_s
        length = max(1, min(round(fade_s * self.sample_rate), length_samples // 2))
        self._ending = Fade(length_samples - length, length)
        self.journal.add(fall_entry(self._ending))

    @property
    def events(self) -> deque[Event]:
        """What has happened, for the caller to take away."""
        return self.conductor.events

    @property
    def end(self) -> int:
        """The sample at which the sound is over, as far as is known yet."""
        return min(self._ending.end if self._ending else NEVER, self.conductor.end)

    @property
    def finished(self) -> bool:
        return self.position >= self.end

    @property
    def now(self) -> int:
        """The first sample that can still be changed."""
        return self._mixed

    @property
    def loaded(self) -> LoadedScenario:
        return self.conductor.loaded

    @property
    def runner(self) -> Runner:
        return self.conductor.runner

    @property
    def players(self) -> list[Player]:
        return self.conductor.players

    @property
    def is_remote(self) -> bool:
        return self.conductor.remote

    def prepare_edit(self, loaded: LoadedScenario, chooser: Chooser) -> Edit:
        return self.conductor.prepare(loaded, chooser)

    @property
    def rack(self) -> Rack:
        return self.conductor.rack

    def playing(self) -> list[tuple[Piece, float]]:
        """The traced pieces that are not over, each with its gain in dB as of now."""
        settings, level = self.conductor.settings, self.conductor.desk.level
        master_db = 20 * math.log10(level) if level else -math.inf
        pieces = (piece for piece in self.pieces if piece.end >= self.position)
        return [(p, settings.get(p.place, {}).get("gain", p.gain_db) + master_db + self._fade_db(p)) for p in pieces]

    def _fade_db(self, piece: Piece) -> float:
        """What is left of it by the fades that are more than a join."""
        fades: list[tuple[Fade | None, bool]] = [(fall, False) for fall in (*self.conductor.falls, self._ending)]
        splices = [own for own in self.conductor.desk.splices if (own.voice, own.place) == (piece.voice, piece.place)]
        if begun := [own for own in splices if own.rise.start <= piece.at < own.end]:
            fades += [(begun[-1].rise, True), (begun[-1].fall, False)]  # a place may fade into itself
        gain = 1.0
        for fade, is_rising in fades:
            if fade and fade.length > _LONGEST_JOIN_S * self.sample_rate:
                done = min(max((self.position - fade.start) / fade.length, 0), 1)
                gain *= math.sin(math.pi / 2 * (done if is_rising else 1 - done))
        return 20 * math.log10(gain) if gain else -math.inf

    def coming_cycles(self) -> set[Question]:
        """What its patterns will soon be asked."""
        return self.conductor.controls.coming_cycles()

    def present_cycles(self) -> set[int]:
        """The cycles in which a new pattern may start."""
        return self.conductor.controls.present_cycles(self.now)

    def send(self, address: str, value: Any = None) -> None:
        """Hear a message as soon as can be. A cue that is scheduled for `now` gives the same sound."""
        cue = Cue(self._mixed / self.sample_rate, address, value)
        bisect.insort(self._cues, cue, key=lambda cue: cue.time_s)

    def adopt(self, edit: Edit, on_cycle: bool) -> float:
        """Take on an edited scenario, now or just in time for the next cycle. Returns when, in seconds."""
        lead = round(_EDIT_LEAD_S * self.sample_rate)
        due = self.conductor.next_cycle(self._mixed + lead) - lead if on_cycle else self._mixed
        due -= (due - self._mixed) % RACK_SAMPLES
        due = max([due, *(earlier for earlier, _ in self._edits)])
        self._edits.append((due, edit))
        return due / self.sample_rate

    def pull(self, length_samples: int) -> np.ndarray:
        """The next block, as float32 (samples, channels). Past the end it is silent."""
        if len(self._ready) < length_samples:
            cells = math.ceil((self.position + length_samples) / CELL_SAMPLES) + 1
            fresh = self._limiter.process(self._mix(cells * CELL_SAMPLES))
            self._ready = np.concatenate([self._ready, fresh]) if len(self._ready) else fresh
        block, self._ready = self._ready[:length_samples], self._ready[length_samples:]
        self.position += length_samples
        return block

    def find_end(self, most_samples: int) -> int:
        """Make every decision with no sound, to learn when the piece is over. This uses the engine up."""
        now = self._mixed
        while now <= min(self.end, most_samples):
            now = self._handle_due(now)
        return min(self.end, most_samples)

    def silent_steps(self, most_samples: int, step_samples: int) -> Iterator[int]:
        """As `find_end`, pausing after each decision, and at least once in `step_samples`."""
        now = self._mixed
        while now <= min(self.end, most_samples):
            self.position, due = now, self._handle_due(now)
            yield now
            now = min(due, now + step_samples)

    def skip_to(self, sample: int) -> None:
        """Before the first pull, if its conductor can. Messages before then count, and no sound is made."""
        sample = sample // RACK_SAMPLES * RACK_SAMPLES
        while self._cues and (due := self._sample_at(self._cues[0].time_s)) < sample:
            self.conductor.skip_to(due, is_last=False)
            self.conductor.hear(self._cues.popleft(), due)
        self.conductor.skip_to(sample, is_last=True)
        self.position = self._mixed = sample

    def _mix(self, until: int) -> np.ndarray:
        start, is_stepped = self._mixed, bool(self.conductor.rack or self._edits)
        if is_stepped:
            until = start + math.ceil((until - start) / RACK_SAMPLES) * RACK_SAMPLES
        out = np.zeros((until - start, self._ready.shape[1]), np.float32)
        step = RACK_SAMPLES if is_stepped else len(out)
        for at in range(0, len(out), step):
            # An edit may bring another rack, so it falls between two of its blocks.
            while self._edits and self._edits[0][0] < start + at + step:
                self.journal.now = start + at
                self.conductor.adopt(self._edits.popleft()[1], start + at)
            block, rack = out[at : at + step], self.conductor.rack
            self._mix_voices(block, start + at, rack)
            if rack:
                rack.process(block, start + at, self.conductor.settings, self._stems)
        self._mixed = until
        out = self.conductor.desk.faded(out, start)
        for fall in (*self.conductor.falls, self._ending):
            out = faded(out, start, None, fall)
        return out

    def _mix_voices(self, out: np.ndarray, start: int, rack: Rack) -> None:
        first = now = start
        while now < start + len(out) and now <= self.end:
            if now > first and not self._only_walks(now):
                self._mix_part(out, slice(first - start, now - start), first, rack)
                first = now
            now = min(self._handle_due(now), start + len(out))
        if now > first:
            self._mix_part(out, slice(first - start, now - start), first, rack)

    def _only_walks(self, now: int) -> bool:
        """Whether all that is due is the voices' next steps, after which earlier samples can still be mixed."""
        conductor = self.conductor
        time_s = min(self._cues[0].time_s if self._cues else math.inf, conductor.next_time_s)
        return now < self._sample_at(time_s) and conductor.only_walks(now)

    def _sample_at(self, time_s: float) -> int:
        return round(time_s * self.sample_rate) if time_s < math.inf else NEVER

    def _mix_part(self, out: np.ndarray, part: slice, start: int, rack: Rack) -> None:
        mix, has_effects = out[part, : self.channels], bool(rack)
        for player in self.players:
            bus = rack.bus_for(player.place) if has_effects else None
            player.mix(mix if bus is None else bus[part], start)
            if (column := self._stems.get(player.place)) and not rack.has_own(player.place):
                player.mix(out[part, column : column + self.channels], start)

    def _handle_due(self, now: int) -> int:
        """Deal with all that falls on this sample. Returns the next sample on which anything does."""
        conductor, self.journal.now = self.conductor, now
        while True:
            cue_s, net_s = self._cues[0].time_s if self._cues else math.inf, conductor.next_time_s
            if self._sample_at(min(cue_s, net_s)) > now:
                due = conductor.decide(now)
                # Counting a voice's beats may have brought a firing forward.
                if (due := min(due, self._sample_at(min(cue_s, conductor.next_time_s)))) > now:
                    conductor.desk.settle(now)
                    return due
                continue
            if cue_s < net_s:
                conductor.hear(self._cues.popleft(), now)
            else:
                conductor.step(now)
