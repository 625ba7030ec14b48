"""Diagonal Gaussian mixtures, scored by one matrix product."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from asr.base.kernels import NEVER, Array, exp32, f32, inner, kernel, log32, log_add3
from asr.base.vectors import dot

# The product is taken in tiles of frames x Gaussians that stay in the first-level cache, and that OpenBLAS
# multiplies without copying them.
_BLOCK, _TILE = 64, 96
_LANES = 16  # float32 values in the widest vector register
_WEIGHT_FLOOR = 1e-30


class Scorer(NamedTuple):
    """A Gaussian's weighted log density is its row of `matrix` times [z*z, z, 0..., 1], where z = x - centre.

    The zeros round the length up, so that vector loops leave no remainder.
    """

    matrix: Array  # float32 [Gaussian, term]
    centre: Array  # float32 [column]; without it, float32 cancels badly
    offsets: Array


@dataclass(frozen=True, eq=False)
class Mixtures:
    """All output distributions (pdfs) of a model. Pdf p owns Gaussians offsets[p] to offsets[p + 1]."""

    weights: Array  # [Gaussian]
    means: Array  # [Gaussian, column]
    variances: Array  # [Gaussian, column]
    offsets: Array  # int64 [pdf + 1]

    @classmethod
    def single(cls, means: Array, variances: Array) -> "Mixtures":
        """One Gaussian for each pdf."""
        return cls(np.ones(len(means)), means, variances, np.arange(len(means) + 1))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @property
    def columns(self) -> int:
        return int(self.means.shape[1])

    @property
    def owners(self) -> Array:
        """The pdf of each Gaussian."""
        return np.repeat(np.arange(len(self)), np.diff(self.offsets))

    def per_pdf(self, values: Array) -> Array:
        """Sums of per-Gaussian values."""
        return np.add.reduceat(values, self.offsets[:-1])

    @cached_property
    def scorer(self) -> Scorer:
        centre = self.means.mean(axis=0).astype(np.float32)
        return Scorer(_matrix(self.weights, self.means - centre, self.variances), centre, self.offsets)

    def score(self, values: Array) -> Array:
        """Log likelihoods, float32 [frame, pdf]."""
        return score_frames(self.scorer, values)


@kernel
def _matrix(weights: Array, means: Array, variances: Array) -> Array:
    count, columns = means.shape
    matrix = np.zeros((count, (2 * columns + 8) // 8 * 8), np.float32)
    for g in range(count):
        total = 0.0
        for d in range(columns):
            precision = 1 / variances[g, d]
            matrix[g, d], matrix[g, columns + d] = -0.5 * precision, means[g, d] * precision
            total += means[g, d] ** 2 * precision + log32(2 * np.pi * variances[g, d])
        matrix[g, -1] = np.log(max(weights[g], _WEIGHT_FLOOR)) - 0.5 * total
    return matrix


@inner
def expand(frame: Array, centre: Array, out: Array) -> None:
    """out = [z*z, z, 0..., 1], if the zeros are there already."""
    linear = out[len(frame) :]
    for d in range(len(frame)):
        z = frame[d] - centre[d]
        out[d], linear[d] = z * z, z
    out[-1] = 1


@inner
def log_sum(rows: Array) -> None:
    """Add up rows [component, frame] of logs, into the first. The loop over frames vectorises."""
    total = rows[0]
    for m in range(1, len(rows), 2):
        one, other, absent = rows[m], rows[min(m + 1, len(rows) - 1)], f32(NEVER if m + 1 == len(rows) else 0)
        for t in range(len(total)):
            total[t] = log_add3(total[t], one[t], other[t] + absent)


@inner
def _reduce_tile(densities: Array, offsets: Array, out: Array, first_pdf: int) -> None:
    """From densities [Gaussian, frame] to some columns of out [frame, pdf]."""
    for n in range(len(offsets) - 1):
        log_sum(densities[offsets[n] - offsets[0] : offsets[n + 1] - offsets[0]])
    for n in range(len(offsets) - 1):
        total, pdf = densities[np.uint64(offsets[n] - offsets[0])], np.uint64(first_pdf + n)
        for t in range(len(out)):
            out[t, pdf] = total[t]


@inner
def expand_block(values: Array, centre: Array, out: Array, lanes: int) -> None:
    """Fill `out`, a flat [term, lane], with a frame in each lane. Spare lanes are zero."""
    size = len(centre) * lanes
    linear = out[size : 2 * size]
    linear[: size if len(values) < lanes else 0] = 0
    for d in range(len(centre)):
        row, middle = np.uint64(d * lanes), centre[d]
        for t in range(len(values)):
            linear[row + np.uint64(t)] = values[t, d] - middle
    for n in range(size):
        out[n] = linear[n] * linear[n]
    constants = out[2 * size :]
    for n in range(len(constants)):
        constants[n] = n >= len(constants) - lanes


@kernel
def score_frames(scorer: Scorer, values: Array) -> Array:
    matrix, centre, offsets = scorer
    pdfs, rows = len(offsets) - 1, matrix.shape[1]
    scores = np.empty((len(values), pdfs), np.float32)
    tile = max(_TILE, np.diff(offsets).max()) if pdfs else 0
    inputs, outputs = aligned(rows * _BLOCK), aligned(tile * _BLOCK)
    for first in range(0, len(values), _BLOCK):
        block, out = values[first : first + _BLOCK], scores[first : first + _BLOCK]
        lanes = -(-len(block) // _LANES) * _LANES
        expanded = inputs[: rows * lanes].reshape(rows, lanes)
        expand_block(block, centre, inputs[: rows * lanes], lanes)
        low = 0
        while low < pdfs:
            high = np.searchsorted(offsets, offsets[low] + tile, side="right") - 1
            densities = outputs[: (offsets[high] - offsets[low]) * lanes].reshape(-1, lanes)
            np.dot(matrix[offsets[low] : offsets[high]], expanded, densities)
            _reduce_tile(densities, offsets[low : high + 1], out, low)
            low = high
    return scores


@kernel
def aligned(size: int) -> Array:
    """Scratch space that starts on a cache line."""
    space = np.empty(size + _LANES, np.float32)
    return space[-(np.int64(space.ctypes.data) // 4) % _LANES :][:size]


@kernel
def restrict(scorer: Scorer, pdfs: Array) -> tuple[Scorer, Array]:
    """A scorer of only the pdfs that occur in `pdfs`, and `pdfs` renumbered for it."""
    column = np.full(len(scorer.offsets) - 1, -1, np.int32)
    used, offsets = np.empty(len(pdfs), np.int64), np.zeros(len(pdfs) + 1, np.int64)
    renumbered, count = np.empty_like(pdfs), 0
    for state, pdf in enumerate(pdfs):
        if column[pdf] < 0:
            column[pdf], used[count] = count, pdf
            offsets[count + 1] = offsets[count] + scorer.offsets[pdf + 1] - scorer.offsets[pdf]
            count += 1
        renumbered[state] = column[pdf]
    matrix = np.empty((offsets[count], scorer.matrix.shape[1]), np.float32)
    for i in range(count):
        source, target = scorer.matrix[scorer.offsets[used[i]] :].ravel(), matrix[offsets[i] : offsets[i + 1]].ravel()
        for n in range(len(target)):
            target[n] = source[n]
    return Scorer(matrix, scorer.centre, offsets[: count + 1]), renumbered


@inner
def share_out(scorer: Scorer, expanded: Array, pdf: int, weight: float, shares: Array) -> int:
    """Divide `weight` among a pdf's Gaussians by their posteriors for one expanded frame; returns their number."""
    rows = scorer.matrix[scorer.offsets[pdf] : scorer.offsets[pdf + 1]]
    if len(rows) == 1:
        shares[0] = weight
        return 1
    peak, total = f32(-1e30), f32(0)
    for m in range(len(rows)):
        density = dot(rows[m], expanded)
        shares[m], peak = density, max(peak, density)
    for m in range(len(rows)):
        shares[m] = exp32(shares[m] - peak)
        total += shares[m]
    for m in range(len(rows)):
        shares[m] *= weight / total
    return len(rows)
