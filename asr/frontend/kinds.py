"""HTK's parameter kinds: what a front end makes, and what can be made from a file of another kind."""

from typing import NamedTuple

import numpy as np

from asr.analysis.analyser import Analyser
from asr.analysis.dynamics import Deltas, Dynamics
from asr.analysis.mfcc import Mfcc
from asr.frontend.normalise import Normaliser
from asr.kernels import Array

ORDERS = "DAT"
ENERGY_FLAGS = {"none": "", "log": "E", "c0": "0", "both": "E0"}


class Kind(NamedTuple):
    base: str
    flags: frozenset[str] = frozenset()

    @classmethod
    def parse(cls, name: str) -> "Kind":
        """Compression and checksums are no part of the features."""
        base, *flags = name.upper().split("_")
        return cls(base, frozenset(flags) - {"C", "K"})

    def __str__(self) -> str:
        return "_".join([self.base, *(flag for flag in "E0NDATZV" if flag in self.flags)])

    def plus(self, flags: str) -> "Kind":
        return Kind(self.base, self.flags | set(flags))

    @property
    def orders(self) -> int:
        return len(self.flags & set(ORDERS))

    def yields(self, wanted: "Kind") -> bool:
        """Whether these features hold the static columns of `wanted`. A mean that is gone cannot be put back."""
        lost = (wanted.flags - self.flags) & set("E0") or (self.flags - wanted.flags) & {"Z"} or "N" in self.flags
        return self.base == wanted.base and not lost

    def statics(self, values: Array, wanted: "Kind") -> Array:
        """Columns lie in the order c1..cn, c0, energy, and then the same for each order of deltas."""
        static = values[:, : values.shape[1] // (1 + self.orders)]
        extras = [flag for flag in "0E" if flag in self.flags]
        first = static.shape[1] - len(extras)
        dropped = [first + place for place, flag in enumerate(extras) if flag not in wanted.flags]
        return np.ascontiguousarray(np.delete(static, dropped if first >= 0 else [], axis=1))

    def mean_removal(self) -> Normaliser:
        """What _Z means for these features."""
        return Normaliser(mean="cepstra" if self.flags & {"E", "N"} else "static")


USER = Kind("USER")


def static_kind(analyser: Analyser) -> Kind:
    if not isinstance(analyser, Mfcc):
        return USER
    return Kind(getattr(analyser, "base", "MFCC"), frozenset(ENERGY_FLAGS[analyser.energy]))


def finished_kind(static: Kind, dynamics: Dynamics | None, normalise: Normaliser | None) -> Kind:
    """USER if HTK has no name for it."""
    if static == USER or not (
        dynamics is None or (isinstance(dynamics, Deltas) and len(dynamics.windows) <= len(ORDERS))
    ):
        return USER
    kind = static.plus(ORDERS[: len(getattr(dynamics, "windows", ()))])
    kind = kind if getattr(dynamics, "absolute_energy", True) else kind.plus("N")
    return kind if normalise is None else kind.plus("Z") if normalise == kind.mean_removal() else USER
