"""Telling sound from background by its level alone, which costs next to nothing and suits any model."""

from collections import deque

import numpy as np

from asr.kernels import Array

_BANDS_HZ = (150, 1000), (1000, np.inf)  # Vowels stand out of a hiss in the first, and fricatives out of a rumble.
_BACKGROUND_SECONDS, _PEAK_SECONDS = 4.0, 3.0  # over which the lowest and the highest level are taken
_ONSET_DB = 5.5  # above the background
_LEAST_DB, _SHARE = 3.5, 0.25  # quiet is so near the background, or within that share of the way to the peak
_RANGE_DB = 50.0  # further below the peak than any room is: digital silence, not background


class Loudness:
    """Fed blocks of `hop` seconds. A sound need stand out in only one band."""

    def __init__(self, hop: float) -> None:
        self._levels = deque[list[float]](maxlen=round(_BACKGROUND_SECONDS / hop))
        self._hop, self._recent = hop, round(_PEAK_SECONDS / hop)
        self.quiet_seconds = 0.0  # since the last sound
        self.stands_out = False  # whether the last block did

    def feed(self, samples: Array) -> None:
        """`samples` are on the 16-bit scale."""
        power = np.square(np.abs(np.fft.rfft(np.diff(samples)))) / len(samples) ** 2  # differences hold little hum
        hertz = np.arange(len(power)) / self._hop
        self._levels.append([power[(hertz >= low) & (hertz < high)].sum() for low, high in _BANDS_HZ])
        levels = 10 * np.log10(np.array(self._levels) + 0.005)  # [block, band]
        peak = levels[-self._recent :].max(axis=0)
        background = np.maximum(levels.min(axis=0), peak - _RANGE_DB)
        is_loud = levels[-1] >= background + np.maximum(_LEAST_DB, _SHARE * (peak - background))
        self.quiet_seconds = 0.0 if is_loud.any() else self.quiet_seconds + self._hop
        self.stands_out = bool((is_loud & (levels[-1] > background + _ONSET_DB)).any())
