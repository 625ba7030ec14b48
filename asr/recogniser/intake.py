"""All that decoders want from their recordings, with each file opened once."""

from typing import Any

from asr.corpus.audio import Audio
from asr.frontend.features import Features
from asr.frontend.pipeline import FrontEnd, Screen
from asr.frontend.stored import is_stored
from asr.recogniser.model import Model
from asr.recogniser.narrowband import hears_as_narrow

_MOST_HELD = 64  # recordings, for a model that analyses them again as it adapts


class Intake:
    """For one group of utterances, and any decoders with the model's front end. A long recording stays on disk."""

    def __init__(self, model: Model) -> None:
        analyses_again = model.adaptation.rate or (model.search.leave_out and model.frontend.options.condition)
        self._model, self._room = model, _MOST_HELD if analyses_again else 1
        self._held: dict[Audio, Audio] = {}  # the latest ones
        self._facts: dict[Audio, tuple[float, bool]] = {}
        self._features: dict[tuple[Any, ...], Features] = {}

    def measure(self, audio: Audio) -> tuple[float, bool]:
        """Its seconds, and whether the model hears it as narrowband."""
        if (facts := self._facts.get(audio)) is None:
            facts = self._facts[audio] = self._measure(audio)
        return facts

    def load(self, frontend: FrontEnd, audio: Audio, warp: float, density: int, screen: Screen) -> Features:
        key = audio, warp, density, screen
        if (features := self._features.get(key)) is None:
            features = self._features[key] = frontend.load(self._held.get(audio, audio), warp, density, screen)
        return features

    def _measure(self, audio: Audio) -> tuple[float, bool]:
        model = self._model
        if is_stored(audio):
            return model.frontend.duration(audio), False
        held, seconds = audio.held(model.frontend.options.sample_rate, model.search.window_seconds)
        if len(self._held) >= self._room:
            del self._held[next(iter(self._held))]
        self._held[audio] = held
        return seconds, hears_as_narrow(model, held)
