"""Unsupervised adaptation: stages that each use a decoding pass to improve the next."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from asr.acoustic import transforms
from asr.acoustic.hmms import HmmSet
from asr.acoustic.mixtures import Mixtures
from asr.acoustic.regression import MeanRegression, Pull, regression_classes
from asr.acoustic.statistics import Moments, Posteriors, accumulate
from asr.base.errors import AsrError
from asr.base.kernels import Array
from asr.base.options import Options, option
from asr.corpus.utterance import Utterance, in_shards
from asr.frontend.condition import DEAD_DB
from asr.frontend.features import Features
from asr.graph.lexicon import PAUSES
from asr.recogniser import stored
from asr.recogniser.acoustics import Acoustics, Learnt
from asr.recogniser.decodable import Decodable, Survey
from asr.recogniser.vts import Vts

_MOST_IN_NOISE = 64  # utterances of a group, since each holds Gaussians of its own
_NEAR_SPEECH = 25  # frames
_SPEECH_RANGE_DB, _ABOVE_NOISE_DB = 25.0, 3.0  # nearly every syllable is so near the loudest, and so loud


def spoken_frames(visits: Array, arcs: Array) -> tuple[int, int]:
    """Frames and units of a path through a graph's `arcs`, without pauses."""
    speech = arcs["word"][visits["arc"]] >= len(PAUSES)
    return int(speech.sum()), int(visits["entered"][speech].sum())


@dataclass(frozen=True, eq=False)
class SpeakingRates(Learnt):
    """From the `rates` step."""

    name = "rates"
    unit_frames: float  # mean duration of a unit in the training data, without pauses
    sets: tuple[HmmSet, ...]  # one for each speaking rate, or none

    def rival_sets(self) -> tuple[HmmSet, ...]:
        return self.sets

    def arrays(self) -> dict[str, Array]:
        arrays = {"unit_frames": np.array(self.unit_frames)}
        for number, hmms in enumerate(self.sets):
            arrays |= stored.under(f"set{number}", stored.set_arrays(hmms))
        return arrays

    @classmethod
    def restore(cls, arrays: Mapping[str, Array], hmms: HmmSet) -> Self:
        shape = hmms.units, np.diff(hmms.first_states).tolist(), hmms.tying, hmms.variance_floor
        count = sum(name.endswith("/means") for name in arrays)
        sets = tuple(stored.restore_set(stored.within(f"set{number}", arrays), *shape) for number in range(count))
        return cls(float(arrays["unit_frames"]), sets)


class Cfrn(Options):
    """Continuous frame rate normalisation: analyse again at the shift that gives units their usual length."""

    min_warp: float = option(0.5, "The least factor on the frame shift.", ge=0.05, le=20)
    max_warp: float = option(1.5, "The greatest.", ge=0.05, le=20)

    def warp(self, ratio: float) -> float:
        return min(max(ratio, self.min_warp), self.max_warp)  # Ban and Kim (2012), Eq. 3

    def adapt(self, decodable: Decodable, model: Acoustics) -> Decodable:
        if (rates := model.recall(SpeakingRates)) is None:
            raise AsrError("adaptation.rate needs the training data's speaking rate; add the `rates` training step")
        found = decodable.trial()
        frames, units = spoken_frames(found.visits, found.result.arcs) if found else (0, 0)
        if not units:
            return decodable
        features, values = decodable.reload(self.warp(frames / units / rates.unit_frames))
        return replace(decodable, features=features, values=values)


@dataclass(frozen=True, eq=False)
class Unadapted(Learnt):
    """Of a speaker-adaptive model: the Gaussians for the pass before any transform is known."""

    name = "unadapted"
    mixtures: Mixtures

    def arrays(self) -> dict[str, Array]:
        return stored.mixture_arrays(self.mixtures)

    @classmethod
    def restore(cls, arrays: Mapping[str, Array], hmms: HmmSet) -> Self:
        return cls(stored.restore_mixtures(arrays, hmms.tying, hmms.mixtures.columns))


class Mllr(Options):
    """Affine transforms of the means, one for each class of similar states. They need minutes of each speaker."""

    depth: int = option(3, "The states are halved this often. Many classes learn the first passes' errors.", ge=0, le=8)
    prior_frames: float = option(
        2000.0, "Weight of the identity in each class. Under half as many frames move nothing.", gt=0
    )

    def adapt(self, mixtures: Mixtures, heard: list[tuple[Array, Posteriors]]) -> Mixtures:
        """`heard` has each utterance's values, and the pdfs that they were aligned to."""
        table = np.zeros(mixtures.scorer.matrix.shape)
        for values, posteriors in heard:
            accumulate(mixtures.scorer, values, posteriors, table)
        seen = Moments.unpack(mixtures, table)
        pull = Pull.of_frames(mixtures, seen.counts, seen.sums + seen.counts[:, None] * seen.centre)
        return replace(mixtures, means=_regression(mixtures, self.depth, self.prior_frames).means(pull))


@lru_cache(maxsize=2)
def _regression(mixtures: Mixtures, depth: int, prior_frames: float) -> MeanRegression:
    return MeanRegression(mixtures, regression_classes(mixtures, depth), prior_frames)


class Earlier(NamedTuple):
    """What a speaker's earlier utterances say of the transform."""

    statistics: transforms.AffineStatistics
    transform: Array | None  # once they are enough by themselves


class Fmllr(Options):
    """One affine transform of the features for each speaker."""

    passes: int = option(2, "Rounds of decoding and estimation.", ge=1, le=20)
    one_pass_under: int = option(0, "Fewer frames than this get only one round.", ge=0)
    prior_frames: float = option(100.0, "Weight of the identity, which keeps little data from doing harm.", gt=0)
    means: Mllr | None = option(None, "Then move the means too, by the last round's alignment.")
    in_alignment: bool = option(True, "Adapt for `align` too. Without, it is quicker, and speakers may take turns.")

    def adapt(self, decodables: list[Decodable], model: Acoustics, earlier: Earlier | None = None) -> list[Decodable]:
        """`decodables` are of one speaker."""
        if earlier and earlier.transform is not None:
            return [
                replace(decodable, values=transforms.apply_affine(earlier.transform, decodable.values))
                for decodable in decodables
            ]
        mixtures = model.hmms.mixtures
        prior = transforms.prior_statistics(mixtures, self.prior_frames)
        prior = prior + earlier.statistics if earlier else prior
        current = decodables
        if first := model.recall(Unadapted):
            current = [decodable.with_mixtures([first.mixtures]) for decodable in decodables]
        for _ in range(
            1 if sum(len(decodable.values) for decodable in decodables) < self.one_pass_under else self.passes
        ):
            statistics, aligned = prior, {}
            for number, (raw, decodable) in enumerate(zip(decodables, current)):
                if found := decodable.trial():
                    aligned[number] = found.posteriors()
                    speech = found.posteriors(found.in_words)
                    statistics += transforms.affine_statistics(mixtures, raw.values, decodable.values, speech)
            transform = transforms.solve_affine(statistics)
            current = [
                replace(decodable, values=transforms.apply_affine(transform, decodable.values))
                for decodable in decodables
            ]
        if not self.means or sum(len(own.frames) for own in aligned.values()) < self.means.prior_frames / 2:
            return current
        heard = [(current[number].values, posteriors) for number, posteriors in aligned.items()]
        moved = [self.means.adapt(searcher.mixtures, heard) for searcher in decodables[0].searchers]
        return [decodable.with_mixtures(moved) for decodable in current]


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
        if self.by_speaker or not (self.noise and self.noise.voice_frames):
            return in_shards(utterances, size, self.by_speaker)
        speakers = in_shards(utterances, size, by_speaker=True)
        return [group for own in speakers for group in in_shards(own, _MOST_IN_NOISE)]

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
            decodable = self.noise.first_pass(decodable, self.noise.distortion(model, self.speaker_mean))[1]
        return decodable.survey()


def near(is_speech: Array) -> Array:
    """Speech, with about as much of each pause as a training sentence has."""
    return np.convolve(is_speech, np.ones(2 * _NEAR_SPEECH + 1))[_NEAR_SPEECH:-_NEAR_SPEECH] > 0
