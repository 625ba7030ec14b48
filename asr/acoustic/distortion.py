"""How noise and a channel move cepstral Gaussians, to first order (Acero et al., 2000).

    y = x + h + C log(1 + exp(p C+ (n - x - h))) / p        G = dy/dx = dy/dh,   F = dy/dn = I - G

Each further block of columns (deltas, accelerations) is a filter along time, and so goes through the same G and F.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from asr.acoustic.mixtures import Mixtures
from asr.acoustic.statistics import Moments
from asr.acoustic.transforms import Pull
from asr.base.kernels import Array, exp32, f32, kernel, log32

_NOISE_STEP = 1.0  # damping: the deviation, in log filter output, allowed to one Gauss-Newton step
_STEPS = 2
_UNUSED = 0.02  # frames of a Gaussian


class Environment(NamedTuple):
    noise: Array  # [cepstrum]; mean
    noise_variance: Array  # [column]
    channel: Array  # [cepstrum]


@dataclass(frozen=True, eq=False)
class Distortion:
    to_cepstra: Array  # C, as [filter, cepstrum]
    to_filters: Array  # its pseudo-inverse, as [cepstrum, filter]
    products: Array  # [filter, j x i]: G is linear in each filter's share of speech
    exponent: float
    channel_spread: float

    @classmethod
    def of(cls, basis: Array, exponent: float, channel_spread: float) -> "Distortion":
        inverse = np.ascontiguousarray((basis / (basis * basis).sum(axis=0)).T)  # the cosines are orthogonal
        products = (inverse.T[:, :, None] * basis[:, None, :]).reshape(len(basis), -1)
        return cls(basis, inverse, products, exponent, channel_spread)

    @property
    def cepstra(self) -> int:
        return len(self.to_filters)

    def linearise(self, means: Array, variances: Array, environment: Environment) -> tuple[Array, Array, Array]:
        """Noisy means and variances, and G transposed [Gaussian, j, i]."""
        return _linearise(means, variances, environment, self.to_cepstra, self.to_filters, self.products, self.exponent)

    def apply(self, clean: Mixtures, environment: Environment) -> Mixtures:
        means, variances, _ = self.linearise(clean.means, clean.variances, environment)
        return replace(clean, means=means, variances=variances)

    def pull(self, clean: Mixtures, seen: Moments, environment: Environment) -> Pull:
        """On the clean means, by an alignment of noisy frames. A column that the noise masks has none."""
        used, blocks = np.flatnonzero(seen.counts > _UNUSED), (-1, clean.columns // self.cepstra, self.cepstra)
        means, variances, slopes = self.linearise(clean.means[used], clean.variances[used], environment)
        precision = (seen.counts[used, None] / variances).reshape(blocks)
        error, forward = (seen.gaussians()[0][used] - means).reshape(blocks), slopes.transpose(0, 2, 1)
        pull = Pull(np.zeros_like(clean.means), np.zeros_like(clean.means))
        pull.curvature[used] = (precision @ forward**2).reshape(-1, clean.columns)
        pull.slope[used] = ((precision * error) @ forward).reshape(-1, clean.columns)
        return pull

    def refine(self, clean: Mixtures, seen: Moments, environment: Environment) -> Environment:
        """A likelier environment, given the statistics of an alignment."""
        used, size = np.flatnonzero(seen.counts > _UNUSED), self.cepstra
        if not len(used):
            return environment
        seen = Moments(seen.counts[used], seen.sums[used], seen.squares[used], seen.centre)
        counts, (centres, spreads) = seen.counts[:, None], seen.gaussians()
        per_filter = (self.to_filters**2).sum(axis=1)  # turns a deviation of log filter outputs into a precision
        channel_prior = per_filter / self.channel_spread**2
        for _ in range(_STEPS):
            means, variances, slopes = self.linearise(clean.means[used], clean.variances[used], environment)
            noise_slopes = np.eye(size, dtype=np.float32) - slopes
            jacobian = np.concatenate([noise_slopes, slopes], axis=1).transpose(1, 0, 2).reshape(2 * size, -1)
            precision, error = counts / variances, centres - means
            weighted = jacobian * precision[:, :size].ravel()
            curvature = weighted @ jacobian.T + np.diag(np.append(per_filter / _NOISE_STEP**2, channel_prior))
            slope = weighted @ error[:, :size].ravel() - np.append(np.zeros(size), channel_prior * environment.channel)
            step = np.linalg.solve(curvature, slope)
            # Each noise variance grows by the ratio of observed to predicted scatter, where that noise shows.
            shows = np.square(noise_slopes).transpose(1, 0, 2).reshape(size, -1)
            observed, predicted = (
                (part.reshape(len(used), -1, size).transpose(1, 0, 2).reshape(-1, shows.shape[1]) @ shows.T).ravel()
                for part in (precision * (spreads + error**2) / variances, precision)
            )
            variance = environment.noise_variance * np.clip((observed + 1e-9) / (predicted + 1e-9), 0.25, 4)
            environment = Environment(environment.noise + step[:size], variance, environment.channel + step[size:])
        return environment


@kernel
def _linearise(
    means: Array, variances: Array, environment: Environment, to_cepstra: Array, to_filters: Array, products: Array,
    exponent: float,
) -> tuple[Array, Array, Array]:  # fmt: skip
    count, size = len(means), len(to_filters)
    gap = np.empty((count, size), np.float32)
    for g in range(count):
        for i in range(size):
            gap[g, i] = exponent * (environment.noise[i] - means[g, i] - environment.channel[i])
    ratio = gap @ to_filters  # log of noise over speech in each filter
    share, lift = np.empty_like(ratio), np.empty_like(ratio)
    ratios, shares, lifts = ratio.ravel(), share.ravel(), lift.ravel()
    for n in range(len(ratios)):
        small = exp32(max(-abs(ratios[n]), f32(-12)))
        shares[n] = (small if ratios[n] > 0 else f32(1)) / (f32(1) + small)
        lifts[n] = (max(ratios[n], f32(0)) + log32(f32(1) + small)) / f32(exponent)
    slopes, shift = (share @ products).reshape(count, size, size), lift @ to_cepstra
    new_means, new_variances = np.zeros_like(means), np.zeros_like(variances)
    for g in range(count):
        for block in range(0, means.shape[1], size):
            for i in range(size):
                mean = variance = 0.0
                for j in range(size):
                    slope = slopes[g, j, i]
                    mean += slope * means[g, block + j]
                    variance += slope * slope * (variances[g, block + j] + environment.noise_variance[block + j])
                new_means[g, block + i] = mean if block else means[g, i] + environment.channel[i] + shift[g, i]
                # F differs from -G only on the diagonal.
                new_variances[g, block + i] = max(
                    variance + (1 - 2 * slopes[g, i, i]) * environment.noise_variance[block + i], 1e-6
                )
    return new_means, new_variances, slopes
