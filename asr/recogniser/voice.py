"""What is carried from one utterance of a stream to the next: the speaker's mean and transform."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from asr.acoustic import transforms
from asr.acoustic.scoring import Scorer, score_pairs
from asr.acoustic.space import FrameSum
from asr.acoustic.statistics import Posteriors
from asr.base.kernels import Array
from asr.recogniser.adaptation import near
from asr.recogniser.decodable import Decodable
from asr.recogniser.found import Found
from asr.recogniser.model import Model
from asr.recogniser.speaker import Earlier

_SETTLED = 2500  # frames, after which an utterance is heard once, through what the earlier ones taught
_REMEMBERED = 12_000  # frames; older ones fade
_STRANGE = 0.5  # log likelihood a frame


@dataclass(frozen=True, eq=False)
class Voice:
    model: Model
    features: FrameSum = field(default_factory=FrameSum)
    statistics: transforms.AffineStatistics | None = None  # of the projected features, with no mean removed

    @property
    def is_settled(self) -> bool:
        return self.features.frames >= _SETTLED

    def mean_with(self, more: FrameSum) -> Array | None:
        """What is to be removed from speech with these features, if the model removes a mean."""
        return self._removed(self.features if self.is_settled else self.features + more)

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
        own = self.statistics.shifted(-self._projected(self._removed(self.features)))
        return transforms.solve_affine(own + transforms.prior_statistics(self.model.hmms.mixtures, fmllr.prior_frames))

    def taught(self, decodable: Decodable, found: Found) -> "Voice":
        """With one more utterance, as it was adapted and heard."""
        is_speech, features = found.in_words, decodable.features.values
        if not self.model.adaptation.by_speaker or not is_speech.any():
            return self
        own = FrameSum.of(features[found.rows[near(is_speech) & ~found.left_out]])
        total, model, statistics = self.features + own, self.model, None
        fading = _REMEMBERED / max(total.frames, _REMEMBERED)
        if model.adaptation.speaker:
            centred, speech = model.values_of(features, own.mean), found.posteriors(is_speech)  # for float32's sake
            heard = transforms.affine_statistics(model.hmms.mixtures, centred, decodable.values, speech)
            statistics = heard.shifted(self._projected(own.mean))
            statistics = (statistics + self.statistics if self.statistics else statistics).scaled(fading)
        return Voice(model, total.scaled(fading), statistics)

    def suits(self, decodable: Decodable, found: Found) -> bool:
        """Whether the words fit about as well through this voice as through none. If not, another speaker has begun."""
        speech, model = found.posteriors(found.in_words), self.model
        if not len(speech.frames):
            return True
        plain = model.values_of(decodable.features.values, self._removed(FrameSum.of(decodable.features.values)))
        stretch = 0.0 if self.transform is None else np.linalg.slogdet(self.transform[:, :-1])[1]
        carried = _fit(model.hmms.mixtures.scorer, decodable.values, speech) + stretch
        return bool(carried > _fit(model.adaptation.first_mixtures(model).scorer, plain, speech) - _STRANGE)

    def _removed(self, features: FrameSum) -> Array | None:
        return features.mean if self.model.adaptation.speaker_mean else None

    def _projected(self, mean: Array | None) -> Array:
        return np.zeros(self.model.hmms.mixtures.columns) if mean is None else self.model.values_of(mean[None])[0]


def _fit(scorer: Scorer, values: Array, speech: Posteriors) -> float:
    return float(score_pairs(scorer, values, speech.frames, speech.targets).mean())
