"""The shapes that a network can have, and the time-delay network's forward pass in NumPy."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import NonNegativeInt, field_validator

from asr.base.errors import needs_extra
from asr.base.options import Stage, option
from asr.kernels import Array, f32, kernel

EPSILON = 1e-5  # under the root of each normalisation

Weights = Mapping[str, Array]


class Architecture(Stage):
    """A network that scores the frames."""

    context: tuple[NonNegativeInt, NonNegativeInt] | None = option(
        None, "The frames before and after that an output depends on. With it, live audio is searched as it comes."
    )

    def module(self, inputs: int, outputs: int) -> Any:
        """A `torch.nn.Module` from [batch, frame, inputs] to [batch, frame, outputs]."""
        raise NotImplementedError

    def _reach(self) -> tuple[int, int] | None:
        return self.context

    def _forward(self, weights: Weights, inputs: int, outputs: int) -> Any:
        """A function from one utterance's inputs to its outputs. For a module of the user's, that needs PyTorch."""
        torch = needs_extra("torch", "network", f"the network '{self.type}'")
        module = self.module(inputs, outputs).eval()
        constants = {name: t for name, t in module.state_dict().items() if not t.isfinite().all()}  # not stored
        module.load_state_dict(constants | {name: torch.from_numpy(np.array(array)) for name, array in weights.items()})

        def forward(values: Array) -> Array:
            with torch.no_grad():
                return module(torch.from_numpy(values)[None])[0].numpy()

        return forward


class Tdnn(Architecture):
    """A time-delay network of residual blocks, each of which looks at three frames. It decodes without PyTorch."""

    type: str = "tdnn"
    width: int = option(192, "Units that run through all the blocks.", ge=1, le=8192)
    hidden: int = option(384, "Units within a block.", ge=1, le=16384)
    delays: tuple[tuple[int, int, int], ...] = option(
        ((-1, 0, 1), (-1, 0, 1), (-1, 0, 1), (-2, 0, 1), (-2, 0, 2), (-3, 0, 2), (-4, -2, 0), (-6, -3, 0)),
        "For each block, the frames that it looks at.",
        min_length=1,
        max_length=100,
    )
    dropout: float = option(0.1, "The share of a block's hidden units that training turns off.", ge=0, lt=1)

    @field_validator("context")
    @classmethod
    def _follows_from_delays(cls, context: object) -> None:
        if context is not None:
            raise ValueError("that of a tdnn follows from its delays; remove it")

    def module(self, inputs: int, outputs: int) -> Any:
        from asr.acoustic.tdnn_module import TdnnModule

        return TdnnModule(inputs, outputs, self.width, self.hidden, self.delays, self.dropout)

    def _reach(self) -> tuple[int, int]:
        before, after = zip(*map(_reach_of, self.delays))
        return sum(before), sum(after)

    def shapes(self, inputs: int, outputs: int) -> dict[str, tuple[int, ...]]:
        """The shape of each weight, by its name."""
        layers = {"first": (self.width, inputs), "last": (outputs, self.width)}
        for n in range(len(self.delays)):
            layers |= {f"widen.{n}": (self.hidden, 3 * self.width), f"narrow.{n}": (self.width, self.hidden)}
        biases: dict[str, tuple[int, ...]] = {f"{name}.bias": shape[:1] for name, shape in layers.items()}
        return biases | {f"{name}.weight": shape for name, shape in layers.items()}

    def _forward(self, weights: Weights, inputs: int, outputs: int) -> Any:
        return TdnnForward(weights, self.delays)


class TdnnForward:
    def __init__(self, weights: Weights, delays: Sequence[Sequence[int]]) -> None:
        self._weights = {name: np.ascontiguousarray(array.T, np.float32) for name, array in weights.items()}
        self._delays = [np.array(block) for block in delays]

    def __call__(self, values: Array) -> Array:
        stream = self._layer("first", values)
        for n, delays in enumerate(self._delays):
            stream += self._block(n, normalised_and_spliced(stream, delays))
        return self._outputs(stream)

    def incremental(self) -> Callable[[Array], Array]:
        """A function from the next inputs to the outputs that they complete. No frame is computed twice."""
        # Each block holds the frames of its input that it will look at again. Zeros lie before the first.
        reaches, width = [_reach_of(delays) for delays in self._delays], len(self._weights["first.bias"])
        held = [np.zeros((before, width), np.float32) for before, _ in reaches]

        def go_on(values: Array) -> Array:
            stream = self._layer("first", values)
            for n, (before, after) in enumerate(reaches):
                known = np.concatenate([held[n], stream])
                ready = slice(before, max(before, len(known) - after))
                stream = known[ready] + self._block(n, normalised_and_spliced(known, self._delays[n])[ready])
                held[n] = known[len(stream) :]
            return self._outputs(stream)

        return go_on

    def _layer(self, name: str, values: Array) -> Array:
        result = values @ self._weights[f"{name}.weight"]
        result += self._weights[f"{name}.bias"]
        return result

    def _block(self, n: int, spliced: Array) -> Array:
        hidden = self._layer(f"widen.{n}", spliced)
        return self._layer(f"narrow.{n}", np.maximum(hidden, 0, out=hidden))

    def _outputs(self, stream: Array) -> Array:
        return self._layer("last", normalised_and_spliced(stream, np.zeros(1, np.int64)))


def _reach_of(delays: Iterable[int]) -> tuple[int, int]:
    """The frames before and after one that a block looks at."""
    return -min(0, *delays), max(0, *delays)


@kernel
def normalised_and_spliced(stream: Array, delays: Array) -> Array:
    """Each frame over its root mean square, side by side at the `delays`. Beyond the ends lie zeros."""
    frames, width = stream.shape
    spliced = np.zeros((frames, len(delays), width), np.float32)
    for t in range(frames):
        squares = f32(0)
        for unit in range(width):
            squares += stream[t, unit] * stream[t, unit]
        factor = f32(1) / np.sqrt(squares / f32(width) + f32(EPSILON))
        for n, delay in enumerate(delays):
            for unit in range(width if 0 <= t - delay < frames else 0):
                spliced[t - delay, n, unit] = factor * stream[t, unit]
    return spliced.reshape(frames, len(delays) * width)
