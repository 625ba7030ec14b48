"""Adapting a time-delay network to a few transcribed recordings, without PyTorch.

The first layer and the biases are trained by cross-entropy. Each target is partly the unadapted network's own
posterior, which keeps it from forgetting (Yu et al., 2013).
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from asr.acoustic.tdnn import EPSILON, Tdnn, Weights, normalised_and_spliced
from asr.base.kernels import Array
from asr.base.workers import in_parallel, progress
from asr.model.network import Network

_PASSES, _LEAST_STEPS, _MOST_STEPS = 6, 30, 400
_PIECE, _PIECES_IN_STEP = 200, 4  # frames
_RATE, _OWN_SHARE = 1e-3, 0.5
_MOMENTUM, _SQUARES = 0.9, 0.99


class Example(NamedTuple):
    values: Array  # float32 [frame, column], as the network gets them
    pdfs: Array  # [frame]


def adapted_network(network: Network, examples: Sequence[Example]) -> Network:
    tdnn, random = network.architecture, np.random.RandomState(0)
    assert isinstance(tdnn, Tdnn)
    weights = {name: np.array(own, np.float32) for name, own in network.weights.items()}
    pieces = [
        Example(*piece)
        for own in examples
        for piece in zip(*(np.array_split(part, -(-len(part) // _PIECE)) for part in own))
    ]

    def gradients_of(piece: Example) -> dict[str, Array]:
        targets = _OWN_SHARE * _posteriors(network._forward(piece.values), network)
        targets[np.arange(len(targets)), piece.pdfs] += 1 - _OWN_SHARE
        trace = Trace(tdnn, weights, piece.values)
        return trace.gradients(_posteriors(trace.outputs, network) - targets)

    steps, moments = np.clip(_PASSES * len(pieces) // _PIECES_IN_STEP, _LEAST_STEPS, _MOST_STEPS), dict[str, Array]()
    for step in progress(range(1, steps + 1), "adapting the network"):
        parts = in_parallel(gradients_of, [pieces[n] for n in random.permutation(len(pieces))[:_PIECES_IN_STEP]])
        for name in parts[0]:  # by Adam
            gradient = np.sum([part[name] for part in parts], axis=0)
            mean, square = moments.setdefault(name, np.zeros((2, *gradient.shape), np.float32))
            mean += (1 - _MOMENTUM) * (gradient - mean)
            square += (1 - _SQUARES) * (gradient**2 - square)
            change = mean / (1 - _MOMENTUM**step) / (np.sqrt(square / (1 - _SQUARES**step)) + 1e-8)
            weights[name] -= _RATE * (1 - step / (steps + 1)) * change
    return replace(network, weights=weights)


def _posteriors(outputs: Array, network: Network) -> Array:
    logs = outputs + network.log_priors
    shares = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -30))
    return shares / shares.sum(axis=1, keepdims=True)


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
