"""Whether a join cuts a soloist's note off, judged from the sound with librosa and nothing of Segue's own."""

import functools

import numpy as np

_RATE, _HOP = 22050, 256
_SIDE_FRAMES = np.arange(3, 8)  # 35 to 80 ms from the join
_LEAD_IN_S = 0.05
_STEP_DB, _FLOOR_DB, _SOUNDING_DB = 10, -30, -20  # the last two lie under the loud passages
_SAME_SEMITONES = 0.8


@functools.cache
def _heard(path):
    import librosa

    sound = librosa.load(path, sr=_RATE)[0]
    pitch = librosa.hz_to_midi(librosa.yin(sound, fmin=65, fmax=1200, sr=_RATE, frame_length=1024, hop_length=_HOP))
    power = librosa.feature.rms(y=sound, frame_length=round(_LEAD_IN_S * _RATE), hop_length=_HOP)[0] ** 2
    return pitch, np.maximum(10 * np.log10(power / np.quantile(power, 0.95) + 1e-9), _FLOOR_DB)


def cut_off(piece, leaves_s, lands_s):
    """The 50 ms before the two sides differ by 10 dB, or a pitch that sounds on through the cut does not go on."""
    pitch, level_db = _heard(piece.path)

    def around(curve, times_s, offsets):
        frames = np.round(times_s * _RATE / _HOP).astype(int)[:, None] + offsets
        return np.median(curve.take(frames, mode="clip"), axis=1)

    is_step = np.abs(around(level_db, leaves_s, [-2]) - around(level_db, lands_s, [-2])) >= _STEP_DB
    before, after = around(pitch, leaves_s, -_SIDE_FRAMES), around(pitch, leaves_s, _SIDE_FRAMES)
    before_db, after_db = around(level_db, leaves_s, -_SIDE_FRAMES), around(level_db, leaves_s, _SIDE_FRAMES)
    is_held = (np.abs(before - after) < _SAME_SEMITONES) & (np.minimum(before_db, after_db) > _SOUNDING_DB)
    is_held &= after_db < before_db + 3  # and is not struck again
    goes_on = np.abs(around(pitch, lands_s, _SIDE_FRAMES) - after) < _SAME_SEMITONES
    return is_step | (is_held & ~goes_on)
