"""What decoders want from their recordings, with each file opened once."""

from typing import Any

from asr.audio.recording import Audio
from asr.corpus.forms.common import is_stored
from asr.frames.features import Features
from asr.frontend.pipeline import KEEP_OUTLIERS, FrontEnd, OutlierHandling
from asr.kernels import Array
from asr.model.model import Model
from asr.model.narrowband import hears_as_narrow


class FeatureCache:
    """For one group of utterances, and any decoders with the same front end. A long recording stays on disk."""

    def __init__(self) -> None:
        self._held: dict[Audio, Audio] = {}
        self._features: dict[tuple[Any, ...], Features] = {}
        self._times: dict[Audio, Array] = {}

    def measure(self, model: Model, audio: Audio) -> tuple[float, bool]:
        """Its seconds, and whether the model takes it for narrowband."""
        if is_stored(audio):
            self._held[audio] = audio
            return model.frontend.duration(audio), False
        self._held[audio], seconds = audio.held(model.frontend.options.sample_rate, model.search.window_seconds)
        return seconds, hears_as_narrow(model, self._held[audio])

    def opened(self, audio: Audio) -> Audio:
        return self._held.get(audio, audio)

    def take_over(self, other: "FeatureCache") -> None:
        """The recordings that it has opened."""
        self._held |= other._held

    def load(self, frontend: FrontEnd, audio: Audio, warp: float, density: int, outliers: OutlierHandling) -> Features:
        if (held := self._held.get(audio)) is None:  # a window, which is seldom wanted again
            return frontend.load(audio, warp, density, outliers)
        key = audio, warp, density, outliers
        if (features := self._features.get(key)) is None:
            features = self._features[key] = frontend.load(held, warp, density, outliers)
        return features

    def frame_times(self, frontend: FrontEnd, audio: Audio) -> Array:
        if audio not in self._times:
            self._times[audio] = self.load(frontend, audio, 1.0, 1, KEEP_OUTLIERS).times
        return self._times[audio]
