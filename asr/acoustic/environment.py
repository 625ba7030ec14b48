"""What an alignment of noisy frames says of the noise, the channel and the clean means.

One utterance visits few Gaussians, so only those are linearised. Each has a lane, and spare lanes count no frames.
"""

from typing import NamedTuple

import numpy as np

from asr.acoustic.distortion import Distortion, Environment, Linearised
from asr.acoustic.mixtures import Mixtures, SideBySide
from asr.acoustic.regression import Pull
from asr.acoustic.statistics import Posteriors, to_gaussians
from asr.kernels import Array, inner, kernel, lanes
from asr.kernels.lanes import STRIP, load, store
from asr.kernels.vectors import strips, transpose

_NOISE_STEP = 1.0  # damping: the deviation, in log filter output, allowed to one Gauss-Newton step
_STEPS = 2
_MOST_GROWTH = 4.0  # of a noise variance, in one step
_NEGLIGIBLE = 2e-4  # of one frame
_UNUSED = 0.02  # frames of a Gaussian


def first_guess(distortion: Distortion, values: Array, quiet_share: float) -> Environment:
    """Noise from the quietest stretches, wherever they are; no channel."""
    reach, cepstra = 5, distortion.cepstra
    padded = values[:, cepstra - 1].take(np.arange(-reach, len(values) + reach), mode="clip")
    level = np.convolve(padded, np.ones(2 * reach + 1), mode="valid")
    quiet = values[np.argsort(level, kind="stable")[: max(5, int(quiet_share * len(values)))]]
    variance = quiet.var(axis=0, dtype=np.float64) + 1e-3
    return Environment(quiet[:, :cepstra].mean(axis=0, dtype=np.float64), variance, np.zeros(cepstra))


class Visited(NamedTuple):
    gaussians: Array  # their numbers
    clean: SideBySide
    counts: Array  # [1, Gaussian]
    heard: SideBySide  # the mean and the variance of each one's frames

    @classmethod
    def of(cls, clean: Mixtures, noisy: Mixtures, values: Array, aligned: Posteriors) -> "Visited":
        """The `noisy` Gaussians share out the frames that are `aligned` to their pdfs."""
        posteriors = to_gaussians(noisy.packed, values, aligned, _NEGLIGIBLE)
        totals = np.bincount(posteriors.targets, posteriors.weights, len(clean.weights))
        gaussians = np.flatnonzero(totals > _UNUSED)
        padded = np.append(gaussians, np.zeros(-len(gaussians) % STRIP, int))
        visited = SideBySide(*(part.take(padded, axis=1) for part in clean.side_by_side))
        counts = np.zeros((1, len(padded)), np.float32)
        counts[0, : len(gaussians)] = totals[gaussians]
        places = np.full(len(totals), -1)
        places[gaussians] = np.arange(len(gaussians))
        return cls(gaussians, visited, counts, _frame_spreads(values, posteriors, places, counts[0]))


@kernel
def _frame_spreads(values: Array, posteriors: Posteriors, places: Array, counts: Array) -> SideBySide:
    """The means first and then the variances about them, which float32 can hold."""
    columns = values.shape[1]
    means, variances = np.zeros((len(counts), columns), np.float32), np.zeros((len(counts), columns), np.float32)
    for has_means in (False, True):
        for n in range(len(posteriors.frames)):
            place, frame = places[posteriors.targets[n]], posteriors.frames[n]
            if place < 0:
                continue
            share = posteriors.weights[n] / counts[place]
            for column in range(columns):
                if has_means:
                    variances[place, column] += share * (values[frame, column] - means[place, column]) ** 2
                else:
                    means[place, column] += share * values[frame, column]
    heard = SideBySide(np.empty((columns, len(counts)), np.float32), np.empty((columns, len(counts)), np.float32))
    transpose(means, heard.means, len(counts), columns)
    transpose(variances, heard.variances, len(counts), columns)
    return heard


def refined(distortion: Distortion, visited: Visited, environment: Environment, channel_spread: float) -> Environment:
    """A likelier environment, by Gauss-Newton steps. `channel_spread` is the prior deviation of each filter's log gain.

    The static means move by dn + G (dh - dn). The equations are gathered for dn and dh - dn, and so need no F.
    """
    if not len(visited.gaussians):
        return environment
    size, zeros = distortion.cepstra, np.zeros(distortion.cepstra)
    per_filter = (distortion.to_filters**2).sum(axis=1)  # turns a deviation of log filter outputs into a precision
    channel_prior = per_filter / channel_spread**2
    priors = np.diag(np.concatenate([per_filter / _NOISE_STEP**2, channel_prior]))
    change = np.eye(2 * size) - np.eye(2 * size, k=-size)  # [dn, dh] to [dn, dh - dn]
    for _ in range(_STEPS):
        curvature, slope, growth = _equations(visited, distortion.linearise(visited.clean, environment))
        slope = slope @ change - np.concatenate([zeros, channel_prior * environment.channel])
        step = np.linalg.solve(change.T @ curvature @ change + priors, slope)
        noise, channel = environment.noise + step[:size], environment.channel + step[size:]
        environment = Environment(noise, environment.noise_variance * growth, channel)
    return environment


@inner
def _compare(visited: Visited, noisy: SideBySide, first: int, precisions: Array, pulls: Array, excesses: Array) -> None:
    """For a strip, [column, lane]: count / variance; that times the mean's error; and times the scatter / variance."""
    for column in range(len(precisions)):
        inverse = 1.0 / load(noisy.variances, column, first)
        precision = load(visited.counts, 0, first) * inverse
        error = load(visited.heard.means, column, first) - load(noisy.means, column, first)
        store(precisions, column, 0, precision)
        store(pulls, column, 0, precision * error)
        store(excesses, column, 0, precision * inverse * (load(visited.heard.variances, column, first) + error * error))


@inner
def _add_static(
    slopes: Array, precisions: Array, pulls: Array, weighted: Array, curvature: Array, slope: Array
) -> None:
    """A strip's part of J' P J, below the diagonal, and of J' P error, where J = [I, G]."""
    size = len(slopes)
    for j in range(size):
        curvature[j, j] += lanes.total(load(precisions, j, 0))
        slope[j] += lanes.total(load(pulls, j, 0))
        pull = lanes.spread(0.0)
        for i in range(size):
            store(weighted, i, 0, load(precisions, i, 0) * load(slopes[i], j, 0))
            curvature[size + j, i] += lanes.total(load(weighted, i, 0))
            pull += load(pulls, i, 0) * load(slopes[i], j, 0)
        slope[size + j] += lanes.total(pull)
        for k in range(j + 1):
            product = lanes.spread(0.0)
            for i in range(size):
                product += load(weighted, i, 0) * load(slopes[i], k, 0)
            curvature[size + j, size + k] += lanes.total(product)


@inner
def _add_scatters(slopes: Array, precisions: Array, excesses: Array, predicted: Array, observed: Array) -> None:
    """A strip's part of the scatter in the columns where each column of the noise shows, which is by F squared."""
    size = len(slopes)
    for column in range(len(precisions)):
        block, j = column - column % size, column % size
        expected = found = lanes.spread(0.0)
        for i in range(size):
            shows = (i == j) * 1.0 - load(slopes[i], j, 0)
            shows *= shows
            expected += shows * load(precisions, block + i, 0)
            found += shows * load(excesses, block + i, 0)
        predicted[column] += lanes.total(expected)
        observed[column] += lanes.total(found)


@kernel
def _equations(visited: Visited, linearised: Linearised) -> tuple[Array, Array, Array]:
    """The curvature and the slope of the log likelihood, and the factor by which each noise variance should grow."""
    size, columns = linearised.slopes.shape[1], len(visited.clean.means)
    curvature, slope = np.zeros((2 * size, 2 * size)), np.zeros(2 * size)
    predicted = np.zeros(columns)
    observed = np.zeros(columns)
    growth = np.empty(columns)
    precisions = strips(columns)
    pulls = strips(columns)
    excesses = strips(columns)
    weighted = strips(size)
    for strip in range(len(linearised.slopes)):
        _compare(visited, linearised.noisy, strip * STRIP, precisions, pulls, excesses)
        _add_static(linearised.slopes[strip], precisions, pulls, weighted, curvature, slope)
        _add_scatters(linearised.slopes[strip], precisions, excesses, predicted, observed)
    for row in range(2 * size):
        for column in range(row):
            curvature[column, row] = curvature[row, column]
    for column in range(columns):
        ratio = (observed[column] + 1e-9) / (predicted[column] + 1e-9)
        growth[column] = min(max(ratio, 1 / _MOST_GROWTH), _MOST_GROWTH)
    return curvature, slope, growth


def pull_on_means(distortion: Distortion, visited: Visited, environment: Environment) -> Pull:
    """The pull on the clean means of the visited Gaussians. A column that the noise masks has none."""
    curvature, slope = _pull(visited, distortion.linearise(visited.clean, environment))
    return Pull(curvature.T[: len(visited.gaussians)], slope.T[: len(visited.gaussians)])


@kernel
def _pull(visited: Visited, linearised: Linearised) -> tuple[Array, Array]:
    """[column, Gaussian]: the diagonal of G' P G, and G' P error."""
    shape, size = visited.clean.means.shape, linearised.slopes.shape[1]
    curvatures, slopes = np.empty(shape, np.float32), np.empty(shape, np.float32)
    precisions = strips(shape[0])
    pulls = strips(shape[0])
    excesses = strips(shape[0])
    for strip in range(len(linearised.slopes)):
        _compare(visited, linearised.noisy, strip * STRIP, precisions, pulls, excesses)
        for column in range(shape[0]):
            block, j = column - column % size, column % size
            curvature = slope = lanes.spread(0.0)
            for i in range(size):
                through = load(linearised.slopes[strip, i], j, 0)
                curvature += through * through * load(precisions, block + i, 0)
                slope += through * load(pulls, block + i, 0)
            store(curvatures, column, strip * STRIP, curvature)
            store(slopes, column, strip * STRIP, slope)
    return curvatures, slopes
