"""The filters and the measures of level with which Aurora-2 was mixed."""

from functools import cache

import numpy as np

from asr.audio.samples import FULL_SCALE
from asr.kernels import Array

RATE = 8000
_G712 = np.array([[1, 1.9714084, 1, 1, 1.5681495, 0.69044531], [1, -1.9930131, 1, 1, -1.797044, 0.8301293]])
# Hz: dB relative to 1 kHz, where the gain is -3.7 dB.
_MIRS = {
    0: -60, 100: -28.1, 200: -9.6, 300: -4.8, 400: -3.3, 500: -2.6, 600: -2.3, 800: -1.2, 1000: 0, 1500: 2.8,
    2000: 3.6, 2500: 5.0, 3000: 5.7, 3200: 5.7, 3400: 4.3, 3600: 2.6, 3800: 1.3, 4000: 0.2,
}  # fmt: skip


def g712(samples: Array) -> Array:
    """The ITU-T G.712 telephone band at 8 kHz."""
    from scipy import signal

    return 0.69529625 * signal.sosfilt(_G712, samples)


@cache
def _mirs_taps() -> Array:
    from scipy import signal

    return signal.firwin2(255, list(_MIRS), 10 ** ((np.array(list(_MIRS.values())) - 3.7) / 20), fs=RATE)


def mirs(samples: Array) -> Array:
    """A linear-phase filter with the response of the modified IRS handset, its delay removed."""
    from scipy import signal

    return signal.fftconvolve(samples, _mirs_taps(), mode="same")


def rms_level(samples: Array) -> float:
    """dB relative to full scale."""
    return float(10 * np.log10(np.mean(np.square(samples / FULL_SCALE)) + 1e-20))


def active_level(samples: Array, rate: int = RATE) -> float:
    """ITU-T P.56 active speech level in dB relative to full scale; -100 for silence."""
    from scipy import ndimage, signal

    margin, hangover, smoothing = 15.9, round(0.2 * rate), np.exp(-1 / (0.03 * rate))
    scaled = samples / FULL_SCALE
    envelope = np.abs(scaled)
    for _ in range(2):
        envelope = signal.lfilter([1 - smoothing], [1, -smoothing], envelope)
    held = ndimage.maximum_filter1d(envelope, hangover + 1, mode="constant", origin=hangover // 2)
    thresholds = 2.0 ** np.arange(-15, 0)
    counts = np.array([np.count_nonzero(held >= threshold) for threshold in thresholds])
    levels = 10 * np.log10(scaled @ scaled / counts[counts > 0])
    excess = levels - 20 * np.log10(thresholds[counts > 0])
    below = np.flatnonzero(excess <= margin)
    if not len(below) or below[0] == 0:
        return -100.0
    j = below[0]
    return float(np.interp(margin, excess[[j, j - 1]], levels[[j, j - 1]]))
