"""How large a model its data can support.

The curves pass near the sizes of Kaldi's LibriSpeech recipes, from 5 hours to 960. The other bounds hold back small
corpora, and those with few words.
"""

import numpy as np

from asr.kernels import Array

_FRAMES_AN_HOUR = 360_000
_OCCUPANCY_POWER = 0.25


def extra_states(frames: int, contexts: int) -> int:
    """Tied states beyond one for each tree. `contexts` counts the distinct states of the triphones that occur."""
    return int(min(1250 * (frames / _FRAMES_AN_HOUR) ** 0.3, contexts / 20, frames / 500))


def total_gaussians(frames: int) -> int:
    return int(min(6500 * (frames / _FRAMES_AN_HOUR) ** 0.5, frames / 80))


def share_out(total: float, occupancy: Array, most: Array) -> Array:
    """About `total` Gaussians, from 1 to `most` for each pdf, in proportion to a power of its occupancy."""
    claims, low, high = np.maximum(occupancy, 1e-3) ** _OCCUPANCY_POWER, 0.0, 10.0 * total

    def sizes(factor: float) -> Array:
        return np.maximum(np.minimum(np.rint(factor * claims), most), 1).astype(np.int64)

    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if sizes(middle).sum() <= total else (low, middle)
    return sizes(low)
