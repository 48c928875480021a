"""The order of channels. Segue keeps WAV's: left, right, centre, LFE, then the back and the sides."""

from collections.abc import Sequence

import numpy as np

# FFmpeg's names, in the order of the bits in a WAV's channel mask.
_WAV_ORDER = "FL FR FC LFE BL BR FLC FRC BC SL SR TC TFL TFC TFR TBL TBC TBR".split()
# From the Vorbis I specification, section 4.3.9. For any other count the order is WAV's, or has no meaning.
_VORBIS = {
    3: "FL FC FR",
    5: "FL FC FR BL BR",
    6: "FL FC FR BL BR LFE",
    7: "FL FC FR SL SR BC LFE",
    8: "FL FC FR SL SR BL BR LFE",
}


def wav_order(names: Sequence[str]) -> list[int]:
    """The columns to take, to put channels with these names in WAV's order. Unnamed channels stay as they are."""
    columns = list(range(len(names)))
    if not set(names) <= set(_WAV_ORDER):
        return columns
    return sorted(columns, key=lambda column: _WAV_ORDER.index(names[column]))


def vorbis_order(channels: int) -> list[int]:
    """The columns to take, to put channels that are in WAV's order in Vorbis's."""
    if channels not in _VORBIS:
        return list(range(channels))
    names = _VORBIS[channels].split()
    ours = sorted(names, key=_WAV_ORDER.index)
    return [ours.index(name) for name in names]


def remixed(samples: np.ndarray, channels: int) -> np.ndarray:
    """The same sound on another number of channels. What has no channel of its own goes to the front pair."""
    had = samples.shape[1]
    if had == channels:
        return samples
    gains = np.eye(had, channels, dtype=np.float32)
    if had == 1 or channels == 1:
        gains[:, :2] = 1 / had
    else:
        gains[channels:, :2] = 0.5
    return samples @ gains
