"""Diagonal Gaussian mixtures, scored by one matrix product."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from asr.base.kernels import Array, exp32, f32, inner, kernel, log32

_BLOCK = 128  # frames at a time, so that the product stays in cache
_WEIGHT_FLOOR = 1e-30


class Scorer(NamedTuple):
    """A Gaussian's weighted log density is its row of `matrix` times [z*z, z, 1], where z = x - centre."""

    matrix: Array  # float32 [Gaussian, 2 columns + 1]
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
    matrix = np.empty((count, 2 * columns + 1), np.float32)
    for g in range(count):
        total = 0.0
        for d in range(columns):
            precision = 1 / variances[g, d]
            matrix[g, d], matrix[g, columns + d] = -0.5 * precision, means[g, d] * precision
            total += means[g, d] ** 2 * precision + log32(2 * np.pi * variances[g, d])
        matrix[g, 2 * columns] = np.log(max(weights[g], _WEIGHT_FLOOR)) - 0.5 * total
    return matrix


@inner
def expand(frame: Array, centre: Array, out: Array) -> None:
    """out = [z*z, z, 1]."""
    linear = out[len(frame) :]
    for d in range(len(frame)):
        z = frame[d] - centre[d]
        out[d], linear[d] = z * z, z
    out[2 * len(frame)] = 1


@inner
def _log_sum(rows: Array, peak: Array, out: Array) -> None:
    """Down the columns of rows [component, frame]. Frames lie side by side, so every loop vectorises."""
    for t in range(len(out)):
        peak[t], out[t] = rows[0, t], 0
    for m in range(1, len(rows)):
        for t in range(len(out)):
            peak[t] = max(peak[t], rows[m, t])
    for m in range(len(rows)):
        for t in range(len(out)):
            out[t] += exp32(rows[m, t] - peak[t])
    for t in range(len(out)):
        out[t] = peak[t] + log32(out[t])


@inner
def _reduce_block(densities: Array, offsets: Array, peak: Array, out: Array) -> None:
    """From densities [Gaussian, frame] to out [frame, pdf]. The pdfs overwrite the first rows on the way."""
    pdfs = len(offsets) - 1
    if pdfs < len(densities):
        for pdf in range(pdfs):
            total = peak[1, : len(out)]
            _log_sum(densities[offsets[pdf] : offsets[pdf + 1]], peak[0], total)
            for t in range(len(out)):
                densities[pdf, t] = total[t]
    for t in range(len(out)):
        for pdf in range(pdfs):
            out[t, pdf] = densities[pdf, t]


@kernel
def score_frames(scorer: Scorer, values: Array) -> Array:
    matrix, centre, offsets = scorer
    scores = np.empty((len(values), len(offsets) - 1), np.float32)
    expanded, peak = np.zeros((_BLOCK, matrix.shape[1]), np.float32), np.empty((2, _BLOCK), np.float32)
    buffer = np.empty(len(matrix) * _BLOCK, np.float32)
    for first in range(0, len(values), _BLOCK):
        count = min(_BLOCK, len(values) - first)
        for t in range(count):
            expand(values[first + t], centre, expanded[t])
        densities = buffer[: len(matrix) * count].reshape(len(matrix), count)
        np.dot(matrix, expanded[:count].T, densities)
        _reduce_block(densities, offsets, peak, scores[first : first + count])
    return scores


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
        density = f32(0)
        for d in range(len(expanded)):
            density += rows[m, d] * expanded[d]
        shares[m], peak = density, max(peak, density)
    for m in range(len(rows)):
        shares[m] = exp32(shares[m] - peak)
        total += shares[m]
    for m in range(len(rows)):
        shares[m] *= weight / total
    return len(rows)
