"""A score in terms that any version of FluidSynth follows: 16 channels at a time, with drums only on the tenth."""

from collections.abc import Iterator

import numpy as np

from segue.oracle.midi import score as midi
from segue.oracle.midi.hearing import TUNINGS, one_at_a_time, tuning_at
from segue.oracle.midi.score import CENTRE, CHANNELS, DRUM_CHANNEL, DRUMS, Score
from segue.oracle.midi.standards import settings_in

_Player = tuple[int, bool]  # a channel, and whether these are its drums


def plain_parts(score: Score) -> Iterator[Score]:
    """Their sounds add up to the whole."""
    notes = one_at_a_time(score)
    is_drum = notes["program"] == DRUMS
    players = sorted(set(zip(notes["channel"].tolist(), is_drum.tolist(), strict=True)))
    for port in sorted({channel // CHANNELS for channel, _ in players}):
        set_up = tuple((0, data) for own, data in score.set_up if own == port and not any(settings_in(data)))
        for seats in _seated([player for player in players if player[0] // CHANNELS == port]):
            all_notes, all_controls = [], []
            for seat, (channel, is_kit) in seats.items():
                all_notes.append(notes[(notes["channel"] == channel) & (is_drum == is_kit)])
                all_controls.append(_plain_controls(score, channel, is_kit))
                all_notes[-1]["channel"] = all_controls[-1]["channel"] = seat
            yield Score(_in_order(all_notes, "start_s"), _in_order(all_controls, "time_s"), set_up=set_up)


def _in_order(parts: list[np.ndarray], name: str) -> np.ndarray:
    rows = np.concatenate(parts)
    return rows[np.argsort(rows[name], kind="stable")]


def _seated(players: list[_Player]) -> list[dict[int, _Player]]:
    rounds: list[dict[int, _Player]] = []
    for channel, is_kit in players:
        own = channel % CHANNELS
        seat = DRUM_CHANNEL if is_kit else 0 if own == DRUM_CHANNEL else own
        if all(seat in seats for seats in rounds):
            rounds.append({})
        next(seats for seats in rounds if seat not in seats)[seat] = channel, is_kit
    return rounds


def _plain_controls(score: Score, channel: int, is_kit: bool) -> np.ndarray:
    """All kinds of tuning become the channel's own. Mono mode is already in the notes."""
    own = score.controls[score.controls["channel"] == channel]
    is_tuning = np.isin(own["number"], TUNINGS)
    is_exclusive = (own["number"] >= midi.GS_PART) & (own["number"] < midi.REGISTERED)
    plain = own[~is_tuning & ~is_exclusive & (own["number"] != midi.MONO)]
    if is_kit:
        plain["value"][plain["number"] == midi.PROGRAM] &= 127
        return plain
    coarse, fine = own[is_tuning], own[is_tuning]
    semitones = tuning_at(score, channel, coarse["time_s"]).clip(-64, 63)
    coarse["number"], fine["number"] = midi.COARSE_TUNING, midi.FINE_TUNING
    coarse["value"] = CENTRE + 128 * np.round(semitones)
    fine["value"] = CENTRE + np.round(CENTRE * (semitones - np.round(semitones)))
    return np.concatenate([plain, coarse, fine])
