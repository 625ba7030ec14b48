"""Where training stands between two steps."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from asr.base.kernels import Array
from asr.recogniser.acoustics import Learnt
from asr.recogniser.model import Model


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """A model, and what the next steps need beside it."""

    model: Model
    transforms: Mapping[str, Array] = field(default_factory=dict)  # of the training speakers
    occupancy: Array | None = None  # [pdf]; its share of the frames in the last pass

    def knowing(self, learnt: Learnt) -> "Checkpoint":
        return replace(self, model=self.model.knowing(learnt))

    def with_hmms(self, **changes: Any) -> "Checkpoint":
        occupancy = None if "tying" in changes else self.occupancy
        return replace(self, occupancy=occupancy).with_model(hmms=replace(self.model.hmms, **changes))

    def with_model(self, **changes: Any) -> "Checkpoint":
        return replace(self, model=replace(self.model, **changes))
