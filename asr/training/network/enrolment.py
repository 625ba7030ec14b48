"""Adapting a time-delay network to a few transcribed recordings, without PyTorch.

The first layer and the inner biases go on being trained, with the losses that they were trained with. Cross-entropy
alone would undo the sequence training, and lose more than a voice gives.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from asr.acoustic.tdnn import EPSILON, Tdnn, Weights, normalised_and_spliced
from asr.kernels import Array
from asr.kernels.lanes import STRIP
from asr.model.network import Network
from asr.runtime.workers import in_parallel, progress
from asr.training.network.batches import Batch, Transcript
from asr.training.network.lfmmi import Denominator
from asr.training.network.objective import Objective
from asr.training.network.options import NetworkOptions

_PASSES, _LEAST_STEPS, _MOST_STEPS = 6, 30, 400
_BATCH, _BATCHES_IN_STEP = 40 * STRIP, 2  # frames
_RATE = 1e-3
_MOMENTUM, _SQUARES = 0.9, 0.99


class Example(NamedTuple):
    values: Array  # float32 [frame, column], as the network gets them
    pdfs: Array  # [frame]


def adapted_network(network: Network, examples: Sequence[Example]) -> Network:
    tdnn, batches = network.architecture, _batches(examples)
    assert isinstance(tdnn, Tdnn)
    weights = {name: np.array(array, np.float32) for name, array in network.weights.items()}
    objective = Objective(Denominator.of(network.trigrams), network.log_priors, NetworkOptions().cross_entropy_weight)

    def gradients_of(batch: Batch) -> dict[str, Array]:
        trace = Trace(tdnn, weights, batch.features)
        return trace.gradients(objective.gradient(trace.outputs, batch, is_sequence=True)[0])

    frames, moments = sum(len(example.pdfs) for example in examples), dict[str, Array]()
    steps = int(np.clip(_PASSES * frames // (_BATCH * _BATCHES_IN_STEP), _LEAST_STEPS, _MOST_STEPS))
    for step in progress(range(1, steps + 1), "adapting the network"):
        parts = in_parallel(gradients_of, list(islice(batches, _BATCHES_IN_STEP)))
        for name in parts[0]:  # by Adam
            gradient = np.sum([part[name] for part in parts], axis=0)
            mean, square = moments.setdefault(name, np.zeros((2, *gradient.shape), np.float32))
            mean += (1 - _MOMENTUM) * (gradient - mean)
            square += (1 - _SQUARES) * (gradient**2 - square)
            change = mean / (1 - _MOMENTUM**step) / (np.sqrt(square / (1 - _SQUARES**step)) + 1e-8)
            weights[name] -= _RATE * (1 - step / (steps + 1)) * change
    return replace(network, weights=weights)


def _batches(examples: Sequence[Example]) -> Iterator[Batch]:
    """An endless stream. Each pass lays the examples end to end in a new order, and cuts them up."""
    random, repeats = np.random.default_rng(0), -(-_BATCH // sum(len(example.pdfs) for example in examples))
    while True:
        order = np.tile(random.permutation(len(examples)), repeats)
        values, pdfs = (np.concatenate(part) for part in zip(*(examples[n] for n in order)))
        for first in random.permutation(
            np.arange(random.integers(len(pdfs) % _BATCH + 1), len(pdfs) - _BATCH + 1, _BATCH)
        ):
            rows = slice(first, first + _BATCH)
            starts = np.union1d([0], np.flatnonzero(pdfs[rows] % 2 == 0))
            yield Batch(values[rows], [Transcript(slice(0, _BATCH), pdfs[rows][starts] // 2, starts)])


class Trace:
    """A forward pass that keeps what the backward pass needs."""

    def __init__(self, tdnn: Tdnn, weights: Weights, values: Array) -> None:
        self._tdnn, self._weights, self._values = tdnn, weights, values
        self._streams, self._active = [self._layer("first", values)], list[Array]()
        for n, delays in enumerate(tdnn.delays):
            hidden = self._layer(f"widen.{n}", normalised_and_spliced(self._streams[-1], np.array(delays)))
            self._active.append(hidden > 0)
            self._streams.append(self._streams[-1] + self._layer(f"narrow.{n}", np.maximum(hidden, 0)))
        self.outputs = self._layer("last", normalised_and_spliced(self._streams[-1], np.zeros(1, np.int64)))

    def _layer(self, name: str, values: Array) -> Array:
        return values @ self._weights[f"{name}.weight"].T + self._weights[f"{name}.bias"]

    def gradients(self, of_outputs: Array) -> dict[str, Array]:
        """Of the first layer and of the inner biases. The last layer would learn the recordings' words."""
        weights, found = self._weights, dict[str, Array]()
        stream = _before_splicing(of_outputs @ weights["last.weight"], self._streams[-1], (0,))
        for n, delays in reversed(list(enumerate(self._tdnn.delays))):
            hidden = stream @ weights[f"narrow.{n}.weight"] * self._active[n]
            found |= {f"narrow.{n}.bias": stream.sum(axis=0), f"widen.{n}.bias": hidden.sum(axis=0)}
            stream = stream + _before_splicing(hidden @ weights[f"widen.{n}.weight"], self._streams[n], delays)
        return found | {"first.bias": stream.sum(axis=0), "first.weight": stream.T @ self._values}


def _before_splicing(gradient: Array, stream: Array, delays: Sequence[int]) -> Array:
    """The gradient of `normalised_and_spliced`."""
    reach, frames = max(map(abs, delays)), len(stream)
    padded = np.zeros((frames + 2 * reach, stream.shape[1]), np.float32)
    for part, delay in zip(np.hsplit(gradient, len(delays)), delays):
        padded[reach + delay :][:frames] += part
    total, factors = padded[reach:][:frames], (np.mean(stream**2, axis=1, keepdims=True) + EPSILON) ** -0.5
    return factors * (total - stream * factors**2 * np.mean(total * stream, axis=1, keepdims=True))
