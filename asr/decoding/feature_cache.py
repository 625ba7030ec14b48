"""What decoders want from their recordings, with each file opened once."""

from dataclasses import replace
from typing import Any, NamedTuple

from asr.audio.recording import Audio
from asr.audio.silence import sounding
from asr.corpus.forms.common import is_stored
from asr.frames.features import Features
from asr.frontend.pipeline import KEEP_OUTLIERS, FrontEnd, OutlierHandling
from asr.kernels import Array


class Opened(NamedTuple):
    audio: Audio  # its part from `start` to `end`, in memory unless that is long
    start: float
    end: float
    duration: float  # of the whole

    @classmethod
    def of(cls, frontend: FrontEnd, audio: Audio, longest: float, trims: bool) -> "Opened":
        """If it `trims`, the part leaves out any digital silence around the sound."""
        if is_stored(audio):
            return cls(audio, 0.0, seconds := frontend.duration(audio), seconds)
        audio, seconds = audio.held(rate := frontend.options.sample_rate, longest)
        start, end = sounding(audio, rate, seconds) if trims else (0.0, seconds)
        part = audio if end - start == seconds else audio.cut(start, end).held(rate, longest)[0]
        return cls(part, start, end, seconds)

    def features(self, frontend: FrontEnd, warp: float, density: int, outliers: OutlierHandling) -> Features:
        """On the clock of the whole."""
        if self.end - self.start == self.duration:
            return frontend.load(self.audio, warp, density, outliers)
        if 1000 * (self.end - self.start) < frontend.options.frame_ms + 1:
            return frontend.silent(self.duration)
        outliers = outliers._replace(ignored=tuple(time - self.start for time in outliers.ignored))
        features = frontend.load(self.audio, warp, density, outliers)
        return replace(features, times=self.start + features.times, duration=self.duration)


class FeatureCache:
    """For one group of utterances, and any decoders with the same front end. A long recording stays on disk."""

    def __init__(self) -> None:
        self.opened: dict[Audio, Opened] = {}
        self._features: dict[tuple[Any, ...], Features] = {}
        self._times: dict[Audio, Array] = {}

    def load(
        self, frontend: FrontEnd, audio: Audio, trims: bool, warp: float, density: int, outliers: OutlierHandling
    ) -> Features:
        if (opened := self.opened.get(audio)) is None:  # a window, which is seldom wanted again
            return Opened.of(frontend, audio, float("inf"), trims).features(frontend, warp, density, outliers)
        if (key := (audio, warp, density, outliers)) not in self._features:
            self._features[key] = opened.features(frontend, warp, density, outliers)
        return self._features[key]

    def frame_times(self, frontend: FrontEnd, audio: Audio) -> Array:
        """As `asr features` has them."""
        if audio not in self._times:
            self._times[audio] = self.load(frontend, audio, False, 1.0, 1, KEEP_OUTLIERS).times
        return self._times[audio]
