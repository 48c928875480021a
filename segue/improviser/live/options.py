"""What a performance is asked to do, and the take that follows from it."""

from dataclasses import dataclass
from pathlib import Path

from segue.common.files import protect
from segue.improviser.engine.loading import LoadedScenario, fingerprints_of
from segue.improviser.io.recorder import check_record_path
from segue.improviser.takes.renditions import choose_seed
from segue.petrinet.file.takes import WALK, Take
from segue.petrinet.model.addresses import HOST, LISTEN_PORT, SEND_PORT
from segue.petrinet.model.scenario import Scenario
from segue.petrinet.run.planning import run_scenario
from segue.petrinet.run.relay import steered_length_s


@dataclass(frozen=True)
class LiveOptions:
    seed: int | None = None
    duration_s: float | None = None
    remote: bool = False
    wait: bool = False
    listen: tuple[str, int] | None = (HOST, LISTEN_PORT)
    send: tuple[str, int] | None = (HOST, SEND_PORT)
    midi: str | None = None
    record: Path | None = None
    log: Path | None = None
    trace: Path | None = None
    input: str | None = None  # a device, a MIDI port or a file to listen to
    input_channel: int | None = None  # from 1
    save_input: Path | None = None
    understudy: tuple[Take, ...] = ()
    link: bool = False
    rehearse: bool = False  # also play the scenario's own cues, and read the recordings from disk as they are needed
    stay: bool = False  # with `remote`: when the piece ends or is stopped, wait for the next run-through
    midi_out: str | None = None

    def check_files(self, scenario: Scenario) -> None:
        inputs = [scenario.path, Path(self.input) if self.input else None, *scenario.recordings.values()]
        protect(inputs, [self.record, self.log, self.save_input], trace=self.trace)
        for path in filter(None, (self.record, self.save_input)):
            check_record_path(path)

    def take_for(self, loaded: LoadedScenario) -> Take:
        scenario = loaded.scenario
        seed, cues = choose_seed(self.seed, scenario.seed), scenario.performer if self.rehearse else ()
        # Under a sequencer the scenario's duration is the score's to enforce, though Segue steers to it.
        duration_s = self.duration_s or (None if self.remote else scenario.duration_s)
        steered_s = steered_length_s(scenario, duration_s) if self.remote else duration_s
        return Take(
            cues,
            seed,
            live=True,
            remote=self.remote,
            sample_rate=loaded.sample_rate,
            channels=loaded.channels,
            duration_s=duration_s,
            attempt=run_scenario(scenario, seed=seed, duration_s=steered_s, cues=cues).attempt if steered_s else 0,
            walk=WALK,
            fingerprints=fingerprints_of(loaded),
        )
