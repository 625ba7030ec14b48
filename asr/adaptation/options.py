"""Unsupervised adaptation: stages that each use a decoding pass to improve the next."""

import math
from collections.abc import Sequence

import numpy as np

from asr.acoustic.components import AcousticParameters
from asr.acoustic.mixtures import Mixtures
from asr.adaptation.compensation import Compensation
from asr.adaptation.speaker import Fmllr, SpeakerIndependent
from asr.adaptation.vts import Vts
from asr.base.options import Options, option
from asr.corpus.utterance import Utterance, in_shards
from asr.frames.features import Features
from asr.frames.rate import Cfrn
from asr.frontend.condition import DEAD_DB
from asr.kernels import Array
from asr.search.prepared import PreparedUtterance, Survey

_MOST_IN_NOISE = 64  # utterances of a group, since each holds Gaussians of its own
_NEAR_SPEECH = 25  # frames
_SPEECH_RANGE_DB, _ABOVE_NOISE_DB = 25.0, 3.0  # nearly every syllable is so near the loudest, and so loud
_BANG_SECONDS, _BANG_DB = 1.0, 15.0  # a sound that is so short, and so far above all else, is not the loudest syllable


class AdaptationOptions(Options):
    """What is adapted while decoding, in the order of these keys."""

    compensation: Compensation | None = option(None, "The features, for each utterance's noise.")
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
        """Groups of utterances that are adapted together, or shards of `size` if each is adapted alone."""
        if not self.by_speaker and not (self.noise and self.noise.voice_frames):
            return in_shards(utterances, size)
        speakers = in_shards(utterances, size, by_speaker=True)
        return speakers if self.by_speaker else [part for said in speakers for part in in_shards(said, _MOST_IN_NOISE)]

    def first_mixtures(self, model: AcousticParameters) -> Mixtures:
        """The Gaussians for a pass before the speaker's transform is known."""
        return ((self.speaker and model.get(SpeakerIndependent)) or model.hmms).mixtures

    def in_mean(self, features: Features, may_be_speech: Array | None = None) -> Array:
        """bool [row]: the frames that count towards the speaker's mean. Some may be known to hold other sounds."""
        if not self.mean_near_speech or not len(features):
            return np.ones(len(features), bool) if may_be_speech is None else near(may_be_speech)
        snr = features.snr if may_be_speech is None else np.where(may_be_speech, features.snr, -np.inf)
        lasting = np.sort(snr)[-math.ceil(_BANG_SECONDS / features.shift) :]
        peak = min(lasting[-1], lasting[np.isfinite(lasting).argmax()] + _BANG_DB)
        is_loud = snr >= max(peak - _SPEECH_RANGE_DB, min(peak, _ABOVE_NOISE_DB))
        return near(is_loud) & (features.snr > peak - DEAD_DB)

    def survey(self, prepared: PreparedUtterance, model: AcousticParameters) -> Survey:
        """The utterance's survey under the Gaussians of the first pass."""
        if self.speaker:
            prepared = prepared.with_mixtures([self.first_mixtures(model)])
        if self.noise and len(prepared.values):
            prepared = self.noise.for_survey(prepared, self.noise.distortion(model, self.by_speaker))
        return prepared.survey()


def near(is_speech: Array) -> Array:
    """bool [frame]: speech, and about as much of each adjoining pause as a training sentence has."""
    return np.convolve(is_speech, np.ones(2 * _NEAR_SPEECH + 1))[_NEAR_SPEECH:-_NEAR_SPEECH] > 0
