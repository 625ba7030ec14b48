"""The time-delay network in PyTorch, for training. `tdnn.py` computes the same without it."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import nn

from asr.acoustic.tdnn import EPSILON

_SAME_MASK = 32  # frames share their dropout, or a unit would be guessed from its neighbours in time


class _NormaliseAndSplice(torch.autograd.Function):
    """One step with its own gradient. Made of PyTorch's steps, it takes longer on a CPU than the product after it."""

    @staticmethod
    def forward(context: Any, stream: torch.Tensor, delays: Sequence[int], kind: torch.dtype) -> torch.Tensor:
        factors = torch.linalg.vector_norm(stream, dim=-1, keepdim=True).square_().div_(stream.shape[-1])
        normalised = stream * factors.add_(EPSILON).rsqrt_()
        spliced = stream.new_empty((*stream.shape[:2], len(delays), stream.shape[2]), dtype=kind)
        for n, delay in enumerate(delays):
            here, there = _overlap(stream.shape[1], delay)
            spliced[:, : here.start, n] = spliced[:, here.stop :, n] = 0
            spliced[:, here, n] = normalised[:, there]
        context.save_for_backward(normalised, factors)
        context.delays = delays
        return spliced.flatten(2)

    @staticmethod
    def backward(context: Any, given: torch.Tensor) -> tuple[torch.Tensor, None, None]:
        normalised, factors = context.saved_tensors
        total, parts = torch.zeros_like(normalised), given.unflatten(2, (len(context.delays), -1))
        for n, delay in enumerate(context.delays):
            here, there = _overlap(total.shape[1], delay)
            total[:, there] += parts[:, here, n]
        along = (total * normalised).mean(dim=-1, keepdim=True)
        return total.addcmul_(normalised, along, value=-1).mul_(factors), None, None


def _overlap(frames: int, delay: int) -> tuple[slice, slice]:
    """The frames that have a neighbour at this delay, and those neighbours."""
    first, count = min(max(0, -delay), frames), max(0, frames - abs(delay))
    return slice(first, first + count), slice(max(0, delay), max(0, delay) + count)


class TdnnModule(nn.Module):
    def __init__(
        self, inputs: int, outputs: int, width: int, hidden: int, delays: Sequence[Sequence[int]], dropout: float
    ) -> None:
        super().__init__()
        self.delays, self.dropout = delays, dropout
        self.first, self.last = nn.Linear(inputs, width), nn.Linear(width, outputs)
        self.widen = nn.ModuleList(nn.Linear(3 * width, hidden) for _ in delays)
        self.narrow = nn.ModuleList(nn.Linear(hidden, width) for _ in delays)
        nn.init.zeros_(self.last.weight)

    def forward(self, features: torch.Tensor, generator: torch.Generator | None = None) -> torch.Tensor:
        """With a `generator`, units are dropped. The number of frames must then be a multiple of 32."""
        first = self.first(features)
        stream, kind = first.float(), first.dtype
        for widen, narrow, delays in zip(self.widen, self.narrow, self.delays):
            hidden = widen(_NormaliseAndSplice.apply(stream, delays, kind)).relu_()
            if generator and self.dropout:
                stretches = hidden.unflatten(1, (-1, _SAME_MASK))
                kept = torch.rand((*stretches.shape[:2], 1, hidden.shape[2]), generator=generator) >= self.dropout
                hidden = (stretches * (kept / (1 - self.dropout)).to(hidden)).flatten(1, 2)
            stream = stream + narrow(hidden)
        return self.last(_NormaliseAndSplice.apply(stream, [0], kind))
