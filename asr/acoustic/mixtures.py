"""Diagonal Gaussian mixtures: the output distributions of a model."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from asr.acoustic.scoring import PackedGaussians, gaussians_of, restrict, score_frames, scoring_matrix
from asr.kernels import Array
from asr.kernels.lanes import STRIP

_WEIGHT_FLOOR = 1e-30


class SideBySide(NamedTuple):
    """Gaussians as float32 [column, Gaussian], for kernels that give each a lane. The last lanes are spare."""

    means: Array
    variances: Array

    @classmethod
    def of(cls, means: Array, variances: Array) -> "SideBySide":
        """From [Gaussian, column]."""
        return cls(in_lanes(means, 0.0), in_lanes(variances, 1.0))


def in_lanes(rows: Array, spare: float) -> Array:
    """Transposed, as float32, and filled up with `spare` to an odd number of strips.

    Were that a power of two, all the rows of a strip would compete for one place in the cache.
    """
    columns = np.full((rows.shape[1], (-(-len(rows) // STRIP) | 1) * STRIP), spare, np.float32)
    columns[:, : len(rows)] = rows.T
    return columns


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
    def side_by_side(self) -> SideBySide:
        return SideBySide.of(self.means, self.variances)

    def with_gaussians(self, gaussians: SideBySide) -> "Mixtures":
        """The same weights. Nothing is copied, since noise compensation does this for every pass."""
        count = len(self.weights)
        other = replace(self, means=gaussians.means.T[:count], variances=gaussians.variances.T[:count])
        vars(other).update(side_by_side=gaussians, _log_weights=self._log_weights, _widest=self._widest)
        return other

    def with_means(self, means: Array) -> "Mixtures":
        return self.with_gaussians(self.side_by_side._replace(means=in_lanes(means, 0.0)))

    def only(self, pdfs: Array) -> tuple["Mixtures", Array]:
        """These pdfs in this order, and the numbers that their Gaussians have here."""
        offsets, rows = gaussians_of(self.offsets, pdfs)
        some = Mixtures(self.weights[rows], self.means[rows], self.variances[rows], offsets)
        vars(some).update(packed=restrict(self.packed, pdfs))
        return some, rows

    @cached_property
    def packed(self) -> PackedGaussians:
        return PackedGaussians(*scoring_matrix(self._log_weights, *self.side_by_side), self.offsets, self._widest)

    @cached_property
    def typical_score(self) -> float:
        """The expected log likelihood of a frame under the weighted Gaussian that it was drawn from."""
        scores = np.log(self.weights) - 0.5 * np.log(2 * np.pi * math.e * self.variances).sum(axis=1)
        return float(np.average(scores, weights=self.weights))

    @cached_property
    def _log_weights(self) -> Array:
        return np.log(np.maximum(self.weights, _WEIGHT_FLOOR))

    @cached_property
    def _widest(self) -> int:
        return int(np.diff(self.offsets).max(initial=1))

    @cached_property
    def usual_variance(self) -> Array:
        """[column]"""
        return self.weights @ self.variances / self.weights.sum()

    def score(self, values: Array) -> Array:
        """Log likelihoods, float32 [frame, pdf]."""
        return score_frames(self.packed, values)
