"""Where in a segment each state is expected to lie."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from asr.acoustic.components import ModelComponent
from asr.acoustic.hmms import HmmSet
from asr.acoustic.stored import require
from asr.kernels import Array


@dataclass(frozen=True, eq=False)
class StatePositions(ModelComponent):
    """From the `positions` step, for single selection."""

    name = "positions"
    table: Array  # [state, (start, end, expected position)], as shares of a segment

    def arrays(self) -> dict[str, Array]:
        return {"table": self.table}

    @classmethod
    def restore(cls, arrays: Mapping[str, Array], hmms: HmmSet) -> Self:
        require(arrays["table"].shape == (hmms.first_states[-1], 3) and (arrays["table"] >= 0).all(), "position table")
        return cls(arrays["table"])
