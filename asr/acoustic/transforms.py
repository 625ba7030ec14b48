"""Linear transforms of features: splicing with a projection, and maximum-likelihood affine transforms."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from asr.acoustic.mixtures import Mixtures
from asr.acoustic.statistics import Posteriors, frame_targets, to_gaussians
from asr.base.kernels import Array, kernel


@dataclass(frozen=True, eq=False)
class Projection:
    """LDA and MLLT in one: the first `columns` features of neighbouring frames, side by side, times a matrix."""

    matrix: Array  # [output column, spliced column]
    columns: int
    reach: int  # frames on each side

    def apply(self, values: Array, stride: int = 1) -> Array:
        return splice(values[:, : self.columns], self.reach, stride) @ self.matrix.T.astype(np.float32)


def splice(values: Array, reach: int, stride: int = 1) -> Array:
    if not len(values):
        return np.zeros((0, (2 * reach + 1) * values.shape[1]), values.dtype)
    padded = np.concatenate([values[[0] * (reach * stride)], values, values[[-1] * (reach * stride)]])
    windows = np.lib.stride_tricks.sliding_window_view(padded, (2 * reach * stride + 1, values.shape[1]))
    return np.ascontiguousarray(windows[:, 0, ::stride].reshape(len(values), -1))


def apply_affine(transform: Array, values: Array) -> Array:
    """`transform` is [column, column + 1], with the offset last."""
    return values @ transform[:, :-1].T.astype(np.float32) + transform[:, -1].astype(np.float32)


def identity(columns: int) -> Array:
    return np.eye(columns, columns + 1)


@dataclass
class AffineStatistics:
    """What fMLLR needs (Gales, 1998). With xi = [x, 1], row i maximises w.k_i - w.G_i.w / 2 + count log|A|."""

    count: float
    k: Array  # [column, column + 1]
    g: Array  # [column, column + 1, column + 1]

    def __add__(self, other: "AffineStatistics") -> "AffineStatistics":
        return AffineStatistics(self.count + other.count, self.k + other.k, self.g + other.g)

    def scaled(self, factor: float) -> "AffineStatistics":
        return AffineStatistics(factor * self.count, factor * self.k, factor * self.g)

    def shifted(self, offset: Array) -> "AffineStatistics":
        """Those of the same frames with `offset` added to each."""
        move = np.eye(len(offset) + 1)
        move[:-1, -1] = offset
        return AffineStatistics(self.count, self.k @ move.T, move @ self.g @ move.T)


def affine_statistics(mixtures: Mixtures, raw: Array, adapted: Array, posteriors: Posteriors) -> AffineStatistics:
    """For a transform of `raw`. Gaussians share out each frame as it is under the current transform, `adapted`."""
    gaussians = to_gaussians(mixtures.scorer, adapted, posteriors, 1e-4)
    precision, pull = frame_targets(gaussians, mixtures.means, mixtures.variances, len(raw))
    extended = np.column_stack([raw, np.ones(len(raw))])
    return AffineStatistics(float(gaussians.weights.sum()), pull.T @ extended, weighted_scatters(extended, precision))


def weighted_scatters(rows: Array, weights: Array) -> Array:
    """For each column of `weights` [row, column], the weighted sum of the rows' outer products."""
    packed = _packed_scatters(np.ascontiguousarray(rows, np.float32), np.ascontiguousarray(weights, np.float32))
    scatters, (high, low) = np.empty((len(packed), rows.shape[1], rows.shape[1])), np.tril_indices(rows.shape[1])
    scatters[:, high, low] = scatters[:, low, high] = packed
    return scatters


@kernel
def _packed_scatters(rows: Array, weights: Array) -> Array:
    """Only the lower triangles, as one product for each block of rows. Blocks are summed in double precision."""
    size, block = rows.shape[1], 128
    totals = np.zeros((weights.shape[1], size * (size + 1) // 2))
    outer, columns = np.empty((totals.shape[1], block), np.float32), np.empty((size, block), np.float32)
    shares, sums = np.empty((block, weights.shape[1]), np.float32), np.empty(totals.shape, np.float32)
    for first in range(0, len(rows), block):
        count = min(block, len(rows) - first)
        columns[:, count:], shares[count:] = 0, 0
        for n in range(count):
            for i in range(size):
                columns[i, n] = rows[first + n, i]
            for i in range(shares.shape[1]):
                shares[n, i] = weights[first + n, i]
        for i in range(size):
            for j in range(i + 1):
                product, one, other = outer[i * (i + 1) // 2 + j], columns[i], columns[j]
                for n in range(block):
                    product[n] = one[n] * other[n]
        np.dot(shares.T, outer.T, sums)
        for i in range(len(totals)):
            for j in range(totals.shape[1]):
                totals[i, j] += sums[i, j]
    return totals


@lru_cache(maxsize=2)
def prior_statistics(mixtures: Mixtures, frames: float) -> AffineStatistics:
    """Those of `frames` frames drawn from the model itself, for which the identity is best."""
    weights = mixtures.weights * frames / len(mixtures)
    means = np.column_stack([mixtures.means, np.ones(len(weights))])
    precision = weights[:, None] / mixtures.variances
    spread = np.column_stack([mixtures.variances, np.zeros(len(weights))])
    scatter = weighted_scatters(means, precision) + (precision.T @ spread)[:, None] * np.eye(means.shape[1])
    return AffineStatistics(frames, (precision * mixtures.means).T @ means, scatter)


def solve_affine(statistics: AffineStatistics, sweeps: int = 10) -> Array:
    """The best transform, a row at a time."""
    columns = len(statistics.k)
    transform, inverse = identity(columns), np.eye(columns)
    inverses = np.linalg.inv(statistics.g)
    unconstrained = np.einsum("ijk,ik->ij", inverses, statistics.k)
    for _ in range(sweeps):
        for i in range(columns):
            cofactors = inverse[:, i].copy()
            direction = inverses[i, :, :-1] @ cofactors
            a, b = direction[:-1] @ cofactors, unconstrained[i, :-1] @ cofactors
            row = unconstrained[i] + direction * (np.sqrt(b * b + 4 * a * statistics.count) - b) / (2 * a)
            change = (row - transform[i])[:-1] @ inverse
            inverse -= np.outer(cofactors, change) / (1 + change[i])  # Sherman-Morrison
            transform[i] = row
    return transform


def regression_classes(mixtures: Mixtures, depth: int) -> Array:
    """A class for each Gaussian. The pdfs are halved `depth` times, each part across its longest axis."""
    centres, classes = mixtures.per_pdf(mixtures.means * mixtures.weights[:, None]), np.zeros(len(mixtures), np.int64)
    for _ in range(depth):
        classes *= 2
        for members in [classes == number for number in np.unique(classes)]:
            spread = centres[members] - centres[members].mean(axis=0)
            classes[members] += spread @ np.linalg.eigh(spread.T @ spread)[1][:, -1] > 0
    return classes[mixtures.owners]


class Pull(NamedTuple):
    """What data says of each mean: moving it by m gains slope m - curvature m^2 / 2 in log likelihood."""

    curvature: Array  # [Gaussian, column]
    slope: Array  # [Gaussian, column]

    @classmethod
    def of_frames(cls, mixtures: Mixtures, counts: Array, sums: Array) -> "Pull":
        """From each Gaussian's occupancy, and the weighted sum of its frames."""
        return cls(counts[:, None] / mixtures.variances, (sums - counts[:, None] * mixtures.means) / mixtures.variances)


def regress_means(mixtures: Mixtures, pull: Pull, classes: Array, prior_frames: float) -> Array:
    """MLLR (Leggetter and Woodland, 1995): the means after the affine transform of each class that gains most.

    In each class, `prior_frames` frames hold the means where they are.
    """
    means = mixtures.means.copy()
    for members in (classes == number for number in np.unique(classes)):
        held = np.maximum(mixtures.weights[members], 1e-4)  # an imported Gaussian may weigh nothing
        held *= prior_frames / held.sum()
        inputs = np.linalg.qr(np.column_stack([means[members], np.ones(len(held))]))[0]  # well scaled for float32
        scatters = weighted_scatters(inputs, pull.curvature[members] + held[:, None] / mixtures.variances[members])
        pulls = pull.slope[members].T @ inputs
        means[members] += inputs @ np.linalg.solve(scatters, pulls[..., None])[..., 0].T
    return means
