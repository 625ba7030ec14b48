"""Sufficient statistics of Gaussians, from sparse posteriors."""

from typing import NamedTuple

import numpy as np

from asr.acoustic.mixtures import Mixtures, Scorer, expand, share_out
from asr.base.kernels import Array, inner, kernel
from asr.base.vectors import add_scaled

_NEGLIGIBLE = 2e-4


class Posteriors(NamedTuple):
    """Frame `frames[i]` belongs to `targets[i]`, a pdf or a Gaussian, with probability `weights[i]`."""

    frames: Array  # int32
    targets: Array  # int32
    weights: Array  # float32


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
            table[:, -1], table[:, columns : 2 * columns], table[:, :columns], mixtures.scorer.centre.astype(np.float64)
        )

    def gaussians(self) -> tuple[Array, Array]:
        """Means and variances; meaningless where the count is zero."""
        counts = np.maximum(self.counts, 1e-10)[:, None]
        means = self.sums / counts
        return means + self.centre, self.squares / counts - means**2


def moments(mixtures: Mixtures, values: Array, posteriors: Posteriors) -> Moments:
    table = np.zeros(mixtures.scorer.matrix.shape)
    accumulate(mixtures.scorer, values, posteriors, table)
    return Moments.unpack(mixtures, table)


@kernel
def accumulate(scorer: Scorer, values: Array, posteriors: Posteriors, table: Array) -> None:
    """Add the frame's terms to each Gaussian's row. A frame has only a few likely states, so this beats a product."""
    scratch = np.zeros(table.shape[1], np.float32), np.empty(np.diff(scorer.offsets).max(), np.float32)
    _accumulate(scorer, values, posteriors, table, *scratch)


@inner
def _accumulate(
    scorer: Scorer, values: Array, posteriors: Posteriors, table: Array, terms: Array, shares: Array
) -> None:
    current = -1
    for i in range(len(posteriors.frames)):
        frame, pdf = posteriors.frames[i], posteriors.targets[i]
        if frame != current:
            expand(values[frame], scorer.centre, terms)
            current = frame
        for m in range(share_out(scorer, terms, pdf, posteriors.weights[i], shares)):
            if shares[m] > _NEGLIGIBLE:
                add_scaled(table[scorer.offsets[pdf] + m], shares[m], terms)


@kernel
def to_gaussians(scorer: Scorer, values: Array, posteriors: Posteriors, least: float) -> Posteriors:
    """Posteriors of pdfs as posteriors of Gaussians, without those under `least`."""
    widest = np.diff(scorer.offsets).max()
    room = len(posteriors.frames) * widest
    out = Posteriors(np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room, np.float32))
    expanded, shares, count = np.zeros(scorer.matrix.shape[1], np.float32), np.empty(widest, np.float32), 0
    for i in range(len(posteriors.frames)):
        frame, pdf = posteriors.frames[i], posteriors.targets[i]
        expand(values[frame], scorer.centre, expanded)
        for m in range(share_out(scorer, expanded, pdf, posteriors.weights[i], shares)):
            if shares[m] > least:
                out.frames[count], out.targets[count], out.weights[count] = frame, scorer.offsets[pdf] + m, shares[m]
                count += 1
    return Posteriors(out.frames[:count], out.targets[:count], out.weights[:count])


@kernel
def frame_targets(posteriors: Posteriors, means: Array, variances: Array, frames: int) -> tuple[Array, Array]:
    """Per frame and column, the expected precision and precision times mean: all that a linear transform needs."""
    precision, pull = np.zeros((frames, means.shape[1])), np.zeros((frames, means.shape[1]))
    for i in range(len(posteriors.frames)):
        t, g = posteriors.frames[i], posteriors.targets[i]
        for d in range(means.shape[1]):
            share = posteriors.weights[i] / variances[g, d]
            precision[t, d] += share
            pull[t, d] += share * means[g, d]
    return precision, pull
