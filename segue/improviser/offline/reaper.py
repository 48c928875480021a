"""A take as a Reaper project, whose items point into the original recordings."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from segue.common.errors import Progress, SegueError, log
from segue.common.files import OutputFile, protect, relative_text, set_aside, write_text
from segue.common.text import listed, safe_file_names, unused_name
from segue.improviser.control.messages import MessageReader
from segue.improviser.engine.loading import LoadedScenario
from segue.improviser.engine.stage import Capture
from segue.improviser.offline.reaper_tempo import tempo_lines
from segue.improviser.sound.crossfade import faded
from segue.improviser.sound.encode import sound_file
from segue.improviser.sound.routing import MIXED, amplitude
from segue.improviser.takes.places import with_present_names
from segue.improviser.takes.replay import replayed
from segue.improviser.walk.material import Source
from segue.petrinet.file.played import Fade, Stay
from segue.petrinet.file.takes import Take
from segue.petrinet.model.patterns.values import Patterned
from segue.petrinet.model.settings import DEFAULTS

_SOURCES = {".mp3": "MP3", ".flac": "FLAC", ".ogg": "VORBIS", ".opus": "OPUS"}
_SOURCES |= dict.fromkeys((".wav", ".aif", ".aiff", ".caf", ".w64", ".rf64", ".bwf"), "WAVE")
_LINEAR, _EQUAL_POWER = 0, 1  # Reaper's shapes
_ALIKE = 0.6  # two sides that correlate more than this are nearer to a linear fade
_ENVELOPE_POINTS = 33
_WHOLE_MIX = "mix"


def write_project(path: Path, loaded: LoadedScenario, take: Take, learner: Source | None, progress: Progress) -> int:
    """Places that items cannot express come as stems in a folder beside it, with muted items. Returns its length."""
    take = with_present_names(take, loaded.scenario)
    assert take.played and take.length_samples
    scenario, rate, length = loaded.scenario, loaded.sample_rate, take.length_samples
    stays = [stay for stay in take.played.stays if stay.start < length]
    moved = _moved(loaded, take)
    reasons = {stay.place: reason for stay in stays if (reason := _reason(stay, loaded, moved))}
    tracks = []
    for voice in sorted({stay.voice for stay in stays}):
        own = (stay for stay in stays if stay.voice == voice and _has_items(stay, loaded))
        items = (line for stay in own for line in _items(stay, loaded, take, path.parent, stay.place in reasons))
        tracks.append(_track(f"Voice {voice + 1}", loaded.channels, items))
    # An earlier project may have been worked on in Reaper, so it stays, and its stems too.
    stems = path.with_name(unused_name(f"{path.stem} stems", [own.name for own in path.parent.glob("*")]))
    buses = {place: _bus(place, loaded) for place in reasons}
    for bus, name in safe_file_names(dict.fromkeys(buses.values())).items():
        stem = stems / f"{name}.wav"
        protect(scenario.recordings.values(), [stem])
        played = replace(take.played, stays=[stay for stay in stays if buses.get(stay.place) == bus])
        _render_stem(stem, loaded, replace(take, played=played), learner, progress)
        item = _item(
            bus, stem, path.parent, ["POSITION 0", f"LENGTH {length / rate!r}", "SOFFS 0", *_fades(None, None, 1)]
        )
        tracks.append(_track(f"{bus} (rendered)", loaded.channels, item))
    head = ['<REAPER_PROJECT 0.1 "6.0" 0', f"  SAMPLERATE {rate} 1 0", "  TIMELOCKMODE 0", "  PANLAW 1", "  PANMODE 3"]
    head += _inside([f"MASTER_NCH {_even(loaded.channels)} 2", *tempo_lines(loaded, take, learner)])
    lines = [*head, *_inside([*_regions(stays, length, rate), *(line for track in tracks for line in track)]), ">"]
    set_aside(path, unless=(text := "\n".join(lines) + "\n"))
    write_text(path, text)
    if reasons:
        places = listed(f'"{place}" ({reason})' for place, reason in list(reasons.items())[:8])
        log.warning(
            f'Items cannot express {places}. That sound is rendered into "{stems.name}", and its items are muted.'
        )
    return length


def _moved(loaded: LoadedScenario, take: Take) -> set[str | None]:
    """The places whose level a cue changes; None for all."""
    reader, places = MessageReader(loaded.scenario, take.remote), set[str | None]()
    for cue in take.cues:
        try:
            action = reader.read(cue.address, cue.value)
        except SegueError:
            continue
        if action.verb in ("patch", "volume") or (action.verb == "set" and action.name in MIXED):
            places.add(action.place)
    return places


def _has_items(stay: Stay, loaded: LoadedScenario) -> bool:
    path = loaded.scenario.recordings.get(stay.recording)
    return bool(path and path.suffix.lower() not in (".mid", ".midi") and (stay.speed, stay.semitones) == (1, 0))


def _reason(stay: Stay, loaded: LoadedScenario, moved: set[str | None]) -> str | None:
    scenario, place = loaded.scenario, loaded.scenario.places.get(stay.place)
    settings = scenario.settings_of(stay.place) if place else DEFAULTS
    if (place and place.effects) or _bus(stay.place, loaded) != stay.place or scenario.master.effects:
        return "effects"
    if not _has_items(stay, loaded):
        return "no sound file" if (stay.speed, stay.semitones) == (1, 0) else "pitch or speed"
    if moved & {None, stay.place} or any(isinstance(settings[name], Patterned) for name in MIXED):
        return "changing levels"
    return "channels" if settings["channels"] else None


def _bus(place: str, loaded: LoadedScenario) -> str:
    """All that meets in one chain of effects is one stem."""
    groups = (name for name, group in loaded.scenario.groups.items() if group.effects and place in group.places)
    return _WHOLE_MIX if loaded.scenario.master.effects else next((f"group {name}" for name in groups), place)


def _render_stem(path: Path, loaded: LoadedScenario, take: Take, learner: Source | None, progress: Progress) -> None:
    rendition = replayed(loaded, take, Capture(), learner)
    with sound_file(OutputFile(path), loaded.sample_rate, loaded.channels) as write:
        for block in rendition.blocks(1 << 15):
            write(block)
            progress("Rendering stems", rendition.engine.position / rendition.most_samples)


def _items(stay: Stay, loaded: LoadedScenario, take: Take, folder: Path, is_muted: bool) -> Iterator[str]:
    assert take.played and take.length_samples
    scenario, rate = loaded.scenario, loaded.sample_rate
    given = scenario.settings_of(stay.place) if stay.place in scenario.places else DEFAULTS
    gain, pan = (0.0 if isinstance(given[name], Patterned) else given[name] for name in ("gain", "pan"))
    balance = math.copysign(1 - math.sin(math.pi / 2 * (1 - abs(pan))), pan)  # Reaper's turns the far side down evenly
    level = f"VOLPAN 1 {balance!r} {amplitude(gain) * loaded.sources[stay.recording].trim!r} -1"
    falls = [*filter(None, [stay.fall]), *take.played.falls]
    last = min([take.length_samples, *(start + length for start, length, _ in falls)])
    for piece, following in zip(stay.pieces, [*(piece.fade for piece in stay.pieces[1:]), None], strict=True):
        start = max((piece.fade or stay.rise)[0], -piece.offset, 0)
        end = min(following[0] + following[1] if following else last, last)
        rises = [rise for rise in (piece.fade, stay.rise) if rise and rise[0] + rise[1] > start]
        own_falls = [fall for fall in (following, *falls) if fall and fall[0] < end]
        # A fade that spans just the item's edge is the item's own. Any other is drawn as an envelope.
        rise = next((rise for rise in rises if rise[0] == start and start + rise[1] <= end), None)
        fall = next((fall for fall in own_falls if fall[0] + fall[1] == end and fall[0] >= start), None)
        drawn = [(own, True) for own in rises if own is not rise]
        drawn += [(own, False) for own in own_falls if own is not fall]
        times = [
            f"POSITION {start / rate!r}",
            f"LENGTH {(end - start) / rate!r}",
            f"SOFFS {(start + piece.offset) / rate!r}",
        ]
        lines = [*times, *_fades(rise, fall, rate), f"MUTE {int(is_muted)} 0", level]
        if start < end:
            yield from _item(
                stay.place, scenario.recordings[stay.recording], folder, lines, _envelope(drawn, start, end, rate)
            )


def _fades(rise: Fade | None, fall: Fade | None, rate: int) -> Iterator[str]:
    for key, (_, length, correlation) in (("FADEIN", rise or (0, 0, 0)), ("FADEOUT", fall or (0, 0, 0))):
        shape = _LINEAR if correlation > _ALIKE else _EQUAL_POWER
        yield f"{key} {shape} {length / rate!r} 0 {shape} 0 0 0"


def _envelope(fades: list[tuple[Fade, bool]], start: int, end: int, rate: int) -> list[str]:
    times = {
        start,
        *(int(t) for fade, _ in fades for t in np.linspace(fade.start, fade.end, _ENVELOPE_POINTS).clip(start, end)),
    }
    points = []
    for time in sorted(times):
        gain = np.ones((1, 1), np.float32)
        for fade, is_rising in fades:
            gain = faded(gain, time, fade if is_rising else None, None if is_rising else fade)
        points.append(f"PT {(time - start) / rate!r} {gain.item():.6f} 0")
    return ["<VOLENV", *_inside(["ACT 1 -1", "VIS 1 1 1", *points]), ">"] if fades else []


def _item(name: str, sound: Path, folder: Path, lines: list[str], envelope: Iterable[str] = ()) -> list[str]:
    source = [
        f"<SOURCE {_SOURCES.get(sound.suffix.lower(), 'VIDEO')}",
        f"  FILE {_quoted(relative_text(sound, folder))}",
        ">",
    ]
    return ["<ITEM", *_inside([*lines, "LOOP 0", f"NAME {_quoted(name)}", *source, *envelope]), ">"]


def _track(name: str, channels: int, items: Iterable[str]) -> list[str]:
    return [
        "<TRACK",
        *_inside([f"NAME {_quoted(name)}", f"NCHAN {_even(channels)}", "MAINSEND 1 0", *items]),
        ">",
    ]


def _even(channels: int) -> int:
    """Reaper's channels come in pairs."""
    return channels + channels % 2


def _regions(stays: list[Stay], length: int, rate: int) -> Iterator[str]:
    """One for each time that a voice spends on a place."""
    spans: list[tuple[int, int, str]] = []
    latest: dict[int, int] = {}
    for stay in sorted(stays, key=lambda stay: stay.start):
        index = latest.get(stay.voice)
        if index is not None and spans[index][2] == stay.place:
            spans[index] = spans[index][0], min(stay.end, length), stay.place
        else:
            latest[stay.voice] = len(spans)
            spans.append((max(stay.start, 0), min(stay.end, length), stay.place))
    for number, (start, end, place) in enumerate(spans, 1):
        yield f"MARKER {number} {start / rate!r} {_quoted(place)} 1"
        yield f'MARKER {number} {end / rate!r} "" 1'


def _inside(lines: Iterable[str]) -> list[str]:
    return [f"  {line}" for line in lines]


def _quoted(text: str) -> str:
    """The format has three kinds of quote and no escapes. Like Reaper, this gives up backquotes if all are used."""
    text = re.sub(r"[\x00-\x1f\x7f\x85\u2028\u2029]", " ", text)
    quote = next((quote for quote in "\"'`" if quote not in text), None)
    return f"{quote}{text}{quote}" if quote else "`" + text.replace("`", "'") + "`"
