"""How noise and a channel move cepstral Gaussians, to first order (Acero et al., 2000).

    y = x + h + C log(1 + exp(p C+ (n - x - h))) / p        G = dy/dx = dy/dh,   F = dy/dn = I - G

Each further block of columns (deltas, accelerations) is a filter along time, and so goes through the same G and F.

G = C diag(s) C+, where s is each filter's share of speech. C is made of cosines, and a product of two cosines is half
the sum of two more. So all of G follows from one cosine transform of s, of twice as many orders as there are cepstra.
Gaussians go through a strip at a time, each in a lane.
"""

from typing import NamedTuple

import numpy as np

from asr.acoustic.mixtures import Mixtures, SideBySide
from asr.kernels import Array, inner, kernel, lanes
from asr.kernels.lanes import STRIP, load, store, weighted_rows
from asr.kernels.vectors import strips

_WIDEST_GAP = 12.0  # between the logs of speech and noise in a filter; beyond it, the weaker still counts a little
_LEAST_VARIANCE = 1e-6


class Environment(NamedTuple):
    noise: Array  # [cepstrum]; mean
    noise_variance: Array  # [column]
    channel: Array  # [cepstrum]


class Linearised(NamedTuple):
    noisy: SideBySide
    slopes: Array  # G, as [strip, i, j, lane]


class Distortion(NamedTuple):
    to_cepstra: Array  # C, as [filter, cepstrum]
    to_filters: Array  # its pseudo-inverse, as [cepstrum, filter]
    orders: Array  # [cepstrum]
    cosines: Array  # [order, filter]
    factors: Array  # [i, j]: G over the sum of the two orders' values
    exponent: float

    @classmethod
    def of(cls, basis: Array, exponent: float) -> "Distortion":
        """`basis` is [filter, c1..cn c0], with any scale on each cepstrum."""
        filters, size = basis.shape
        orders = np.roll(np.arange(size), -1)
        cosines = np.cos(np.pi / filters * np.outer(np.arange(2 * size - 1), np.arange(filters) + 0.5))
        inverse = np.ascontiguousarray((basis / (basis * basis).sum(axis=0)).T)  # the cosines are orthogonal
        factors = np.outer(basis[0] / cosines[orders, 0], inverse[:, 0] / cosines[orders, 0]) / 2
        return cls(basis, inverse, orders, cosines.astype(np.float32), factors.astype(np.float32), float(exponent))

    @property
    def cepstra(self) -> int:
        return len(self.orders)

    def linearise(self, clean: SideBySide, environment: Environment) -> Linearised:
        return _linearise(self, clean, environment, clean.means.shape[1] // STRIP)

    def apply(self, clean: Mixtures, environment: Environment) -> Mixtures:
        return clean.with_gaussians(_linearise(self, clean.side_by_side, environment, 1).noisy)


@inner
def _mix_filters(distortion: Distortion, gaps: Array, ratios: Array, shares: Array, lifts: Array) -> None:
    """From p (n - x - h) [cepstrum, lane]: each filter's share of speech, and how far the noise lifts its log."""
    for number in range(len(shares)):
        store(ratios, number, 0, weighted_rows(distortion.to_filters[:, number], gaps, 0))
    for number in range(len(shares)):
        gap = load(ratios, number, 0)
        weaker = lanes.exp(lanes.maximum(lanes.minimum(gap, 0.0 - gap), -_WIDEST_GAP))  # over the stronger
        store(shares, number, 0, lanes.if_positive(gap, weaker, 1.0) / (1.0 + weaker))
        store(lifts, number, 0, (lanes.maximum(gap, 0.0) + lanes.log(1.0 + weaker)) / distortion.exponent)


@inner
def _fill_slopes(distortion: Distortion, shares: Array, spectrum: Array, slopes: Array) -> None:
    """G [i, j, lane], through the `spectrum` of the `shares`."""
    for order in range(len(spectrum)):
        store(spectrum, order, 0, weighted_rows(distortion.cosines[order], shares, 0))
    for i, one in enumerate(distortion.orders):
        for j, other in enumerate(distortion.orders):
            both = load(spectrum, abs(one - other), 0) + load(spectrum, one + other, 0)
            store(slopes[i], j, 0, distortion.factors[i, j] * both)


@inner
def _move_block(
    slopes: Array, clean: SideBySide, noise_variance: Array, block: int, first: int, given: Array, noisy: SideBySide
) -> None:
    """G mean, and the diagonal of G var G' + F noise_var F', for the columns from `block` and the strip at `first`.

    The squares of F are those of G, except on the diagonal.
    """
    size = len(slopes)
    for j in range(size):
        store(given, j, 0, load(clean.means, block + j, first))
        store(given, size + j, 0, load(clean.variances, block + j, first) + noise_variance[block + j])
    for i in range(size):
        mean = lanes.spread(0.0)
        variance = (1.0 - 2.0 * load(slopes[i], i, 0)) * noise_variance[block + i]
        for j in range(size):
            slope = load(slopes[i], j, 0)
            mean += slope * load(given, j, 0)
            variance += slope * slope * load(given, size + j, 0)
        store(noisy.means, block + i, first, mean)
        store(noisy.variances, block + i, first, lanes.maximum(variance, _LEAST_VARIANCE))


@kernel
def _linearise(distortion: Distortion, clean: SideBySide, environment: Environment, kept: int) -> Linearised:
    """The slopes have room for so many strips: all of them, or one that is used again and again."""
    size, filters = distortion.to_filters.shape
    noisy = SideBySide(np.empty(clean.means.shape, np.float32), np.empty(clean.means.shape, np.float32))
    slopes = strips(kept * size * size).reshape(kept, size, size, STRIP)
    gaps = strips(size)
    ratios = strips(filters)  # the log of noise over speech
    shares = strips(filters)
    lifts = strips(filters)
    spectrum, given = strips(len(distortion.cosines)), strips(2 * size)
    for first in range(0, clean.means.shape[1], STRIP):
        for i in range(size):
            noise = environment.noise[i] - environment.channel[i]
            store(gaps, i, 0, distortion.exponent * (noise - load(clean.means, i, first)))
        _mix_filters(distortion, gaps, ratios, shares, lifts)
        strip_slopes = slopes[first // STRIP % kept]
        _fill_slopes(distortion, shares, spectrum, strip_slopes)
        for block in range(0, len(clean.means), size):
            _move_block(strip_slopes, clean, environment.noise_variance, block, first, given, noisy)
        for i in range(size):  # the static means need no approximation
            lift = weighted_rows(distortion.to_cepstra[:, i], lifts, 0)
            store(noisy.means, i, first, load(clean.means, i, first) + environment.channel[i] + lift)
    return Linearised(noisy, slopes)
