"""Sufficient statistics of Gaussians, from sparse posteriors."""

from typing import NamedTuple

import numpy as np

from asr.acoustic.mixtures import Mixtures
from asr.acoustic.scoring import PackedGaussians, expand_frame, expand_strip, relative_densities
from asr.kernels import Array, f32, inner, kernel, lanes
from asr.kernels.grouping import grouped
from asr.kernels.lanes import STRIP, load, store
from asr.kernels.vectors import LINE, copy_row, prefetch, strips, weigh_rows

_FAINTEST = -30.0  # log share; less would make denormal products
_AHEAD = 8  # frames that are on their way into the cache


class Posteriors(NamedTuple):
    """Frame `frames[i]` belongs to `targets[i]`, a pdf or a Gaussian, with probability `weights[i]`."""

    frames: Array  # int32
    targets: Array  # int32
    weights: Array  # float32

    @classmethod
    def of_one_pdf(cls, frames: int) -> "Posteriors":
        return cls(np.arange(frames, dtype=np.int32), np.zeros(frames, np.int32), np.ones(frames, np.float32))


class Moments(NamedTuple):
    """Per Gaussian, the occupancy and the weighted sums of frames and of their squares, about `centre`."""

    counts: Array
    sums: Array
    squares: Array
    centre: Array

    @classmethod
    def unpack(cls, mixtures: Mixtures, table: Array) -> "Moments":
        """From the table that `accumulate` fills."""
        columns = mixtures.columns
        return cls(
            table[:, -1], table[:, columns : 2 * columns], table[:, :columns], mixtures.packed.centre.astype(np.float64)
        )

    def gaussians(self) -> tuple[Array, Array]:
        """Means and variances; meaningless where the count is zero."""
        counts = np.maximum(self.counts, 1e-10)[:, None]
        means = self.sums / counts
        return means + self.centre, self.squares / counts - means**2


def accumulated(packed: PackedGaussians, values: Array, posteriors: Posteriors) -> Array:
    """A new table [Gaussian, term], filled by `accumulate`."""
    table = np.zeros(packed.matrix.shape)
    accumulate(packed, values, posteriors, table)
    return table


def moments(mixtures: Mixtures, values: Array, posteriors: Posteriors) -> Moments:
    return Moments.unpack(mixtures, accumulated(mixtures.packed, values, posteriors))


@inner
def _share_out(packed: PackedGaussians, terms: Array, pdf: int, weight: float, shares: Array) -> int:
    """Divide `weight` among a pdf's Gaussians by their posteriors for one frame. Returns their number."""
    count = packed.offsets[pdf + 1] - packed.offsets[pdf]
    if count == 1:
        shares[0] = weight
        return 1
    factor = f32(weight) / relative_densities(packed, terms, pdf, shares)[1]
    for n in range(count):
        shares[n] *= factor
    return count


@inner
def _share_out_strip(rows: Array, terms: Array, weights: Array, shares: Array) -> None:
    """`_share_out` for a strip of frames, among the Gaussians of these packed `rows`."""
    if len(rows) == 1:
        store(shares, 0, 0, load(weights, 0, 0))
        return
    weigh_rows(rows, terms, STRIP, shares)
    peak, total = load(shares, 0, 0), lanes.spread(0.0)
    for n in range(1, len(rows)):
        peak = lanes.maximum(peak, load(shares, n, 0))
    for n in range(len(rows)):
        store(shares, n, 0, lanes.exp(lanes.maximum(load(shares, n, 0) - peak, _FAINTEST)))
        total += load(shares, n, 0)
    factor = load(weights, 0, 0) / total
    for n in range(len(rows)):
        store(shares, n, 0, load(shares, n, 0) * factor)


@inner
def _fetch(values: Array, posteriors: Posteriors, order: Array, count: int, frames: Array, weights: Array) -> None:
    """The frames and the weights of the first so many posteriors in `order`. Spare lanes weigh nothing."""
    store(weights, 0, 0, lanes.spread(0.0))
    for lane in range(count):
        later = posteriors.frames[order[min(lane + _AHEAD, len(order) - 1)]]
        for column in range(0, values.shape[1] + LINE, LINE):
            prefetch(values, later * values.shape[1] + column)
        weights[0, lane] = posteriors.weights[order[lane]]
        copy_row(values, posteriors.frames[order[lane]], frames, lane)


@kernel
def accumulate(packed: PackedGaussians, values: Array, posteriors: Posteriors, table: Array) -> None:
    """Add each frame's terms to the rows of `table` [Gaussian, term], in proportion to the Gaussians' posteriors.

    The frames of one pdf go through a strip at a time, each in a lane. The strips are summed in double precision.
    """
    order, bounds = grouped(posteriors.targets, len(packed.offsets) - 1)
    frames, weights = np.empty((STRIP, values.shape[1]), np.float32), strips(1)
    terms, shares = strips(2 * values.shape[1]), strips(packed.widest)
    for pdf in range(len(packed.offsets) - 1):
        low, high = packed.offsets[pdf], packed.offsets[pdf + 1]
        for first in range(bounds[pdf], bounds[pdf + 1], STRIP):
            count = min(STRIP, bounds[pdf + 1] - first)
            _fetch(values, posteriors, order[first:], count, frames, weights)
            expand_strip(frames[:count], packed.centre, terms)
            _share_out_strip(packed.matrix[low:high], terms, weights, shares)
            for gaussian in range(low, high):
                share = load(shares, gaussian - low, 0)
                table[gaussian, -1] += lanes.total(share)
                for term in range(len(terms)):
                    table[gaussian, term] += lanes.total(share * load(terms, term, 0))


@kernel
def to_gaussians(packed: PackedGaussians, values: Array, posteriors: Posteriors, least: float) -> Posteriors:
    """Posteriors of pdfs as posteriors of Gaussians, in the same order, without those under `least`."""
    room = len(posteriors.frames) * packed.widest
    frames = np.empty(room, np.int32)
    gaussians = np.empty(room, np.int32)
    weights = np.empty(room, np.float32)
    terms = np.zeros(packed.matrix.shape[1], np.float32)
    shares = np.empty(packed.widest, np.float32)
    count = 0
    for i in range(len(posteriors.frames)):
        frame, pdf = posteriors.frames[i], posteriors.targets[i]
        expand_frame(values[frame], packed.centre, terms)
        for n in range(_share_out(packed, terms, pdf, posteriors.weights[i], shares)):
            frames[count] = frame
            gaussians[count] = packed.offsets[pdf] + n
            weights[count] = shares[n]
            count += shares[n] > least
    return Posteriors(frames[:count], gaussians[:count], weights[:count])


@kernel
def frame_targets(posteriors: Posteriors, means: Array, variances: Array, frames: int) -> tuple[Array, Array]:
    """Per frame and column, the expected precision and precision times mean: all that a linear transform needs."""
    precision = np.zeros((frames, means.shape[1]))
    pull = np.zeros((frames, means.shape[1]))
    for i in range(len(posteriors.frames)):
        t, gaussian = posteriors.frames[i], posteriors.targets[i]
        for column in range(means.shape[1]):
            share = posteriors.weights[i] / variances[gaussian, column]
            precision[t, column] += share
            pull[t, column] += share * means[gaussian, column]
    return precision, pull
