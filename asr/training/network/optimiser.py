"""Muon (Jordan et al., 2024) for a network's inner matrices, and Adam for the rest.

Muon makes each step of a matrix equally long in every direction. It plays the part of Kaldi's natural gradient.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import torch

_MOMENTUM, _SQUARES = 0.9, 0.99
_BLOCK = 256  # rows that are orthogonalised together, at a cost that grows with their square
_NEWTON_SCHULZ = 3.4445, -4.7750, 2.0315


class Optimiser:
    """`state` is all that a resumed run needs. `mapper` applies the update to each parameter, perhaps in parallel."""

    def __init__(
        self, parameters: Mapping[str, torch.Tensor], outer: set[str], decay: float, kind: torch.dtype,
        mapper: Callable[[Callable[[str], None], Iterable[str]], Any],
    ) -> None:  # fmt: skip
        self._parameters, self._decay, self._kind, self._map = parameters, decay, kind, mapper
        self.state = {f"momentum/{name}": torch.zeros_like(tensor) for name, tensor in parameters.items()}
        adam = {name: tensor for name, tensor in parameters.items() if tensor.ndim < 2 or name in outer}
        self.state |= {f"squares/{name}": torch.zeros_like(tensor) for name, tensor in adam.items()}

    def step(self, gradients: Mapping[str, torch.Tensor], rate: float, number: int) -> None:
        """Steps count from one."""

        @torch.no_grad()
        def update(name: str) -> None:
            parameter, gradient = self._parameters[name], gradients[name]
            momentum = self.state[f"momentum/{name}"].lerp_(gradient, 1 - _MOMENTUM)
            if (squares := self.state.get(f"squares/{name}")) is None:
                blocks = gradient.lerp(momentum, _MOMENTUM).flatten(1).to(self._kind).split(_BLOCK)
                change = torch.cat([_orthogonalised(b) * max(b.shape) ** 0.5 for b in blocks]).view_as(parameter)
                length = 0.2  # as long as Adam's steps
            else:
                squares.lerp_(gradient.square(), 1 - _SQUARES)
                change = momentum / (squares / (1 - _SQUARES**number)).sqrt_().add_(1e-12)
                length = 1 / (1 - _MOMENTUM**number)
            parameter.mul_(1 - rate * self._decay * (parameter.ndim > 1)).add_(change, alpha=-rate * length)

        self._map(update, gradients)


def _orthogonalised(matrix: torch.Tensor) -> torch.Tensor:
    """The matrix with all its singular values brought near one, by Newton-Schulz iteration."""
    if len(matrix) > matrix.shape[1]:
        return _orthogonalised(matrix.T).T.contiguous()
    (a, b, c), matrix = _NEWTON_SCHULZ, matrix / (matrix.float().norm() + 1e-20)
    for _ in range(5):
        square = matrix @ matrix.T
        matrix = torch.addmm(matrix, torch.addmm(square, square, square, beta=b, alpha=c), matrix, beta=a)
    return matrix
