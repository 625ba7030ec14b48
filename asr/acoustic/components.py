"""The acoustic part of a model: its front end, its HMMs, and the components that training steps have added."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from asr.acoustic.hmms import HmmSet
from asr.acoustic.space import into_model_space
from asr.acoustic.stored import require
from asr.acoustic.transforms import Projection
from asr.frontend.pipeline import FrontEnd
from asr.kernels import Array


class ModelComponent:
    """What one method keeps from training. A subclass lives beside its stage, and is stored under its `name`."""

    kinds: ClassVar[dict[str, type["ModelComponent"]]] = {}
    name: ClassVar[str]
    replaces_gaussians: ClassVar[bool] = False  # in recognition

    def __init_subclass__(cls) -> None:
        ModelComponent.kinds[cls.name] = cls

    def arrays(self) -> dict[str, Array]:
        raise NotImplementedError

    @classmethod
    def restore(cls, arrays: Mapping[str, Array], hmms: HmmSet) -> Self:
        """The reverse of `arrays`, checked against the model's HMMs."""
        raise NotImplementedError

    def rival_sets(self) -> tuple[HmmSet, ...]:
        """HMM sets with the model's tying that are searched in its place. The likeliest wins."""
        return ()

    def described(self) -> dict[str, Any]:
        """What `asr info` says of it."""
        return {}

    def losses(self) -> Array:
        """[pass, loss], if it has been trained apart from the HMMs."""
        return np.zeros((0, 4))

    def rounded(self) -> Self:
        """With fewer digits, so that it compresses."""
        return self


_Component = TypeVar("_Component", bound=ModelComponent)


class Projected(Projection, ModelComponent):
    """The features' projection, from the `lda` and `mllt` steps."""

    name = "projection"

    def arrays(self) -> dict[str, Any]:
        return {"matrix": self.matrix, "columns": self.columns, "reach": self.reach}

    @classmethod
    def restore(cls, arrays: Mapping[str, Array], hmms: HmmSet) -> Self:
        columns, reach = int(arrays["columns"]), int(arrays["reach"])
        require(arrays["matrix"].shape == (hmms.mixtures.columns, columns * (2 * reach + 1)), "projection")
        return cls(arrays["matrix"], columns, reach)


@dataclass(frozen=True, eq=False, kw_only=True)
class AcousticParameters:
    """What training has learnt of the sounds."""

    frontend: FrontEnd
    hmms: HmmSet
    components: Mapping[str, ModelComponent] = field(default_factory=dict)

    def get(self, kind: type[_Component]) -> _Component | None:
        found = self.components.get(kind.name)
        return found if isinstance(found, kind) else None

    def with_component(self, component: ModelComponent) -> Self:
        return replace(self, components={**self.components, component.name: component})

    def rival_sets(self) -> tuple[HmmSet, ...]:
        return tuple(hmms for component in self.components.values() for hmms in component.rival_sets())

    @property
    def sets(self) -> tuple[HmmSet, ...]:
        """Those that are searched."""
        return self.rival_sets() or (self.hmms,)

    @property
    def density(self) -> int:
        """Rows of the features for each frame at the model's own rate."""
        return 1

    def values_of(self, features: Array, mean: Array | None = None, transform: Array | None = None) -> Array:
        """What the Gaussians score, given a speaker's mean and transform."""
        return into_model_space(features, mean, self.get(Projected), transform, self.density)
