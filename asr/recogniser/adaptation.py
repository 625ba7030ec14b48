"""Unsupervised adaptation: stages that each use a decoding pass to improve the next."""

from collections.abc import Iterable, Sequence
from math import ceil

import numpy as np

from asr.acoustic.mixtures import Mixtures
from asr.base.kernels import Array
from asr.base.options import Options, option
from asr.corpus.utterance import Utterance, in_shards
from asr.frontend.condition import DEAD_DB
from asr.frontend.features import Features
from asr.recogniser.acoustics import Acoustics
from asr.recogniser.decodable import Decodable, Survey
from asr.recogniser.speaker import Earlier, Fmllr, Unadapted
from asr.recogniser.speaking_rate import Cfrn
from asr.recogniser.vts import Vts

_MOST_HELD = 128  # utterances of a speaker that are adapted together, since all of them are held in memory
_MOST_IN_NOISE = 64  # utterances of a group, since each holds Gaussians of its own
_NEAR_SPEECH = 25  # frames
_SPEECH_RANGE_DB, _ABOVE_NOISE_DB = 25.0, 3.0  # nearly every syllable is so near the loudest, and so loud


class AdaptationOptions(Options):
    """What is adapted while decoding, in the order of these keys."""

    speaker_mean: bool = option(False, "Remove each speaker's mean from the features, in training too.")
    mean_near_speech: bool = option(
        False, "In decoding, keep long pauses out of that mean. For a model whose training data has none."
    )
    rate: Cfrn | None = option(None, "The frame shift, for each utterance.")
    speaker: Fmllr | None = option(None, "The features, for each speaker.")
    noise: Vts | None = option(None, "The Gaussians, for each utterance's noise and channel.")

    @property
    def by_speaker(self) -> bool:
        return self.speaker_mean or self.speaker is not None

    def groups(self, utterances: Sequence[Utterance], size: int) -> list[list[Utterance]]:
        """Those that are adapted together; or, where none need be, any `size` of them."""
        if not self.by_speaker and not (self.noise and self.noise.voice_frames):
            return in_shards(utterances, size)
        speakers = in_shards(utterances, size, by_speaker=True)
        if not self.by_speaker:
            return [group for own in speakers for group in in_shards(own, _MOST_IN_NOISE)]
        return [group for own in speakers for group in in_shards(own, ceil(len(own) / ceil(len(own) / _MOST_HELD)))]

    def adapt(
        self, decodables: Iterable[Decodable], model: Acoustics, earlier: Earlier | None = None
    ) -> Iterable[Decodable]:
        """Stages take and give utterances one at a time where they can, since each may have Gaussians of its own."""
        if rate := self.rate:
            decodables = (rate.adapt(decodable, model) for decodable in decodables)
        if self.speaker:
            decodables = self.speaker.adapt(list(decodables), model, earlier)
        if self.noise:
            decodables = self.noise.adapt(decodables, model, self.speaker_mean)
        return decodables

    def first_mixtures(self, model: Acoustics) -> Mixtures:
        """Those for a pass before the speaker's transform is known."""
        return ((self.speaker and model.recall(Unadapted)) or model.hmms).mixtures

    def in_mean(self, features: Features) -> Array:
        """bool [row]: the frames that count towards the speaker's mean."""
        if not self.mean_near_speech or not len(features):
            return np.ones(len(features), bool)
        peak = features.snr.max()
        is_loud = features.snr >= max(peak - _SPEECH_RANGE_DB, min(peak, _ABOVE_NOISE_DB))
        return near(is_loud) & (features.snr > peak - DEAD_DB)

    def survey(self, decodable: Decodable, model: Acoustics) -> Survey:
        """Under the Gaussians of the first pass."""
        if self.speaker:
            decodable = decodable.with_mixtures([self.first_mixtures(model)])
        if self.noise and len(decodable.values):
            decodable = self.noise.for_survey(decodable, self.noise.distortion(model, self.speaker_mean))
        return decodable.survey()


def near(is_speech: Array) -> Array:
    """Speech, with about as much of each pause as a training sentence has."""
    return np.convolve(is_speech, np.ones(2 * _NEAR_SPEECH + 1))[_NEAR_SPEECH:-_NEAR_SPEECH] > 0
