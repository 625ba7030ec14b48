"""Diagonal Gaussian mixtures, scored as one matrix product."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from asr.base.kernels import Array, exp32, f32, inner, kernel, log32
from asr.base.vectors import STRIP, dot, log_sum_rows, weigh_rows

# Scoring goes through a block of frames for each tile of Gaussians, so that both stay in the cache.
_BLOCK, _TILE = 8 * STRIP, 48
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

    @cached_property
    def usual_variance(self) -> Array:
        """[column]"""
        return self.weights @ self.variances / self.weights.sum()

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
def expand_strip(values: Array, centre: Array, out: Array) -> None:
    """out [term, lane] = [z*z, z], with a frame in each lane. Spare lanes are zero."""
    for d in range(len(centre)):
        squares, linear = out[d], out[len(centre) + d]
        for t in range(len(values), STRIP):
            linear[t] = 0
        for t in range(len(values)):
            linear[t] = values[t, d] - centre[d]
        for t in range(STRIP):
            squares[t] = linear[t] * linear[t]


@inner
def _score_tile(scorer: Scorer, low: int, high: int, expanded: Array, densities: Array, out: Array) -> None:
    """The pdfs from `low` up to `high`, for one strip of frames."""
    offsets, first = scorer.offsets, scorer.offsets[low]
    weigh_rows(scorer.matrix[first : offsets[high]], len(expanded), expanded, densities)
    for pdf in range(low, high):
        log_sum_rows(densities[offsets[pdf] - first : offsets[pdf + 1] - first], densities[pdf - low])
    for pdf in range(low, high):
        total, column = densities[np.uint64(pdf - low)], np.uint64(pdf)
        for t in range(len(out)):
            out[t, column] = total[t]


@inner
def _score_block(scorer: Scorer, values: Array, expanded: Array, densities: Array, out: Array) -> None:
    offsets, strips, high = scorer.offsets, -(-len(values) // STRIP), 0
    for n in range(strips):
        expand_strip(values[n * STRIP : (n + 1) * STRIP], scorer.centre, expanded[n])
    while high < len(offsets) - 1:
        low = high
        while high < len(offsets) - 1 and offsets[high + 1] - offsets[low] <= len(densities):
            high += 1
        for n in range(strips):
            _score_tile(scorer, low, high, expanded[n], densities, out[n * STRIP : (n + 1) * STRIP])


@kernel
def score_frames(scorer: Scorer, values: Array) -> Array:
    pdfs, terms = len(scorer.offsets) - 1, 2 * len(scorer.centre)
    scores = np.empty((len(values), pdfs), np.float32)
    tile = max(_TILE, np.diff(scorer.offsets).max()) if pdfs else 0
    expanded, densities = aligned(terms * _BLOCK).reshape(-1, terms, STRIP), aligned(tile * STRIP).reshape(tile, STRIP)
    for first in range(0, len(values), _BLOCK):
        _score_block(scorer, values[first : first + _BLOCK], expanded, densities, scores[first : first + _BLOCK])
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


@kernel
def score_pairs(scorer: Scorer, values: Array, frames: Array, pdfs: Array) -> Array:
    """The log likelihood of each of `frames` under its own one of `pdfs`."""
    scores, expanded = np.empty(len(frames), np.float32), np.zeros(scorer.matrix.shape[1], np.float32)
    for n in range(len(frames)):
        expand(values[frames[n]], scorer.centre, expanded)
        total = -np.inf
        for g in range(scorer.offsets[pdfs[n]], scorer.offsets[pdfs[n] + 1]):
            total = np.logaddexp(total, dot(scorer.matrix[g], expanded))
        scores[n] = total
    return scores
