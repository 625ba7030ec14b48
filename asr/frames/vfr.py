"""Variable frame rate: add up a distance on a fine grid, and keep a frame whenever the sum passes a threshold.

In Tan and Lindberg (2008), E is a frame's energy, and the a posteriori SNR is log E(t) - log E_noise, or at least 0:

    D(t) = |log E(t) - log E(t - 1)| SNR(t)                                           (Eq. 3)
    T = mean(D) (9 + 2.5 / (1 + exp(-2 (log E_noise - 13))))                          (Eq. 4)

Their Eqs. 1 and 2 are the distance and the threshold of Zhu and Alwan, which `CepstralDistance` has.
"""

import numpy as np
from pydantic import model_validator

from asr.analysis.mfcc import Mfcc
from asr.analysis.spectra import energy_track, floored_log, to_samples
from asr.base.options import option, refuse
from asr.frames.placing import Placer
from asr.kernels import Array, kernel


class Variable(Placer):
    """A kind of VFR gives the distances and the threshold; selection is the same for all."""

    shift_ms: float = option(1.0, "Step of the grid that is searched.", ge=0.1, le=1000)
    min_gap_ms: float = option(0.0, "No two kept frames are closer than this.", ge=0, le=60_000)
    max_gap_ms: float | None = option(None, "A frame is kept after this long, whatever the distance.", gt=0, le=60_000)

    @model_validator(mode="after")
    def _ordered_gaps(self) -> "Variable":
        if self.max_gap_ms is not None and self.max_gap_ms < max(self.min_gap_ms, self.shift_ms):
            raise refuse("max_gap_ms", "must be at least min_gap_ms and shift_ms")
        return self

    def distances(self, samples: Array, rate: int, length: int) -> tuple[Array, Array | float]:
        """D(t) for each grid position, and the threshold: one, or one for each position."""
        raise NotImplementedError

    def gaps(self) -> tuple[int, int]:
        """The least and most grid steps between kept frames."""
        longest = round(self.max_gap_ms / self.shift_ms) if self.max_gap_ms else 1 << 60
        return max(1, round(self.min_gap_ms / self.shift_ms)), longest

    def place(self, samples: Array, rate: int, length: int, most: int | None = None) -> Array:
        """With `most`, the threshold is steered to keep as many frames as possible, but no more than that."""
        distance, threshold = self.distances(samples, rate, length)
        thresholds = np.full(len(distance), threshold, np.float32)
        if most is not None:
            low, high = -12.0, 12.0  # bisect on the log of a factor
            for _ in range(20):
                middle = (low + high) / 2
                count = len(select(distance, thresholds * np.float32(np.exp(middle)), *self.gaps()))
                low, high = (middle, high) if count > most else (low, middle)
            thresholds *= np.float32(np.exp(high))
        return select(distance, thresholds, *self.gaps()) * to_samples(self.shift_ms, rate)

    def log_energy(self, samples: Array, rate: int, length: int) -> Array:
        """Natural log on the 16-bit scale. The floor, one least step, keeps digital silence from dominating."""
        return floored_log(energy_track(samples, length, to_samples(self.shift_ms, rate)), 0.0)


@kernel
def select(distance: Array, threshold: Array, shortest: int, longest: int) -> Array:
    """Step 3 of the paper."""
    kept = np.empty(len(distance) + 1, np.int64)
    count = 0
    last = -1
    total = np.float32(0)
    for t in range(len(distance)):
        total += distance[t]
        if (total > threshold[t] and t - last >= shortest) or t - last >= longest:
            kept[count] = t
            last = t
            total = np.float32(0)
            count += 1
    return kept[:count]


@kernel
def _weighted_change(log_energy: Array, log_noise: float) -> Array:
    """Eq. 3."""
    distance = np.zeros(len(log_energy), np.float32)
    now = log_energy[1:]
    before = log_energy[:-1]
    out = distance[1:]
    for t in range(len(now)):
        out[t] = abs(now[t] - before[t]) * max(now[t] - np.float32(log_noise), np.float32(0))
    return distance


@kernel
def _running_mean(values: Array, forgetting: float, prior: float) -> Array:
    """With exponential forgetting, from `prior`."""
    out = np.empty_like(values)
    for t in range(len(values)):
        out[t] = prior = forgetting * prior + (1 - forgetting) * values[t]
    return out


class SnrEnergy(Variable):
    """Tan and Lindberg's VFR: the change of log energy, weighted by the a posteriori SNR."""

    type: str = "snr-energy"
    noise_frames: int = option(10, "Grid frames at the start that are taken to be noise.", ge=1, le=60_000)
    base: float = option(9.0, "The threshold in mean distances, for clean speech (Eq. 4).", gt=0)
    rise: float = option(2.5, "What strong noise adds to `base`.", ge=0)
    turning_point: float = option(13.0, "Log noise energy at the middle of the sigmoid.")
    forgetting: float | None = option(None, "Online form: the mean distance forgets by this each step.", gt=0, lt=1)
    initial_mean: float = option(0.03, "Online form: the mean distance before any audio.", ge=0)

    def distances(self, samples: Array, rate: int, length: int) -> tuple[Array, Array | float]:
        log_energy = self.log_energy(samples, rate, length)
        log_noise = float(np.log(np.exp(log_energy[: self.noise_frames]).mean()))
        distance = _weighted_change(log_energy, log_noise)
        factor = self.base + self.rise * (1 + np.tanh(log_noise - self.turning_point)) / 2
        if self.forgetting:
            return distance, factor * _running_mean(distance, self.forgetting, self.initial_mean)
        return distance, factor * distance.mean()


class Steady(Variable):
    """SNR-weighted VFR whose rate within speech does not depend on silence, gain or how the file starts."""

    type: str = "steady"
    speech_shift_ms: float = option(6.0, "Mean time between kept frames within speech.", gt=0)
    range_db: float = option(30.0, "The noise is taken to lie no further than this below the peak.", gt=0)
    noise_ms: float = option(150.0, "The noise level is that of the quietest stretch this long.", gt=0, le=60_000)

    def distances(self, samples: Array, rate: int, length: int) -> tuple[Array, Array | float]:
        energy = energy_track(samples, length, to_samples(self.shift_ms, rate)).astype(np.float64)
        floor = max(energy.max() * 10 ** (-self.range_db / 10), 1e-20)
        # A minimum, unlike a mean or a quantile, is not moved by more silence. Digital silence is not noise.
        total = np.cumsum(np.append(0, energy[energy > floor * 1e-4]))
        span = min(max(1, round(self.noise_ms / self.shift_ms)), len(total) - 1)
        quietest = (total[span:] - total[:-span]).min() / span if span else floor
        log_noise = np.log(max(floor, min(quietest, energy.max() / 4)))
        log_energy = np.log(np.maximum(energy, floor))
        distance = _weighted_change(log_energy.astype(np.float32), log_noise)
        speech = log_energy >= log_noise + (log_energy.max() - log_noise) / 3
        return distance, distance[speech].mean() * self.speech_shift_ms / self.shift_ms


class Energy(Variable):
    """The change of log energy, unweighted."""

    type: str = "energy"
    alpha: float = option(10.0, "The threshold in mean distances.", gt=0)

    def distances(self, samples: Array, rate: int, length: int) -> tuple[Array, Array | float]:
        log_energy = self.log_energy(samples, rate, length)
        distance = np.abs(np.diff(log_energy, prepend=log_energy[0]))
        return distance, self.alpha * distance.mean()


class CepstralDistance(Variable):
    """Zhu and Alwan's VFR: the distance between neighbouring MFCC vectors, weighted by log energy."""

    type: str = "cepstral"
    shift_ms: float = option(2.5, "Step of the grid that is searched.", ge=0.1, le=1000)
    alpha: float = option(5.0, "The threshold in mean distances (Eq. 2).", gt=0)
    beta: float = option(1.5, "Divides the mean log energy in the weight (Eq. 1).", gt=0)

    def distances(self, samples: Array, rate: int, length: int) -> tuple[Array, Array | float]:
        cepstra = Mfcc(energy="none").analyse(samples, rate, self.grid(samples, rate, length), length).static
        log_energy = self.log_energy(samples, rate, length)
        change = np.linalg.norm(np.diff(cepstra, axis=0, prepend=cepstra[:1]), axis=1)
        distance = change * (log_energy - log_energy.mean() / self.beta)
        return distance, self.alpha * distance.mean()
