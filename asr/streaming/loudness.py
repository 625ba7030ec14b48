"""Telling sound from background by its level alone, which costs next to nothing and suits any model."""

from collections import deque

import numpy as np

from asr.kernels import Array

_BACKGROUND_SECONDS, _PEAK_SECONDS = 4.0, 3.0  # over which the lowest and the highest level are taken
_ONSET_DB = 6.0  # above the background
_LEAST_DB, _SHARE = 3.0, 0.25  # quiet is so near the background, or within that share of the way to the peak
_RANGE_DB = 50.0  # further below the peak than any room is: digital silence, not background


class Loudness:
    """Fed blocks of `hop` seconds."""

    def __init__(self, hop: float) -> None:
        self._levels = deque[float](maxlen=round(_BACKGROUND_SECONDS / hop))
        self._hop, self._recent = hop, round(_PEAK_SECONDS / hop)
        self.quiet_seconds = 0.0  # since the last sound
        self.stands_out = False  # whether the last block did

    def feed(self, samples: Array) -> None:
        """`samples` are on the 16-bit scale. Their differences hold the weak fricatives, and little hum."""
        level = float(10 * np.log10(np.mean(np.square(samples[1:] - 0.9 * samples[:-1] - 0.1 * samples.mean())) + 0.01))
        self._levels.append(level)
        peak = max(list(self._levels)[-self._recent :])
        background = max(min(self._levels), peak - _RANGE_DB)
        is_quiet = level < background + max(_LEAST_DB, _SHARE * (peak - background))
        self.quiet_seconds = self.quiet_seconds + self._hop if is_quiet else 0.0
        self.stands_out = level > background + _ONSET_DB and not is_quiet
