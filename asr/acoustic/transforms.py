"""Linear transforms of features: splicing with a projection, and maximum-likelihood affine transforms."""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from asr.acoustic.mixtures import Mixtures
from asr.acoustic.statistics import Posteriors, frame_targets, to_gaussians
from asr.kernels import Array, inner, kernel

_BLOCK = 128  # rows that are summed in single precision, and whose products stay in the cache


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
        """The statistics of the same frames with `offset` added to each."""
        move = np.eye(len(offset) + 1)
        move[:-1, -1] = offset
        return AffineStatistics(self.count, self.k @ move.T, move @ self.g @ move.T)

    def objective(self, transform: Array) -> float:
        """The log likelihood of a frame under this transform, less a constant."""
        rows = np.vdot(transform, self.k) - np.einsum("ij,ijk,ik->", transform, self.g, transform) / 2
        return float(rows / max(self.count, 1) + np.linalg.slogdet(transform[:, :-1])[1])


def affine_statistics(mixtures: Mixtures, raw: Array, adapted: Array, posteriors: Posteriors) -> AffineStatistics:
    """For a transform of `raw`. Gaussians share out each frame as it is under the current transform, `adapted`."""
    gaussians = to_gaussians(mixtures.packed, adapted, posteriors, 1e-4)
    precision, pull = frame_targets(gaussians, mixtures.means, mixtures.variances, len(raw))
    extended = np.column_stack([raw, np.ones(len(raw))])
    return AffineStatistics(float(gaussians.weights.sum()), pull.T @ extended, weighted_scatters(extended, precision))


def weighted_scatters(rows: Array, weights: Array) -> Array:
    """For each column of `weights` [row, column], the weighted sum of the rows' outer products."""
    size, weights = rows.shape[1], weights.astype(np.float32, copy=False)
    packed = np.zeros((size * (size + 1) // 2, weights.shape[1]))
    for first in range(0, len(rows), _BLOCK):
        columns = np.ascontiguousarray(rows[first : first + _BLOCK].T, np.float32)
        packed += _lower_products(columns) @ weights[first : first + _BLOCK]
    return packed.T[:, _lower_places(size)]


@kernel
def _lower_products(columns: Array) -> Array:
    """The product of each two `columns` [column, row], in the order of a lower triangle."""
    size, rows = columns.shape
    products = np.empty((size * (size + 1) // 2, rows), np.float32)
    for i in range(size):
        for j in range(i + 1):
            for row in range(rows):
                products[i * (i + 1) // 2 + j, row] = columns[i, row] * columns[j, row]
    return products


@cache
def _lower_places(size: int) -> Array:
    """[i, j]: the index of that element in a packed lower triangle."""
    high, low = np.maximum(*np.indices((size, size))), np.minimum(*np.indices((size, size)))
    return high * (high + 1) // 2 + low


@lru_cache(maxsize=2)
def prior_statistics(mixtures: Mixtures, frames: float) -> AffineStatistics:
    """The statistics of `frames` frames drawn from the model itself, for which the identity is best."""
    weights = mixtures.weights * frames / len(mixtures)
    means = np.column_stack([mixtures.means, np.ones(len(weights))])
    precision = weights[:, None] / mixtures.variances
    spread = np.column_stack([mixtures.variances, np.zeros(len(weights))])
    scatter = weighted_scatters(means, precision) + (precision.T @ spread)[:, None] * np.eye(means.shape[1])
    return AffineStatistics(frames, (precision * mixtures.means).T @ means, scatter)


def solve_affine(statistics: AffineStatistics, sweeps: int = 10) -> Array:
    """The best transform, a row at a time."""
    inverses = np.linalg.inv(statistics.g)
    return _sweep_rows(inverses, np.einsum("ijk,ik->ij", inverses, statistics.k), float(statistics.count), sweeps)


@kernel
def _sweep_rows(inverses: Array, unconstrained: Array, count: float, sweeps: int) -> Array:
    """`inverses` are those of each G_i, and `unconstrained` the rows that would be best without the determinant."""
    columns = len(inverses)
    transform, inverse = np.zeros((columns, columns + 1)), np.zeros((columns, columns))
    for i in range(columns):
        transform[i, i] = inverse[i, i] = 1
    cofactors, direction, change = np.empty(columns), np.empty(columns + 1), np.empty(columns)
    for step in range(sweeps * columns):
        i = step % columns
        for j in range(columns):
            cofactors[j], change[j] = inverse[j, i], 0
        for j in range(columns + 1):
            direction[j] = _dot(inverses[i, j], cofactors)
        a, b = _dot(direction, cofactors), _dot(unconstrained[i], cofactors)
        length = (np.sqrt(b * b + 4 * a * count) - b) / (2 * a)
        for j in range(columns + 1):
            new = unconstrained[i, j] + length * direction[j]
            for k in range(columns if j < columns else 0):
                change[k] += (new - transform[i, j]) * inverse[j, k]
            transform[i, j] = new
        for j in range(columns):  # Sherman-Morrison
            for k in range(columns):
                inverse[j, k] -= cofactors[j] * change[k] / (1 + change[i])
    return transform


@inner
def _dot(longer: Array, values: Array) -> float:
    total = 0.0
    for n in range(len(values)):
        total += longer[n] * values[n]
    return total
