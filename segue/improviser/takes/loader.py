"""Loading a scenario for a take, once or again and again as it is edited."""

from dataclasses import replace

from segue.common.errors import Progress, log, no_progress
from segue.improviser.engine.loading import LoadedScenario, channels_needed, fingerprints_of, load_recordings, reloaded
from segue.petrinet.file.takes import Take
from segue.petrinet.model.scenario import Scenario


def load_for(
    scenario: Scenario, take: Take | None, progress: Progress = no_progress, silent_notes: bool = False
) -> LoadedScenario:
    """At the take's rate, and with all the recordings that it plays."""
    if not (take and (take.live or take.played)):
        return load_recordings(scenario, silent_notes=silent_notes, progress=progress)
    also, channels = {stay.recording for stay in take.played.stays} if take.played else (), take.live and take.channels
    loaded = load_recordings(
        scenario,
        sample_rate=take.sample_rate,
        least_channels=channels or 1,
        also=also,
        silent_notes=silent_notes,
        progress=progress,
    )
    for name, mark in fingerprints_of(loaded).items():
        if take.fingerprints.get(name, mark) != mark:
            log.warning(f"{scenario.recordings[name]} has changed since the take was made, which may sound different.")
    return loaded


class Loader:
    """Loads one version of a scenario after another, and keeps all that has not changed."""

    def __init__(self) -> None:
        self._last: LoadedScenario | None = None
        self._facts: object = None
        self._own_rate: int | None = None  # that of the recordings, if it is known

    def load(self, scenario: Scenario, take: Take | None = None) -> LoadedScenario:
        last, needed = self._last, {stay.recording for stay in take.played.stays} if take and take.played else set()
        files = {name: (path, path.exists() and path.stat().st_mtime_ns) for name, path in scenario.recordings.items()}
        facts = files, scenario.rhythms, take.channels if take and take.live else None
        needed |= {place.recording for place in scenario.places.values() if place.recording and place.regions_s}
        if last and facts == self._facts and needed == last.sources.keys():
            rate = (take and take.sample_rate) or self._own_rate
            if rate == last.sample_rate:
                if last.scenario != scenario:
                    channels = max(channels_needed(scenario, last.sources), facts[2] or 1)
                    self._last = replace(reloaded(last, scenario), channels=channels)
                return self._last or last
        self._last, self._facts = load_for(scenario, take), facts
        self._own_rate = None if take else self._last.sample_rate
        return self._last
