"""MLLR (Leggetter and Woodland, 1995): moving the means of each class of Gaussians by one affine transform."""

from typing import NamedTuple

import numpy as np

from asr.acoustic.mixtures import Mixtures
from asr.acoustic.transforms import weighted_scatters
from asr.kernels import Array

STAYS = -1  # the class of the Gaussians that do not move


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


class _Class(NamedTuple):
    members: Array
    inputs: Array  # [member, input]: its means and a constant, in an orthonormal basis, which suits float32
    prior: Array  # [column, input, input]


class MeanRegression:
    """All that is the same for every speaker. In each class, `prior_frames` frames hold the means where they are."""

    def __init__(self, mixtures: Mixtures, classes: Array, prior_frames: float) -> None:
        self._means, self._classes = mixtures.means, []
        for number in np.unique(classes[classes != STAYS]):
            members = np.flatnonzero(classes == number)
            held = np.maximum(mixtures.weights[members], 1e-4)  # an imported Gaussian may weigh nothing
            inputs = np.linalg.qr(np.column_stack([mixtures.means[members], np.ones(len(members))]))[0]
            prior = weighted_scatters(inputs, (held * prior_frames / held.sum())[:, None] / mixtures.variances[members])
            self._classes.append(_Class(members, inputs, prior))

    def means(self, pull: Pull) -> Array:
        """After the transform of each class that gains most."""
        return self.solve(self.statistics(pull))

    def statistics(self, pull: Pull, gaussians: Array | None = None) -> Array:
        """Each class's scatters and slopes, end to end, which add up over utterances. `pull` may be of some only."""
        rows, parts = np.full(len(self._means), -1), list[Array]()
        rows[slice(None) if gaussians is None else gaussians] = np.arange(len(pull.slope))
        is_pulled = np.append(pull.curvature.max(axis=1) > 0, False)[rows]
        for members, inputs, _ in self._classes:
            pulled, basis = rows[members[is_pulled[members]]], inputs[is_pulled[members]]
            parts += [weighted_scatters(basis, pull.curvature[pulled]).ravel(), (pull.slope[pulled].T @ basis).ravel()]
        return np.concatenate(parts or [np.zeros(0)])

    def solve(self, statistics: Array) -> Array:
        """The means that these statistics ask for."""
        means = self._means.copy()
        for members, inputs, prior in self._classes:
            scatters, slopes, statistics = np.split(statistics, [prior.size, prior.size + prior[:, 0].size])
            moves = np.linalg.solve(prior + scatters.reshape(prior.shape), slopes.reshape(*prior.shape[:2], 1))
            means[members] += inputs @ moves[..., 0].T
        return means
