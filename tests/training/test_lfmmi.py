"""Lattice-free MMI against the enumeration of all paths, and its gradient against differences."""

from itertools import combinations, product

import numpy as np
import pytest

from asr.acoustic.trigrams import Trigrams
from asr.kernels.lanes import STRIP
from asr.training.network import lfmmi
from asr.training.network.batches import Batch, Transcript, one_frame_each
from asr.training.network.objective import Objective


def random_graph(random, states=3, pairs=2):
    sequences = [np.append(np.arange(states), random.integers(0, states, 4))]
    return lfmmi.Denominator.of(Trigrams.of(sequences, np.arange(states) % pairs)), sequences[0]


def over_paths(paths, likelihoods):
    """The log of the sum, and the posteriors, of (weight, pdfs) pairs."""
    posteriors, frames = np.zeros(likelihoods.shape), np.arange(len(likelihoods))
    for weight, pdfs in paths:
        posteriors[frames, pdfs] += weight * likelihoods[frames, pdfs].prod(dtype=float)
    return np.log(posteriors[0].sum()), posteriors / posteriors[0].sum()


@pytest.mark.parametrize("seed", range(12))
def test_the_numerator_sums_all_paths_within_the_tolerance(seed):
    random, frames = np.random.default_rng(seed), 9
    count, tolerance = random.integers(1, 8), int(random.integers(0, 3))
    starts = one_frame_each(np.sort(np.append(0, random.integers(0, frames + 1, count - 1))), frames)
    pairs, likelihoods = random.integers(0, 3, count).astype(np.uint32), random.random((frames, 6), np.float32)
    paths = []
    for begins in (np.array([0, *later]) for later in combinations(range(1, frames), count - 1)):
        if np.abs(begins - starts).max() <= tolerance:
            pdfs = np.repeat(2 * pairs + 1, np.diff(begins, append=frames))
            pdfs[begins] -= 1
            paths.append((1.0, pdfs))
    total, expected = over_paths(paths, likelihoods)
    found = np.zeros_like(likelihoods)
    assert lfmmi.numerator_posteriors(likelihoods, pairs, starts, tolerance, found) == pytest.approx(total, abs=1e-5)
    np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize("leak", [0.0, 0.1])
@pytest.mark.parametrize("seed", range(3))
def test_the_denominator_sums_all_paths(seed, leak):
    random, frames = np.random.default_rng(seed), 3
    graph, sequence = random_graph(random)
    counts = np.zeros((3, 3))
    np.add.at(counts, (sequence, np.roll(sequence, -1)), 1)
    moves, leaks = counts / counts.sum(axis=1, keepdims=True), np.eye(3) + leak * graph.initial
    paths = []
    for first, *steps in product(range(3), *[list(product(range(3), (False, True)))] * frames):
        weight, state = graph.initial[first], first
        for target, stays in steps:
            weight, state = weight * (leaks[state, target] if stays else (leaks @ moves)[state, target]), target
        paths.append((weight, [2 * graph.pairs[target] + stays for target, stays in steps]))
    likelihoods = random.random((frames, 4, STRIP), np.float32)
    totals, expected = zip(*(over_paths(paths, likelihoods[..., lane]) for lane in range(STRIP)))
    total = lfmmi.denominator_posteriors(graph, likelihoods, np.empty((frames + 1, 3, STRIP), np.float32), leak)
    assert total == pytest.approx(sum(totals), abs=1e-3)
    np.testing.assert_allclose(likelihoods, np.stack(expected, axis=-1), atol=1e-5)


@pytest.mark.parametrize("is_sequence", [False, True])
def test_the_gradient_is_that_of_the_loss(is_sequence):
    """In sequence training the cross-entropy's targets move with the outputs, so there it has no weight here."""
    random, frames = np.random.default_rng(0), 2 * STRIP
    graph, sequence = random_graph(random)
    starts = np.array([0, 4, 9, 10, 17, 22, 30])
    rows = [slice(first, first + STRIP) for first in (0, STRIP)]
    batch = Batch(None, [Transcript(span, graph.pairs[sequence], starts, sequence) for span in rows])
    objective, outputs = Objective(graph, random.normal(size=4).astype("f4"), 0.0), random.normal(size=(frames, 4))

    def loss(values):
        return frames * objective.gradient(values.astype("f4"), batch, is_sequence)[1][is_sequence]

    steps = 0.05 * np.eye(outputs.size).reshape(-1, *outputs.shape)
    differences = [(loss(outputs + step) - loss(outputs - step)) / 0.1 for step in steps]
    gradient = objective.gradient(outputs.astype("f4"), batch, is_sequence)[0]
    np.testing.assert_allclose(gradient.ravel(), differences, atol=3e-3)
