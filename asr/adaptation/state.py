"""Adaptation, in the one way that files, long recordings, live audio and alignment share.

A speaker's speech comes a group of utterances at a time. While little of it is known, each group is searched first in
order to adapt to it. After that the state is *settled*, and each utterance is searched only once, with what the earlier
ones have taught. The final alignments of every group add to the state.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, reduce
from operator import add
from typing import NamedTuple

import numpy as np

from asr.acoustic import transforms
from asr.acoustic.components import AcousticParameters
from asr.acoustic.mixtures import Mixtures
from asr.acoustic.scoring import score_pairs
from asr.acoustic.space import FrameSum
from asr.acoustic.statistics import Posteriors
from asr.acoustic.transforms import AffineStatistics
from asr.adaptation.gain import with_fair_gain
from asr.adaptation.options import AdaptationOptions, near
from asr.adaptation.speaker import Aligned, Mllr
from asr.adaptation.speaking_rate import at_the_usual_rate
from asr.adaptation.usual_mean import UsualMean
from asr.frames.features import Features
from asr.kernels import Array
from asr.runtime.workers import in_parallel
from asr.search.prepared import PreparedUtterance
from asr.search.result import SearchResult

_SETTLED = 25.0  # seconds
_REMEMBERED = 120.0  # seconds of a recording in which speakers may take turns; older ones fade
# New speech must keep this share of what the transform gains on its own speech, less so much log likelihood a frame.
_KEPT_GAIN, _SLACK = 0.25, 0.5
_FOR_A_MEAN, _OTHER_MEAN = 5.0, 0.35  # seconds, and the spread of the difference in log filter outputs


class UtteranceStatistics(NamedTuple):
    """What one utterance adds to the state."""

    features: FrameSum
    fmllr: AffineStatistics | None
    aligned: Aligned


@dataclass(frozen=True, eq=False)
class AdaptationState:
    """All that is known of one speaker."""

    model: AcousticParameters
    options: AdaptationOptions
    features: FrameSum = field(default_factory=FrameSum)
    fmllr: AffineStatistics | None = None  # of the projected features, with no mean removed
    mllr: tuple[Array, ...] = ()  # for each set of Gaussians

    @property
    def is_settled(self) -> bool:
        return self.features.frames >= self._frames(_SETTLED)

    def forgotten(self) -> "AdaptationState":
        return AdaptationState(self.model, self.options)

    def adapt(self, group: list[PreparedUtterance]) -> Iterable[PreparedUtterance]:
        """The stages run in the order of their keys. The last gives each utterance its own Gaussians when asked."""
        if not group:
            return group
        model, options, mean = self.model, self.options, None
        if options.speaker_mean:
            mean = self._mean_of(group)
            group = [self._centred(prepared, mean) for prepared in group]
        if group[0].options.leave_out and model.frontend.options.condition:
            group = [with_fair_gain(prepared, partial(options.survey, model=model)) for prepared in group]
        if options.rate:
            group = [at_the_usual_rate(options.rate, prepared, model) for prepared in group]
        if options.speaker and self.is_settled:
            group = list(map(self._through_transforms, group))
        elif options.speaker:
            group = options.speaker.adapt(group, model, self.fmllr and self.fmllr.shifted(-self._projected(mean)))
        if options.noise:
            return options.noise.adapt(group, model, options.noise.distortion(model, options.by_speaker))
        return group

    def without_search(self, prepared: PreparedUtterance, so_far: FrameSum) -> PreparedUtterance:
        """Adapted as far as is possible before its words are known. `so_far` sums its features until now."""
        centred = self._centred(prepared, self._mean_with(so_far)) if self.options.speaker_mean else prepared
        if not self.options.speaker:
            return centred
        if self.is_settled:
            return self._through_transforms(centred)
        return centred.with_mixtures([self.options.first_mixtures(self.model)])

    def statistics(
        self, adapted: PreparedUtterance, result: SearchResult, is_whole: bool
    ) -> UtteranceStatistics | None:
        """Only the pauses of a whole utterance are like those of the training data."""
        is_speech, features = result.in_words & ~result.filled, adapted.features.values
        if not self.options.by_speaker or not is_speech.any():
            return None
        counts_pauses = is_whole and not self.options.mean_near_speech
        sums, fmllr = FrameSum.of(features[result.rows[(counts_pauses | near(is_speech)) & ~result.left_out]]), None
        if self.options.speaker:
            centred, speech = self.model.values_of(features, sums.mean), result.posteriors(is_speech)  # suits float32
            fmllr = transforms.affine_statistics(self.model.hmms.mixtures, centred, adapted.values, speech)
            fmllr = fmllr.shifted(self._projected(sums.mean))
        return UtteranceStatistics(sums, fmllr, Aligned(adapted.values, result.posteriors()))

    def updated(self, utterances: Iterable[UtteranceStatistics | None], fades: bool) -> "AdaptationState":
        if not (new := [utterance for utterance in utterances if utterance]):
            return self
        features = sum((utterance.features for utterance in new), self.features)
        share = min(1.0, self._frames(_REMEMBERED) / max(features.frames, 1)) if fades else 1.0
        state = replace(self, features=features.scaled(share))
        if not (speaker := self.options.speaker):
            return state
        fmllr = reduce(add, filter(None, [self.fmllr, *(utterance.fmllr for utterance in new)])).scaled(share)
        aligned = [utterance.aligned for utterance in new]
        mllr = [_in_halves(speaker.means, mixtures, aligned) for mixtures in self._sets] if speaker.means else []
        mllr = list(map(add, mllr, self.mllr)) if self.mllr else mllr
        return replace(state, fmllr=fmllr, mllr=tuple(share * part for part in mllr))

    def suits(self, adapted: PreparedUtterance, result: SearchResult) -> bool:
        """Whether this state still helps the words to fit. If not, the speaker or the microphone has changed."""
        if not self.is_settled:
            return True
        speech, model, features = result.posteriors(result.in_words), self.model, adapted.features.values
        if result.searcher.scorer.typical_score() is None:  # without likelihoods, the means are compared
            new = FrameSum.of(features[result.rows[near(result.in_words)]])
            return new.frames < self._frames(_FOR_A_MEAN) or float(np.std(new.mean - self.features.mean)) < _OTHER_MEAN
        if not len(speech.frames):  # a transform that is far out makes words look like silence
            speech = result.posteriors()
        if not len(speech.frames):
            return True
        plain = model.values_of(features, FrameSum.of(features).mean if self.options.speaker_mean else None)
        stretch = np.linalg.slogdet(self._transform[:, :-1])[1] if self.options.speaker else 0.0
        carried = _fit(model.hmms.mixtures, adapted.values, speech) + stretch
        return bool(
            carried - _fit(self.options.first_mixtures(model), plain, speech) > _KEPT_GAIN * self._gain - _SLACK
        )

    def arrays(self) -> dict[str, Array]:
        arrays = {"frames": self.features.frames, "total": self.features.total}
        arrays |= vars(self.fmllr) if self.fmllr else {}
        arrays |= {f"mllr{number}": part for number, part in enumerate(self.mllr)}
        return {name: np.asarray(value) for name, value in arrays.items()}

    def restored(self, arrays: Mapping[str, Array]) -> "AdaptationState":
        """The reverse of `arrays`."""
        fmllr = AffineStatistics(float(arrays["count"]), arrays["k"], arrays["g"]) if "k" in arrays else None
        mllr = tuple(array for name, array in arrays.items() if name.startswith("mllr"))
        return replace(self, features=FrameSum(float(arrays["frames"]), arrays["total"]), fmllr=fmllr, mllr=mllr)

    def _frames(self, seconds: float) -> float:
        return 1000 * seconds / self.model.frontend.options.shift_ms

    def _mean_with(self, more: FrameSum) -> Array:
        if self.is_settled:
            return self.features.mean
        known, usual = self.features + more, self.model.get(UsualMean)
        return usual.blended(known.mean, known.frames / self._frames(1)) if usual and known.frames else known.mean

    def _mean_of(self, group: Sequence[PreparedUtterance]) -> Array:
        """The speaker's mean. Under `leave_out`, it is taken again without the frames that no state explains."""

        def mean_over(counted: Sequence[Array]) -> Array:
            sums = (FrameSum.of(prepared.features.values[rows]) for prepared, rows in zip(group, counted))
            return self._mean_with(sum(sums, FrameSum()))

        mean = mean_over(counted := [self.options.in_mean(prepared.features, prepared.speech) for prepared in group])
        if self.is_settled or not group[0].options.leave_out:
            return mean
        surveys = (self.options.survey(self._centred(prepared, mean), self.model) for prepared in group)
        counted = [rows & ~survey.unexplained for rows, survey in zip(counted, surveys)]
        return mean_over(counted) if any(rows.any() for rows in counted) else mean

    def _centred(self, prepared: PreparedUtterance, mean: Array) -> PreparedUtterance:
        def reload(warp: float = 1.0, **outliers: tuple[float, ...]) -> tuple[Features, Array]:
            features = prepared.reload(warp, **outliers)[0]
            return features, self.model.values_of(features.values, mean)

        return replace(prepared, values=self.model.values_of(prepared.features.values, mean), reload=reload)

    def _through_transforms(self, centred: PreparedUtterance) -> PreparedUtterance:
        transformed = replace(centred, values=transforms.apply_affine(self._transform, centred.values))
        means = self.options.speaker and self.options.speaker.means
        if not means or not means.has_enough(self.features.frames):
            return transformed
        return transformed.with_mixtures(self._moved)

    @cached_property
    def _centred_statistics(self) -> AffineStatistics | None:
        """The fMLLR statistics with the speaker's mean removed from the features, if the model removes one."""
        mean = self.features.mean if self.options.speaker_mean else None
        return self.fmllr and self.fmllr.shifted(-self._projected(mean))

    @cached_property
    def _transform(self) -> Array:
        assert self.options.speaker
        return self.options.speaker.transform(self.model.hmms.mixtures, self._centred_statistics)

    @cached_property
    def _gain(self) -> float:
        """The transform's gain in log likelihood per frame, on the speech that it was estimated from."""
        if not (statistics := self._centred_statistics):
            return 0.0
        return statistics.objective(self._transform) - statistics.objective(np.eye(*self._transform.shape))

    @cached_property
    def _moved(self) -> list[Mixtures]:
        assert self.options.speaker and self.options.speaker.means
        return list(map(self.options.speaker.means.moved, self._sets, self.mllr))

    @property
    def _sets(self) -> list[Mixtures]:
        return [hmms.mixtures for hmms in self.model.sets]

    def _projected(self, mean: Array | None) -> Array:
        return np.zeros(self.model.hmms.mixtures.columns) if mean is None else self.model.values_of(mean[None])[0]


def _in_halves(means: Mllr, mixtures: Mixtures, aligned: Sequence[Aligned]) -> Array:
    """MLLR's statistics. The halves are the same on any number of threads, and so is their sum."""
    return reduce(add, in_parallel(partial(means.statistics, mixtures), filter(None, (aligned[::2], aligned[1::2]))))


def _fit(mixtures: Mixtures, values: Array, speech: Posteriors) -> float:
    return float(score_pairs(mixtures.packed, values, speech.frames, speech.targets).mean())
