"""What is carried from one utterance of a stream to the next: the speaker's mean and transform."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from asr.acoustic import transforms
from asr.acoustic.mixtures import Scorer, score_pairs
from asr.acoustic.statistics import Posteriors
from asr.base.kernels import Array
from asr.recogniser.adaptation import Earlier, Unadapted, near, speaker_mean
from asr.recogniser.model import Model
from asr.recogniser.take import Found, Take

_SETTLED = 2500  # frames, after which an utterance is heard once, through what the earlier ones taught
_REMEMBERED = 12_000  # frames; older ones fade
_STRANGE = 0.5  # log likelihood a frame


@dataclass(frozen=True, eq=False)
class Voice:
    model: Model
    frames: float = 0.0
    mean: Array | float = 0.0  # of the features
    statistics: transforms.AffineStatistics | None = None  # of the projected features, with no mean removed

    @property
    def is_settled(self) -> bool:
        return self.frames >= _SETTLED

    def mean_with(self, values: Array) -> Array:
        """What is to be removed from an utterance with these features."""
        share = 0.0 if self.is_settled else len(values) / max(1.0, self.frames + len(values))
        return np.asarray((1 - share) * self.mean + share * speaker_mean([values]), np.float32)

    def earlier(self, mean: Array | None) -> Earlier | None:
        """For features from which `mean` is removed."""
        if self.statistics is None:
            return None
        return Earlier(self.statistics.shifted(-self._projected(mean)), self.transform if self.is_settled else None)

    @cached_property
    def transform(self) -> Array | None:
        """Of features from which its own mean is removed."""
        if self.statistics is None or not (fmllr := self.model.adaptation.speaker):
            return None
        own = self.statistics.shifted(-self._projected(self._removed(np.asarray(self.mean))))
        return transforms.solve_affine(own + transforms.prior_statistics(self.model.hmms.mixtures, fmllr.prior_frames))

    def taught(self, take: Take, found: Found) -> "Voice":
        """With one more utterance, as it was adapted and heard."""
        is_speech, features = found.in_words, take.features.values
        if not self.model.adaptation.by_speaker or not is_speech.any():
            return self
        counted = features[found.rows[near(is_speech) & ~found.left_out]]
        frames, own_mean, statistics = self.frames + len(counted), speaker_mean([counted]), None
        mean = self.mean + (own_mean - self.mean) * len(counted) / max(frames, 1)
        fading, model = _REMEMBERED / max(frames, _REMEMBERED), self.model
        if model.adaptation.speaker:
            centred = model.project(features - own_mean, model.search.density)  # float32 needs it centred
            heard = transforms.affine_statistics(model.hmms.mixtures, centred, take.values, found.posteriors(is_speech))
            statistics = heard.shifted(self._projected(own_mean))
            statistics = (statistics + self.statistics if self.statistics else statistics).scaled(fading)
        return Voice(self.model, fading * frames, mean, statistics)

    def suits(self, take: Take, found: Found) -> bool:
        """Whether the words fit about as well through this voice as through none. If not, another speaker has begun."""
        speech, model = found.posteriors(found.in_words), self.model
        if not len(speech.frames):
            return True
        features, first = take.features.values, model.recall(Unadapted) if model.adaptation.speaker else None
        mean = self._removed(speaker_mean([features]))
        plain = model.project(features if mean is None else features - mean, model.search.density)
        stretch = 0.0 if self.transform is None else np.linalg.slogdet(self.transform[:, :-1])[1]
        carried = _fit(model.hmms.mixtures.scorer, take.values, speech) + stretch
        return bool(carried > _fit((first or model.hmms).mixtures.scorer, plain, speech) - _STRANGE)

    def _removed(self, mean: Array) -> Array | None:
        return mean.astype(np.float32) if self.model.adaptation.speaker_mean else None

    def _projected(self, mean: Array | None) -> Array:
        return np.zeros(self.model.hmms.mixtures.columns) if mean is None else self.model.project(mean[None])[0]


def _fit(scorer: Scorer, values: Array, speech: Posteriors) -> float:
    return float(score_pairs(scorer, values, speech.frames, speech.targets).mean())
