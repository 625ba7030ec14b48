"""Noise trackers: from a power spectrogram to the noise power in each of its cells."""

import numpy as np

from asr.base.kernels import Array, kernel
from asr.base.options import Stage, option


class NoiseTracker(Stage):
    """How the noise spectrum is estimated."""

    def track(self, power: Array, hop: float) -> Array:
        """`power` [frame, bin] is positive, and frames are `hop` seconds apart."""
        raise NotImplementedError


# Martin's M(D): how the bias of a minimum grows with the window.
_WINDOWS = np.array([1, 2, 5, 8, 10, 15, 20, 30, 40, 60, 80, 120, 140, 160, 180, 220, 260, 300])
_M = [0, 0.26, 0.48, 0.58, 0.61, 0.668, 0.705, 0.762, 0.8, 0.841, 0.865, 0.89, 0.9, 0.91, 0.92, 0.93, 0.935, 0.94]


class MinimumStatistics(NoiseTracker):
    """Martin (2001): the bias-corrected minimum of an optimally smoothed spectrum."""

    type: str = "minimum-statistics"
    window_ms: float = option(1536.0, "The minimum is taken over this long, in eight parts.", gt=0, le=600_000)

    def track(self, power: Array, hop: float) -> Array:
        part = max(4, round(self.window_ms / 8000 / hop))
        m_part, m_whole = np.interp(-(np.array([part, 8 * part]) ** -0.5), -(_WINDOWS**-0.5), _M)
        return _minimum_statistics(power, hop, part, m_part, m_whole)


@kernel
def _minimum_statistics(power: Array, hop: float, part: int, m_part: float, m_whole: float) -> Array:
    bins, huge, scale = power.shape[1], 1e300, hop / 0.016
    inertia, alpha_max, alpha_min, beta_max = 0.7**scale, 0.96**scale, 0.3**scale, 0.8**scale
    slopes = 10 ** (np.array([47, 31.4, 15.7, 4.1]) * part * hop / 10)  # dB/s by which the noise may rise
    smooth = power[0].astype(np.float64)
    noise, mean, lowest, square = smooth.copy(), smooth.copy(), smooth.copy(), smooth**2
    minimum, part_minimum, ring = np.full(bins, huge), np.full(bins, huge), np.full((8, bins), huge)
    spread, fresh, flagged = np.empty(bins), np.zeros(bins, np.bool_), np.zeros(bins, np.bool_)
    out, correction = np.empty_like(power), 1.0
    for t, frame in enumerate(power):
        agreement = 1 / (1 + (smooth.sum() / frame.sum() - 1) ** 2)
        correction = inertia * correction + (1 - inertia) * max(agreement, inertia)
        least = min(alpha_min, (smooth.sum() / noise.sum()) ** (-hop / 0.064))
        for k in range(bins):
            alpha = max(alpha_max * correction / (1 + (smooth[k] / noise[k] - 1) ** 2), least)
            smooth[k] = alpha * smooth[k] + (1 - alpha) * frame[k]
            beta = min(alpha * alpha, beta_max)
            mean[k] = beta * mean[k] + (1 - beta) * smooth[k]
            square[k] = beta * square[k] + (1 - beta) * smooth[k] ** 2
            spread[k] = max(min((square[k] - mean[k] ** 2) / (2 * noise[k] ** 2), 0.5), 1 / (14 * (t + 1)))  # 1 / Q
        average = spread.mean()
        for k in range(bins):
            corrected, q = (1 + 2.12 * np.sqrt(average)) * smooth[k], 1 / spread[k]
            candidate = corrected * (1 + 2 * (8 * part - 1) * (1 - m_whole) / (q - 2 * m_whole))
            fresh[k] = candidate < minimum[k]
            if fresh[k]:
                minimum[k] = candidate
                part_minimum[k] = corrected * (1 + 2 * (part - 1) * (1 - m_part) / (q - 2 * m_part))
        if t % part == 0:  # a part is complete
            ring[t // part % 8] = minimum
            slope = slopes[0 if average < 0.03 else 1 if average < 0.05 else 2 if average < 0.06 else 3]
            for k in range(bins):
                lowest[k] = ring[:, k].min()
                if flagged[k] and not fresh[k] and lowest[k] < part_minimum[k] < slope * lowest[k]:
                    ring[:, k] = lowest[k] = part_minimum[k]
            flagged[:], minimum[:] = False, huge
        elif t % part > 1:
            for k in range(bins):
                flagged[k] |= fresh[k]
                noise[k] = lowest[k] = min(lowest[k], part_minimum[k])
        for k in range(bins):
            out[t, k] = noise[k]
    return out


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
    speech, background = np.empty(len(median), np.bool_), median[0]
    for t in range(len(median)):
        speech[t] = high[t] - background > threshold
        if not speech[t]:
            background = median[t]
    return speech


@kernel
def _average_pauses(power: Array, speech: Array, noise: Array, forgetting: float) -> Array:
    out = np.empty_like(power)
    for t in range(len(power)):
        share = np.float32(0 if speech[t] else 1 - forgetting)
        for k in range(len(noise)):
            out[t, k] = noise[k] = (1 - share) * noise[k] + share * power[t, k]  # Eq. 2
    return out
