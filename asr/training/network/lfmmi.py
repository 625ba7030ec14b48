"""Lattice-free MMI (Povey et al., 2016): the posteriors of the pdfs under the transcript, and under any speech.

The objective is the log of the ratio of the two sums over paths, so its gradient with respect to the network's outputs
is the difference of the two posteriors. `likelihoods` are the exponentials of those outputs, times any factor for each
frame. A segment takes pdf 2k of its pair k in its first frame, and 2k + 1 in any later ones.
"""

from typing import NamedTuple

import numpy as np

from asr.acoustic.trigrams import Trigrams
from asr.kernels import Array, inner, kernel, lanes, u64
from asr.kernels.lanes import load, store
from asr.kernels.vectors import strips

LEAK = 0.1  # in each frame, this share of all paths may also start again in any state


class Arcs(NamedTuple):
    """Arcs grouped by their source state, or by their target state."""

    offsets: Array  # uint32 [state + 1]
    others: Array  # uint32: the state at the other end
    probabilities: Array  # float32


class Denominator(NamedTuple):
    """The trigrams as a graph."""

    arriving: Arcs
    leaving: Arcs
    pairs: Array  # uint32 [state]
    initial: Array  # float32 [state]

    @classmethod
    def of(cls, trigrams: Trigrams) -> "Denominator":
        """An unseen transition has no arc, and is possible only through the leak."""
        pairs, (sources, targets, counts) = trigrams.pairs, trigrams.steps.T
        count, totals = len(pairs), np.bincount(sources, counts, len(pairs))

        def by(ends: Array, others: Array) -> Arcs:
            order = np.argsort(ends, kind="stable")
            offsets = ends[order].searchsorted(np.arange(count + 1)).astype(np.uint32)
            return Arcs(offsets, others[order].astype(np.uint32), (counts / totals[sources])[order].astype(np.float32))

        initial = (totals / totals.sum()).astype(np.float32)
        return cls(by(targets, sources), by(sources, targets), pairs.astype(np.uint32), initial)

    def log_probability(self, sequence: Array) -> float:
        """The summed log probability of the transitions of a state sequence from the training data."""
        return _log_probability(self.leaving, sequence)


@kernel
def _log_probability(leaving: Arcs, sequence: Array) -> float:
    total = 0.0
    for n in range(len(sequence) - 1):
        for arc in range(leaving.offsets[sequence[n]], leaving.offsets[sequence[n] + 1]):
            total += np.log(leaving.probabilities[arc]) if leaving.others[arc] == sequence[n + 1] else 0.0
    return total


@kernel
def denominator_posteriors(graph: Denominator, likelihoods: Array, alphas: Array, leak: float) -> float:
    """Overwrites `likelihoods` [frame, pdf, lane], a stretch of speech in each lane, and returns the log of their sums.

    A stretch may begin and end in any state. `alphas` is room for [frame + 1, state, lane].
    """
    frames, states = len(likelihoods), len(graph.pairs)
    scales, leaked, betas, entering = strips(frames + 1), strips(states), strips(states), strips(states)
    for state in range(states):
        store(alphas[0], state, 0, lanes.spread(graph.initial[state]))
    store(scales, 0, 0, lanes.spread(1.0))
    logs = lanes.spread(0.0)
    for t in range(frames):
        now, later, frame = alphas[t], alphas[t + 1], likelihoods[t]
        scale, total = load(scales, t, 0), lanes.spread(0.0)
        for state in range(states):
            store(leaked, state, 0, load(now, state, 0) * scale + leak * graph.initial[state])
        for state in range(states):
            pdf = 2 * graph.pairs[state]
            alpha = _over_arcs(graph.arriving, state, leaked) * load(frame, pdf, 0)
            alpha += load(leaked, state, 0) * load(frame, pdf + 1, 0)
            store(later, state, 0, alpha)
            total += alpha
        store(scales, t + 1, 0, 1.0 / total)
        logs += lanes.log(total)
    posteriors = strips(likelihoods.shape[1])
    for state in range(states):
        store(betas, state, 0, load(scales, frames, 0))
    for t in range(frames - 1, -1, -1):
        now, later, frame = alphas[t], alphas[t + 1], likelihoods[t]
        scale, restart = load(scales, t, 0), lanes.spread(0.0)
        posteriors[:] = 0
        for state in range(states):
            pdf, beta = 2 * graph.pairs[state], load(betas, state, 0)
            staying = load(frame, pdf + 1, 0) * beta
            stayed = (load(now, state, 0) * scale + leak * graph.initial[state]) * staying
            store(posteriors, pdf, 0, load(posteriors, pdf, 0) + load(later, state, 0) * beta - stayed)
            store(posteriors, pdf + 1, 0, load(posteriors, pdf + 1, 0) + stayed)
            store(entering, state, 0, load(frame, pdf, 0) * beta)
            store(betas, state, 0, staying)
        for state in range(states):
            beta = load(betas, state, 0) + _over_arcs(graph.leaving, state, entering)
            store(betas, state, 0, beta)
            restart += beta * graph.initial[state]
        for state in range(states):
            store(betas, state, 0, (load(betas, state, 0) + restart * leak) * scale)
        for pdf in range(len(frame)):
            store(frame, pdf, 0, load(posteriors, pdf, 0))
    return lanes.total(logs)


@inner
def _over_arcs(arcs: Arcs, state: int, values: Array) -> lanes.Lanes:
    total = lanes.spread(0.0)
    for arc in range(u64(arcs.offsets[state]), u64(arcs.offsets[state + 1])):
        total += load(values, arcs.others[arc], 0) * arcs.probabilities[arc]
    return total


@kernel
def numerator_posteriors(likelihoods: Array, pairs: Array, starts: Array, tolerance: int, posteriors: Array) -> float:
    """Adds to `posteriors` [frame, pdf], and returns the log of the sum over paths.

    The segments have these `pairs`, and come in order. Each begins within `tolerance` frames of its place in `starts`,
    which rise from zero.
    """
    frames, count = len(likelihoods), len(pairs)
    lows, highs = np.empty(frames, np.int64), np.empty(frames, np.int64)  # the segments that a frame may be in
    for t in range(frames):
        lows[t] = np.searchsorted(starts, t - tolerance, "right") - 1 if t >= tolerance else 0
        highs[t] = min(int(np.searchsorted(starts, t + tolerance, "right")), t + 1)
        lows[t] = max(lows[t], count - (frames - t))
    entered, stayed = np.zeros((frames, 2 * tolerance + 2)), np.zeros((frames, 2 * tolerance + 2))
    scales, alphas = np.empty(frames), np.zeros(count + 1)  # alphas[k + 1] is of segment k
    alphas[0] = 1
    for t in range(frames):
        low, high = lows[t], highs[t]
        for k in range(low, high):
            entered[t, k - low] = alphas[k] * likelihoods[t, 2 * pairs[k]]
            stayed[t, k - low] = alphas[k + 1] * likelihoods[t, 2 * pairs[k] + 1]
        scales[t] = 1 / (entered[t].sum() + stayed[t].sum())
        alphas[max(0, low - 1) : low + 1] = 0
        for k in range(low, high):
            alphas[k + 1] = (entered[t, k - low] + stayed[t, k - low]) * scales[t]
    betas, earlier = np.zeros(count + 1), np.zeros(count + 1)
    betas[count] = 1
    for t in range(frames - 1, -1, -1):
        low, high = lows[t], highs[t]
        earlier[max(0, low - 1) : high + 2] = 0
        for k in range(low, high):
            beta = betas[k + 1] * scales[t]
            posteriors[t, 2 * pairs[k]] += entered[t, k - low] * beta
            posteriors[t, 2 * pairs[k] + 1] += stayed[t, k - low] * beta
            earlier[k] += beta * likelihoods[t, 2 * pairs[k]]
            earlier[k + 1] += beta * likelihoods[t, 2 * pairs[k] + 1]
        betas, earlier = earlier, betas
    return -np.log(scales).sum()
