"""A second set of Gaussians, for recordings that lack the upper part of its band, as telephone calls do."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Self, TypeVar

import numpy as np

from asr.acoustic import stored
from asr.acoustic.components import AcousticParameters, ModelComponent
from asr.acoustic.hmms import HmmSet
from asr.acoustic.mixtures import Mixtures
from asr.analysis.analyser import Analyser
from asr.audio.recording import Audio
from asr.corpus.forms.common import is_stored
from asr.kernels import Array

_Model = TypeVar("_Model", bound=AcousticParameters)

_RATE = 16000
_BELOW, _ABOVE = (2400, 3400), (4600, 5600)  # Hz: on the two sides of a telephone line's edge
_CLIFF_DB = 35.0  # speech itself falls by less between them
_SAMPLE_SECONDS, _FFT = 10.0, 256


@dataclass(frozen=True, eq=False)
class Narrowband(ModelComponent):
    """From `training.narrowband`. The frames, the states and the transitions are the model's own."""

    name = "narrowband"
    analyser: Analyser
    mixtures: Mixtures
    variance_floor: Array
    components: Mapping[str, ModelComponent]

    @classmethod
    def of(cls, narrow: AcousticParameters) -> Self:
        return cls(
            narrow.frontend.options.analyser, narrow.hmms.mixtures, narrow.hmms.variance_floor, narrow.components
        )

    def within(self, model: _Model) -> _Model:
        """The model as it hears narrowband audio."""
        hmms = replace(model.hmms, mixtures=self.mixtures, variance_floor=self.variance_floor)
        return replace(
            model, frontend=model.frontend.with_analyser(self.analyser), hmms=hmms, components=self.components
        )

    def arrays(self) -> dict[str, Array]:
        analyser = np.frombuffer(json.dumps(self.analyser.plain()).encode(), np.uint8)
        arrays = {"analyser": analyser, "variance_floor": self.variance_floor, **stored.mixture_arrays(self.mixtures)}
        for name, component in sorted(self.components.items()):
            arrays |= stored.under(f"learnt/{name}", component.arrays())
        return arrays

    @classmethod
    def restore(cls, arrays: Mapping[str, Array], hmms: HmmSet) -> Self:
        floor, inner = arrays["variance_floor"], stored.within("learnt", arrays)
        own = hmms.with_mixtures(stored.restore_mixtures(arrays, hmms.tying, len(floor)))
        names = sorted({name.partition("/")[0] for name in inner})
        components = {name: ModelComponent.kinds[name].restore(stored.within(name, inner), own) for name in names}
        return cls(Analyser.model_validate(json.loads(arrays["analyser"].tobytes())), own.mixtures, floor, components)


def with_narrowband(model: _Model, edit: Callable[[_Model], _Model]) -> _Model:
    """With its narrowband side edited as a model of its own, if it has one."""
    narrowband = model.get(Narrowband)
    return model.with_component(Narrowband.of(edit(narrowband.within(model)))) if narrowband else model


def is_narrow_rate(rate: int) -> bool:
    return rate / 2 < _ABOVE[1]


def is_narrow(audio: Audio) -> bool:
    """By its rate, or else by its spectrum: a call is often stored at a higher rate than it needs."""
    return not is_stored(audio) and (is_narrow_rate(audio.rate(_RATE)) or _fall_db(audio) > _CLIFF_DB)


def _fall_db(audio: Audio) -> float:
    """From below a telephone line's edge to above it, in the middle of a recording."""
    seconds = audio.seconds(_RATE)
    start = max(0.0, (seconds - _SAMPLE_SECONDS) / 2)
    samples = audio.cut(start, seconds - start).read(_RATE)
    frames = samples[: len(samples) // _FFT * _FFT].reshape(-1, _FFT) * np.hanning(_FFT).astype(np.float32)
    power = np.square(np.abs(np.fft.rfft(frames))).sum(axis=0) + 1.0
    below, above = (power[low * _FFT // _RATE : high * _FFT // _RATE].mean() for low, high in (_BELOW, _ABOVE))
    return float(10 * np.log10(below / above))
