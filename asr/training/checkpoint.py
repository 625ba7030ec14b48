"""Where training stands between two steps."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from asr.acoustic.components import ModelComponent
from asr.kernels import Array
from asr.model.model import Model


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """A model, and what the next steps need beside it."""

    model: Model
    transforms: Mapping[str, Array] = field(default_factory=dict)  # of the training speakers
    occupancy: Array | None = None  # [pdf]; its share of the frames in the last pass

    def with_component(self, component: ModelComponent) -> "Checkpoint":
        return replace(self, model=self.model.with_component(component))

    def with_hmms(self, **changes: Any) -> "Checkpoint":
        occupancy = None if "tying" in changes else self.occupancy
        return replace(self, occupancy=occupancy).with_model(hmms=replace(self.model.hmms, **changes))

    def with_model(self, **changes: Any) -> "Checkpoint":
        return replace(self, model=replace(self.model, **changes))
