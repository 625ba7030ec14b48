"""The part of a model that hears: its front end, its HMMs, and what its stages have learnt."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self, TypeVar

from asr.acoustic.hmms import HmmSet
from asr.acoustic.transforms import Projection
from asr.base.kernels import Array
from asr.frontend.pipeline import FrontEnd
from asr.recogniser.stored import require


class Learnt:
    """What one method keeps from training. A subclass lives beside its stage, and is stored under its `name`."""

    kinds: ClassVar[dict[str, type["Learnt"]]] = {}
    name: ClassVar[str]

    def __init_subclass__(cls) -> None:
        Learnt.kinds[cls.name] = cls

    def arrays(self) -> dict[str, Array]:
        raise NotImplementedError

    @classmethod
    def restore(cls, arrays: Mapping[str, Array], hmms: HmmSet) -> Self:
        """The reverse of `arrays`, checked against the model's HMMs."""
        raise NotImplementedError

    def rival_sets(self) -> tuple[HmmSet, ...]:
        """HMM sets with the model's tying that are searched in its place. The likeliest wins."""
        return ()


_Learnt = TypeVar("_Learnt", bound=Learnt)


class Projected(Projection, Learnt):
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
class Acoustics:
    frontend: FrontEnd
    hmms: HmmSet
    learnt: Mapping[str, Learnt] = field(default_factory=dict)

    def recall(self, kind: type[_Learnt]) -> _Learnt | None:
        found = self.learnt.get(kind.name)
        return found if isinstance(found, kind) else None

    def knowing(self, kept: Learnt) -> Self:
        return replace(self, learnt={**self.learnt, kept.name: kept})

    def rival_sets(self) -> tuple[HmmSet, ...]:
        return tuple(hmms for kept in self.learnt.values() for hmms in kept.rival_sets())
