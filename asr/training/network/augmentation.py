"""Changing each utterance afresh in every pass, so that a network cannot learn the recordings by heart."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from asr.base.kernels import Array
from asr.base.options import Options, option
from asr.corpus.audio import Audio
from asr.corpus.conditions import Conditions
from asr.frontend.features import Features
from asr.frontend.filterbank import Filterbank
from asr.frontend.pipeline import FrontEnd

_Share = Annotated[float, Field(ge=0, le=1)]
_SPEEDS = 21  # steps over the range. Each is then a simple ratio, which resamples faster.
_SHAPES = 5  # cosines across the filters, of which a channel's colour is made


class Augmentation(Options):
    """Each value is drawn anew for every utterance in every pass."""

    speed: float = option(0.15, "The speed, and with it the pitch, changes by up to this share.", ge=0, le=0.5)
    warp: float = option(0.06, "The filters move by up to this share more, as for another vocal tract.", ge=0, le=0.3)
    level_db: float = option(12.0, "The level changes by up to so much.", ge=0, le=60)
    colour_db: float = option(2.0, "The deviation of a smooth error in the speaker's mean.", ge=0, le=30)
    time_masks: _Share = option(0.06, "The share of the frames that is hidden, in stretches of up to 0.12 s.")
    band_masks: _Share = option(0.1, "The share of the filters that is hidden, in bands that last a few seconds.")
    conditions: Conditions | None = option(None, "Noises and rooms.")

    def draw_speed(self, random: np.random.Generator) -> float:
        return round(1 + self.speed * float(random.choice(np.linspace(-1, 1, _SPEEDS))), 3)

    def features(self, frontend: FrontEnd, audio: Audio, speed: float, random: np.random.Generator) -> Features:
        """Less their mean, as the network gets them."""
        import soxr

        rate, analyser = frontend.options.sample_rate, frontend.options.analyser
        samples = audio.read(rate) if speed == 1 else soxr.resample(audio.read(rate), speed, 1, "MQ")
        samples = np.pad(samples, (0, max(0, rate // 10 - len(samples))))  # enough for a frame
        samples = self.conditions.apply(samples, rate, random) if self.conditions else samples
        samples = samples * np.float32(10 ** (random.uniform(-1, 1) * self.level_db / 20))
        if not isinstance(analyser, Filterbank):
            features = frontend.extract(samples)
            return replace(features, values=self._masked(_centred(features.values, random), 1, random))
        warp = round(1 + self.warp * random.uniform(-1, 1), 2)
        features = frontend.with_analyser(analyser.warped(warp)).extract(samples)
        shapes = np.cos(np.outer(np.arange(_SHAPES), np.linspace(0, np.pi, analyser.channels)))
        colour = random.normal(0, self.colour_db / 20 * np.log(10) / np.sqrt(_SHAPES / 2), _SHAPES) @ shapes
        values = _centred(features.values, random) + np.resize(colour, features.values.shape[1]).astype(np.float32)
        return replace(features, values=self._masked(values, analyser.spectra, random))

    def _masked(self, values: Array, spectra: int, random: np.random.Generator) -> Array:
        """SpecAugment (Park et al., 2019)."""
        bands = values.reshape(len(values), spectra, -1)
        for start in random.integers(0, len(values), random.poisson(self.time_masks * len(values) / 2.5)):
            values[start : start + random.integers(1, 5)] = 0
        for start in range(0, len(values), 100):
            for width in random.integers(0, round(self.band_masks * bands.shape[2]) + 1, 2):
                low = random.integers(0, bands.shape[2] - width + 1)
                bands[start : start + 100, :, low : low + width] = 0
        return values


def _centred(values: Array, random: np.random.Generator) -> Array:
    """Now and then by the mean of only a few seconds, which is all that a short command or a new stream has."""
    length = len(values) if random.random() < 0.7 else min(len(values), int(random.integers(40, 200)))
    start = random.integers(0, len(values) - length + 1)
    return values - values[start : start + length].mean(axis=0)
