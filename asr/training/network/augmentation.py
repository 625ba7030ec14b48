"""Changing each utterance afresh in every pass, so that a network cannot learn the recordings by heart."""

from dataclasses import replace
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from asr.acoustic.space import FrameSum
from asr.analysis.filterbank import Filterbank
from asr.audio.recording import Audio
from asr.audio.samples import resample
from asr.augment.conditions import Conditions, ConditionSampler, Values
from asr.base.options import Options, option
from asr.frames.features import Features
from asr.frontend.pipeline import FrontEnd
from asr.kernels import Array

_Share = Annotated[float, Field(ge=0, le=1)]
_SPEEDS = 21  # steps over the range. Each is then a simple ratio, which resamples faster.
_SHAPES = 5  # cosines across the filters, of which a channel's colour is made
_LONGEST_PAUSE = 6.0  # seconds
_USUAL_LEVEL = -26.0  # dBov


def _with_default(key: str, default: object) -> Any:
    bounds = {"ge": 0, "le": 1} if key.endswith("share") else {}
    return option(default, Conditions.model_fields[key].description or "", **bounds)


class TrainingConditions(Conditions):
    """The same keys as a copy of a corpus has, but by default much of the speech stays as it is."""

    snr: Values = _with_default("snr", ("0:25",))
    noise_share: float = _with_default("noise_share", 0.5)
    reshape: bool = _with_default("reshape", True)
    rt60: Values = _with_default("rt60", ("0.15:1",))
    distance: Values = _with_default("distance", ("0.4:4",))
    room_share: float = _with_default("room_share", 0.4)
    through_share: float = _with_default("through_share", 0.3)


class Changes(NamedTuple):
    """What one pass does to the length of an utterance."""

    speed: float = 1.0
    before: float = 0.0  # seconds of pause that are added
    after: float = 0.0
    is_muted: bool = False  # only its noise is heard

    def seconds(self, original: float) -> float:
        return self.before + original / self.speed + self.after


class Augmentation(Options):
    """Each value is drawn anew for every utterance in every pass."""

    speed: float = option(0.15, "The speed, and with it the pitch, changes by up to this share.", ge=0, le=0.5)
    warp: float = option(0.06, "The filters move by up to this share more, as for another vocal tract.", ge=0, le=0.3)
    level_db: float = option(12.0, "The level changes by up to so much.", ge=0, le=60)
    colour_db: float = option(2.0, "The deviation of a smooth error in the speaker's mean.", ge=0, le=30)
    time_masks: _Share = option(0.06, "The share of the frames that is hidden, in stretches of up to 0.12 s.")
    band_masks: _Share = option(0.1, "The share of the filters that is hidden, in bands that last a few seconds.")
    long_pauses: _Share = option(0.0, "The share of the utterances that get some seconds more of pause at their ends.")
    noise_alone: _Share = option(0.0, "The share that is muted, so that noise alone or silence is learnt as a pause.")
    conditions: TrainingConditions | None = option(None, "Noises, rooms and channels.")

    def draw(self, random: np.random.Generator, pauses_at: Array) -> Changes:
        """`pauses_at` says whether the utterance begins with a pause, and whether it ends with one."""
        speed = round(1 + self.speed * float(random.choice(np.linspace(-1, 1, _SPEEDS))), 3)
        if self.noise_alone and random.random() < self.noise_alone:
            return Changes(speed, is_muted=True)
        if self.long_pauses and random.random() < self.long_pauses:
            return Changes(speed, *(_LONGEST_PAUSE * random.random(2) ** 2 * pauses_at).tolist())
        return Changes(speed)

    def features(
        self,
        frontend: FrontEnd,
        audio: Audio,
        changes: Changes,
        dealer: ConditionSampler | None,
        random: np.random.Generator,
    ) -> Features:
        """The augmented features with their mean removed, as the network gets them."""
        rate, analyser = frontend.options.sample_rate, frontend.options.analyser
        samples = _lengthened(frontend.samples(audio), rate, changes, random)
        if dealer:
            (condition,) = dealer.deal([1], int(random.integers(1 << 32)))
            heard, own_rate = condition.apply(samples, rate, _USUAL_LEVEL if changes.is_muted else None)
            samples = resample(heard.astype(np.float32, copy=False), own_rate, rate)
        samples = samples * np.float32(10 ** (random.uniform(-1, 1) * self.level_db / 20))
        if isinstance(analyser, Filterbank):
            frontend = frontend.with_analyser(analyser.warped(round(1 + self.warp * random.uniform(-1, 1), 2)))
        features = frontend.extract(samples)
        values = features.values - _mean(
            features.values[features.within(changes.before, features.duration - changes.after)], random
        )
        if not isinstance(analyser, Filterbank):
            return replace(features, values=self._masked(values, 1, random))
        shapes = np.cos(np.outer(np.arange(_SHAPES), np.linspace(0, np.pi, analyser.channels)))
        colour = random.normal(0, self.colour_db / 20 * np.log(10) / np.sqrt(_SHAPES / 2), _SHAPES) @ shapes
        values += np.resize(colour, values.shape[1]).astype(np.float32)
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


def _lengthened(samples: Array, rate: int, changes: Changes, random: np.random.Generator) -> Array:
    """An added pause is digital silence or a faint hiss."""
    import soxr

    samples = samples if changes.speed == 1 else soxr.resample(samples, changes.speed, 1, "MQ")
    samples = np.pad(samples, (0, max(0, rate // 10 - len(samples))))  # enough for a frame
    if not (changes.before or changes.after or changes.is_muted):
        return samples
    first, length = round(changes.before * rate), len(samples) + round((changes.before + changes.after) * rate)
    floor = float(samples.std()) * 10 ** (-random.uniform(35, 70) / 20) * (random.random() < 0.7)
    longer = floor * random.standard_normal(length, np.float32)
    longer[first : first + len(samples)] += 0 if changes.is_muted else samples
    return longer


def _mean(values: Array, random: np.random.Generator) -> Array:
    """The mean, sometimes of only a few seconds: a short command or a new stream has no more."""
    length = len(values) if random.random() < 0.7 else min(len(values), int(random.integers(40, 200)))
    start = random.integers(0, len(values) - length + 1)
    return FrameSum.of(values[start : start + length]).mean
