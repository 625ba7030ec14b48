"""Adapting to a speaker: one transform of the features, and then others of the means."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from asr.acoustic import transforms
from asr.acoustic.hmms import HmmSet
from asr.acoustic.mixtures import Mixtures
from asr.acoustic.regression import MeanRegression, Pull, regression_classes
from asr.acoustic.statistics import Moments, Posteriors, accumulate
from asr.base.kernels import Array
from asr.base.options import Options, option
from asr.recogniser import stored
from asr.recogniser.acoustics import Acoustics, Learnt
from asr.recogniser.decodable import Decodable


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
            return _transformed(decodables, earlier.transform)
        mixtures = model.hmms.mixtures
        prior = transforms.prior_statistics(mixtures, self.prior_frames)
        prior = prior + earlier.statistics if earlier else prior
        current = decodables
        if first := model.recall(Unadapted):
            current = [decodable.with_mixtures([first.mixtures]) for decodable in decodables]
        frames = sum(len(decodable.values) for decodable in decodables)
        for _ in range(1 if frames < self.one_pass_under else self.passes):
            statistics, aligned = prior, {}
            for number, (raw, decodable) in enumerate(zip(decodables, current)):
                if found := decodable.trial():
                    aligned[number] = found.posteriors()
                    speech = found.posteriors(found.in_words)
                    statistics += transforms.affine_statistics(mixtures, raw.values, decodable.values, speech)
            transform = transforms.solve_affine(statistics)
            current = _transformed(decodables, transform)
        if not self.means or sum(len(own.frames) for own in aligned.values()) < self.means.prior_frames / 2:
            return current
        heard = [(current[number].values, posteriors) for number, posteriors in aligned.items()]
        moved = [self.means.adapt(searcher.mixtures, heard) for searcher in decodables[0].searchers]
        return [decodable.with_mixtures(moved) for decodable in current]


def _transformed(decodables: list[Decodable], transform: Array) -> list[Decodable]:
    return [replace(own, values=transforms.apply_affine(transform, own.values)) for own in decodables]
