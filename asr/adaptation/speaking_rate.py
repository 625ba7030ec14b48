"""Adapting to the speaking rate: what training learns of it, and analysing again at another frame shift."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from asr.acoustic import stored
from asr.acoustic.components import AcousticParameters, ModelComponent
from asr.acoustic.hmms import HmmSet
from asr.base.errors import AsrError
from asr.frames.rate import Cfrn
from asr.kernels import Array
from asr.search.prepared import PreparedUtterance
from asr.search.result import in_words


def spoken_frames(alignment: Array, arcs: Array) -> tuple[int, int]:
    """Frames and units of a path through a graph's `arcs`, without pauses."""
    speech = in_words(alignment, arcs)
    return int(speech.sum()), int(alignment["entered"][speech].sum())


@dataclass(frozen=True, eq=False)
class SpeakingRates(ModelComponent):
    """From the `rates` step."""

    name = "rates"
    unit_frames: float  # mean duration of a unit in the training data, without pauses
    sets: tuple[HmmSet, ...]  # one for each speaking rate, or none

    def rival_sets(self) -> tuple[HmmSet, ...]:
        return self.sets

    def arrays(self) -> dict[str, Array]:
        arrays = {"unit_frames": np.array(self.unit_frames)}
        for number, hmms in enumerate(self.sets):
            arrays |= stored.under(f"set{number}", stored.set_arrays(hmms))
        return arrays

    @classmethod
    def restore(cls, arrays: Mapping[str, Array], hmms: HmmSet) -> Self:
        shape = hmms.units, np.diff(hmms.first_states).tolist(), hmms.tying, hmms.variance_floor
        count = sum(name.endswith("/means") for name in arrays)
        sets = tuple(stored.restore_set(stored.within(f"set{number}", arrays), *shape) for number in range(count))
        return cls(float(arrays["unit_frames"]), sets)


def at_the_usual_rate(cfrn: Cfrn, prepared: PreparedUtterance, model: AcousticParameters) -> PreparedUtterance:
    if (rates := model.get(SpeakingRates)) is None:
        raise AsrError("adaptation.rate needs the training data's speaking rate; add the `rates` training step")
    result = prepared.first_pass()
    frames, units = spoken_frames(result.alignment, result.best.arcs) if result else (0, 0)
    if not units:
        return prepared
    features, values = prepared.reload(cfrn.warp(frames / units / rates.unit_frames))
    return replace(prepared, features=features, values=values)
