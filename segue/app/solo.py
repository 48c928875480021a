"""One place of a scenario as a scenario of its own, to be auditioned."""

from segue.petrinet.file.building import place_keys, rhythm_keys, table_text
from segue.petrinet.file.lists import ban_text
from segue.petrinet.file.syntax import key_text, toml_text
from segue.petrinet.model.scenario import Place, Scenario


def solo_text(scenario: Scenario, place: Place) -> str:
    """With all that bears on how it sounds: the tempo, the SoundFont, the beats and the bans."""
    recording = place.recording or ""
    text = f"tempo = {scenario.tempo_bpm}\n" if scenario.tempo_bpm else ""
    if scenario.soundfont:
        text += f"soundfont = {toml_text(scenario.soundfont.resolve().as_posix())}\n"
    text += table_text("[recordings]", {recording: scenario.recordings[recording].resolve().as_posix()})
    if rhythm := scenario.rhythms.get(recording):
        text += table_text(f"[rhythm.{key_text(recording)}]", rhythm_keys(rhythm))
    text += "".join(ban_text(ban, scenario) for ban in scenario.bans if ban.recording == recording)
    return text + table_text(f"[places.{key_text(place.name)}]", place_keys(place, False))
