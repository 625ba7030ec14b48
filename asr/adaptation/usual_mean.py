"""A prior for the speaker's mean. The mean of a single word is mostly its vowel, and removing it removes the vowel."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from asr.acoustic.components import ModelComponent
from asr.acoustic.hmms import HmmSet
from asr.acoustic.stored import require
from asr.kernels import Array

_PRIOR_SECONDS = 0.9
QUIET = -3.0  # the log filter outputs of a pause, once the mean has been removed


@dataclass(frozen=True, eq=False)
class UsualMean(ModelComponent):
    """Of a network's log filter outputs, from a recipe's `calibrate`."""

    name = "usual_mean"
    values: Array  # [column]

    def blended(self, mean: Array, seconds: float) -> Array:
        """The MAP estimate from so much speech. The level stays the recording's own."""
        prior, share = self.values + (mean - self.values).mean(), seconds / (seconds + _PRIOR_SECONDS)
        return (share * mean + (1 - share) * prior).astype(mean.dtype)

    def arrays(self) -> dict[str, Array]:
        return {"values": self.values}

    @classmethod
    def restore(cls, arrays: Mapping[str, Array], hmms: HmmSet) -> Self:
        require(arrays["values"].ndim == 1, "usual mean")
        return cls(arrays["values"])
