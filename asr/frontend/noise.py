"""Noise trackers: from a power spectrogram to the noise power in each of its cells."""

import numpy as np

from asr.base.options import Stage, option
from asr.frontend.minimum_statistics import track_minima
from asr.kernels import Array, kernel


class NoiseTracker(Stage):
    """How the noise spectrum is estimated."""

    def track(self, power: Array, hop: float) -> Array:
        """`power` [frame, bin] is positive, and frames are `hop` seconds apart."""
        raise NotImplementedError


class MinimumStatistics(NoiseTracker):
    """Martin (2001): the bias-corrected minimum of an optimally smoothed spectrum."""

    type: str = "minimum-statistics"
    window_ms: float = option(1536.0, "The minimum is taken over this long, in eight parts.", gt=0, le=600_000)

    def track(self, power: Array, hop: float) -> Array:
        return track_minima(power, hop, self.window_ms / 1000)


class QuantileDetector(NoiseTracker):
    """Xiong et al. (2004): average the frames in which an order-statistics detector finds no speech."""

    type: str = "quantile"
    half_window: int = option(10, "L: frames on each side of the one that is judged.", ge=1, le=1000)
    threshold_db: float = option(6.0, "Speech is where the 0.9-quantile exceeds the background by this.")
    forgetting: float = option(0.95, "Lambda of Eq. 2, which the paper prints as 0.05.", ge=0, le=1)

    def detect(self, power: Array) -> Array:
        """Whether each frame is speech."""
        level = np.pad(10 * np.log10(power.sum(axis=1)), self.half_window, mode="symmetric")
        ordered = np.sort(np.lib.stride_tricks.sliding_window_view(level, 2 * self.half_window + 1), axis=1)
        high = ordered[:, int(2 * 0.9 * self.half_window + 1e-9)]  # Eq. 1
        return _detect(ordered[:, self.half_window].copy(), high.copy(), self.threshold_db)

    def track(self, power: Array, hop: float) -> Array:
        return _average_pauses(power, self.detect(power), power[: self.half_window].mean(axis=0), self.forgetting)


@kernel
def _detect(median: Array, high: Array, threshold: float) -> Array:
    """Whether each frame is speech. The background is the median at the latest frame that was not."""
    speech, background = np.empty(len(median), np.bool_), median[0]
    for t in range(len(median)):
        speech[t] = high[t] - background > threshold
        if not speech[t]:
            background = median[t]
    return speech


@kernel
def _average_pauses(power: Array, speech: Array, noise: Array, forgetting: float) -> Array:
    """[frame, bin]: `noise` follows the power in pauses, and is held in speech."""
    out = np.empty_like(power)
    for t in range(len(power)):
        share = np.float32(0 if speech[t] else 1 - forgetting)
        for k in range(len(noise)):
            out[t, k] = noise[k] = (1 - share) * noise[k] + share * power[t, k]  # Eq. 2
    return out
