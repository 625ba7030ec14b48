"""Whether a recording's channels hold different speech, as the two sides of a call do.

Microphones in one room rise and fall together. Channels that carry a voice each take the lead by turns. Each is
measured against its own peak, so their gains do not matter.
"""

import numpy as np

from asr.kernels import Array

STEP = 0.05  # seconds for each level
_ENOUGH, _ALONE = 6, 3  # steps: of a peak, and for which a voice is held after it was heard; of a voice on its own
_OVER_FLOOR, _UNDER_PEAK, _LEAD = 12.0, 20.0, 12.0  # dB
_ALIKE = 0.6  # the correlation of two channels' levels, above which they hear the same


def levels_of(samples: Array, rate: int) -> Array:
    """dB [step, channel], of the whole steps in [sample, channel] on the 16-bit scale."""
    size = round(STEP * rate)
    steps = samples[: len(samples) // size * size].T.reshape(samples.shape[1], -1, size)
    return 10 * np.log10(steps.var(axis=2).T + 1)


def voiced_channels(levels: Array) -> list[int]:
    """The channels that carry a voice of their own; none unless there are at least two."""
    if len(levels) < 2 * _ENOUGH:
        return []
    is_loud = (levels > np.percentile(levels, 10, axis=0) + _OVER_FLOOR) & (_relative(levels) > -_UNDER_PEAK)
    live = np.flatnonzero(is_loud.sum(axis=0) >= _ENOUGH)  # a dead channel is always at its peak
    if len(live) < 2:
        return []
    is_alone = is_loud[:, live] & (_leads(levels[:, live]) >= _LEAD)
    likeness = np.corrcoef(np.maximum(_relative(levels[:, live]), -_UNDER_PEAK).T) - np.eye(len(live))
    voiced = live[(is_alone.sum(axis=0) >= _ALONE) & (likeness.max(axis=1) < _ALIKE)].tolist()
    return voiced if len(voiced) > 1 else []


def crosstalk(levels: Array) -> Array:
    """bool [step, channel]: whether the channel holds only the others' leakage, at that step and nearby."""
    is_own = np.pad(_leads(levels) > -_LEAD, [(_ENOUGH, _ENOUGH), (0, 0)])
    return np.logical_not(np.lib.stride_tricks.sliding_window_view(is_own, 2 * _ENOUGH + 1, axis=0).any(axis=2))


def _relative(levels: Array) -> Array:
    return levels - np.partition(levels, -_ENOUGH, axis=0)[-_ENOUGH]


def _leads(levels: Array) -> Array:
    """dB [step, channel] above the loudest other channel, each measured against its own peak."""
    ranked = np.sort(relative := _relative(levels), axis=1)
    return relative - np.where(relative < ranked[:, -1:], ranked[:, -1:], ranked[:, -2:-1])
