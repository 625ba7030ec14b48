"""Where a user puts boundaries, as against the aligner: a shift for each pair of units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from asr.acoustic.components import ModelComponent
from asr.acoustic.hmms import HmmSet
from asr.acoustic.stored import require
from asr.kernels import Array
from asr.lexicon.lexicon import PAUSES
from asr.lexicon.phone_sets import broad_phone, phone_class

_MISPLACED = 0.08  # seconds. A greater error is a mistake, and no convention.
_PRIOR = 20  # boundaries that a kind must have for half of its shift to be believed


@dataclass(frozen=True, eq=False)
class BoundaryShifts(ModelComponent):
    """From `asr adapt`."""

    name = "boundary_shifts"
    seconds: Array  # [unit before, unit after]

    @classmethod
    def learnt(cls, units: Sequence[str], befores: Array, afters: Array, errors: Array) -> Self:
        """`errors` are the seconds by which the user's boundaries between those units are later.

        Each kind of boundary learns the median of what the broader kinds have left: first all boundaries, then each
        pair of classes, then each phone beside a class.
        """
        classes = _numbered(["pause" if unit in PAUSES else phone_class(unit) for unit in units])
        phones, size, seconds = _numbered(list(map(broad_phone, units))), len(units), np.zeros((len(units),) * 2)
        sound = np.abs(errors - np.median(errors)) < _MISPLACED
        befores, afters, errors = befores[sound], afters[sound], errors[sound]
        for left, right in ((0 * classes, 0 * classes), (classes, classes), (phones, classes), (classes, phones)):
            kinds, remaining = size * left[:, None] + right, errors - seconds[befores, afters]
            for kind in np.unique(kinds[befores, afters]):
                own = remaining[kinds[befores, afters] == kind]
                seconds[kinds == kind] += np.median(own) * len(own) / (len(own) + _PRIOR)
        return cls(seconds.astype(np.float32))

    def arrays(self) -> dict[str, Array]:
        return {"seconds": self.seconds}

    @classmethod
    def restore(cls, arrays: Mapping[str, Array], hmms: HmmSet) -> Self:
        require(arrays["seconds"].shape == (len(hmms.units),) * 2, "table of shifts")
        return cls(arrays["seconds"])


def _numbered(names: Sequence[str]) -> Array:
    return np.unique(names, return_inverse=True)[1]
