"""Martin's (2001) noise tracker, in its three parts: smoothing, the bias of a minimum, and the search for it.

All arrays are [bin]. The window is eight *parts*, so that a new minimum need not wait for a whole window to pass.
"""

from typing import NamedTuple

import numpy as np

from asr.kernels import Array, kernel, part

_PARTS = 8
_HUGE = 1e300
_RISES = (47.0, 31.4, 15.7, 4.1)  # dB/s by which the noise may rise, from the steadiest spectra to the least steady
# M(D): how the bias of a minimum grows with the window.
_WINDOWS = np.array([1, 2, 5, 8, 10, 15, 20, 30, 40, 60, 80, 120, 140, 160, 180, 220, 260, 300])
_M = [0, 0.26, 0.48, 0.58, 0.61, 0.668, 0.705, 0.762, 0.8, 0.841, 0.865, 0.89, 0.9, 0.91, 0.92, 0.93, 0.935, 0.94]


class _Window(NamedTuple):
    hop: float  # seconds
    frames: int  # of a part
    m_part: float
    m_whole: float


class _Smoothed(NamedTuple):
    power: Array
    mean: Array  # of the smoothed power
    square: Array  # its mean square
    spread: Array  # 1 / Q: its variance, over twice the squared noise


class _Minima(NamedTuple):
    whole: Array  # of this part, corrected as for a whole window
    short: Array  # the same minimum, corrected as for one part
    is_new: Array  # it was found in this frame
    is_local: Array  # one was found inside this part
    parts: Array  # [part, bin]: `whole` of the latest ones
    lowest: Array  # of the window


def track_minima(power: Array, hop: float, window: float) -> Array:
    """The noise power [frame, bin]. `hop` and `window` are seconds."""
    frames = max(4, round(window / _PARTS / hop))
    m_part, m_whole = np.interp(-(np.array([frames, _PARTS * frames]) ** -0.5), -(_WINDOWS**-0.5), _M)
    first, bins = power[0].astype(np.float64), power.shape[1]
    smoothed = _Smoothed(first.copy(), first.copy(), first**2, np.empty(bins))
    huge, flags = np.full((2 + _PARTS, bins), _HUGE), np.zeros((2, bins), bool)
    minima = _Minima(huge[0], huge[1], flags[0], flags[1], huge[2:], first.copy())
    return _track(power, _Window(float(hop), frames, float(m_part), float(m_whole)), smoothed, minima, first)


@part
def _smooth(t: int, frame: Array, noise: Array, hop: float, correction: float, smoothed: _Smoothed) -> float:
    """Most where the power is near the noise. Returns the new correction, which falls when the smoothed power lags."""
    scale = hop / 0.016  # the published constants are for that hop
    inertia = 0.7**scale
    agreement = 1 / (1 + (smoothed.power.sum() / frame.sum() - 1) ** 2)
    correction = inertia * correction + (1 - inertia) * max(agreement, inertia)
    least_alpha = min(0.3**scale, (smoothed.power.sum() / noise.sum()) ** (-hop / 0.064))
    most_alpha = 0.96**scale * correction
    most_beta = 0.8**scale
    for k in range(len(frame)):
        alpha = max(most_alpha / (1 + (smoothed.power[k] / noise[k] - 1) ** 2), least_alpha)
        power = smoothed.power[k] = alpha * smoothed.power[k] + (1 - alpha) * frame[k]
        beta = min(alpha * alpha, most_beta)
        smoothed.mean[k] = beta * smoothed.mean[k] + (1 - beta) * power
        smoothed.square[k] = beta * smoothed.square[k] + (1 - beta) * power**2
        spread = (smoothed.square[k] - smoothed.mean[k] ** 2) / (2 * noise[k] ** 2)
        smoothed.spread[k] = max(min(spread, 0.5), 1 / (14 * (t + 1)))
    return correction


@part
def _lower_minima(window: _Window, smoothed: _Smoothed, average_spread: float, minima: _Minima) -> None:
    """A minimum lies below the mean, the more so the longer the window and the larger the spread."""
    margin = 1 + 2.12 * np.sqrt(average_spread)
    for k in range(len(smoothed.power)):
        corrected = margin * smoothed.power[k]
        q = 1 / smoothed.spread[k]
        whole = corrected * (1 + 2 * (_PARTS * window.frames - 1) * (1 - window.m_whole) / (q - 2 * window.m_whole))
        minima.is_new[k] = whole < minima.whole[k]
        if minima.is_new[k]:
            minima.whole[k] = whole
            minima.short[k] = corrected * (1 + 2 * (window.frames - 1) * (1 - window.m_part) / (q - 2 * window.m_part))


@part
def _close_part(number: int, window: _Window, average_spread: float, minima: _Minima) -> None:
    """A local minimum a little above the window's replaces it at once, so that a rising noise is followed."""
    db_a_second = _RISES[(average_spread >= 0.03) + (average_spread >= 0.05) + (average_spread >= 0.06)]
    rise = 10 ** (db_a_second * window.frames * window.hop / 10)
    for k in range(len(minima.lowest)):
        minima.parts[number % _PARTS, k] = minima.whole[k]
        lowest = minima.parts[:, k].min()
        if minima.is_local[k] and not minima.is_new[k] and lowest < minima.short[k] < rise * lowest:
            minima.parts[:, k] = lowest = minima.short[k]
        minima.lowest[k] = lowest
        minima.is_local[k] = False
        minima.whole[k] = _HUGE


@kernel
def _track(power: Array, window: _Window, smoothed: _Smoothed, minima: _Minima, noise: Array) -> Array:
    """`noise` is the latest estimate. It rests in the last frame of a part and in the first."""
    out = np.empty_like(power)
    correction = 1.0
    for t in range(len(power)):
        correction = _smooth(t, power[t], noise, window.hop, correction, smoothed)
        average_spread = smoothed.spread.mean()
        _lower_minima(window, smoothed, average_spread, minima)
        if t % window.frames == 0:
            _close_part(t // window.frames, window, average_spread, minima)
        elif t % window.frames > 1:
            for k in range(len(noise)):
                minima.is_local[k] |= minima.is_new[k]
                noise[k] = minima.lowest[k] = min(minima.lowest[k], minima.short[k])
        for k in range(len(noise)):
            out[t, k] = noise[k]
    return out
