"""Adapting to a speaker: one transform of the features, and then others of the means."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from operator import add
from typing import NamedTuple, Self

import numpy as np

from asr.acoustic import stored, transforms
from asr.acoustic.components import AcousticParameters, ModelComponent
from asr.acoustic.hmms import HmmSet
from asr.acoustic.mixtures import Mixtures
from asr.acoustic.regression import MeanRegression, Pull, regression_classes
from asr.acoustic.statistics import Moments, Posteriors, accumulate
from asr.base.options import Options, option
from asr.kernels import Array
from asr.runtime.workers import in_parallel
from asr.search.lattice import Lattice
from asr.search.prepared import PreparedUtterance
from asr.search.searches import LatticeSearch

_PLENTY = 2000  # frames. With so many, a first pass through a large vocabulary scores only every second one.


@dataclass(frozen=True, eq=False)
class SpeakerIndependent(ModelComponent):
    """A speaker-adaptive model's Gaussians for the pass before any transform is known."""

    name = "unadapted"
    mixtures: Mixtures

    def arrays(self) -> dict[str, Array]:
        return stored.mixture_arrays(self.mixtures)

    @classmethod
    def restore(cls, arrays: Mapping[str, Array], hmms: HmmSet) -> Self:
        return cls(stored.restore_mixtures(arrays, hmms.tying, hmms.mixtures.columns))


class Aligned(NamedTuple):
    """An utterance's values after the speaker's transform, and the pdfs that they were aligned to."""

    values: Array
    posteriors: Posteriors


class Mllr(Options):
    """Affine transforms of the means, one for each class of similar states. They need minutes of each speaker."""

    depth: int = option(3, "The states are halved this often. Many classes learn the first passes' errors.", ge=0, le=8)
    prior_frames: float = option(
        2000.0, "Weight of the identity in each class. Under half as many frames move nothing.", gt=0
    )

    def has_enough(self, frames: float) -> bool:
        return frames >= self.prior_frames / 2

    def statistics(self, mixtures: Mixtures, aligned: Sequence[Aligned]) -> Array:
        """Only the pdfs that were visited are looked at, which in a short utterance are few."""
        pdfs = np.unique(np.concatenate([utterance.posteriors.targets for utterance in aligned]))
        visited, gaussians = mixtures.only(pdfs)
        table = np.zeros(visited.packed.matrix.shape)
        for values, posteriors in aligned:
            renumbered = posteriors._replace(targets=pdfs.searchsorted(posteriors.targets).astype(np.int32))
            accumulate(visited.packed, values, renumbered, table)
        seen = Moments.unpack(visited, table)
        pull = Pull.of_frames(visited, seen.counts, seen.sums + seen.counts[:, None] * seen.centre)
        return _regression(mixtures, self.depth, self.prior_frames).statistics(pull, gaussians)

    def moved(self, mixtures: Mixtures, statistics: Array) -> Mixtures:
        return mixtures.with_means(_regression(mixtures, self.depth, self.prior_frames).solve(statistics))


@lru_cache(maxsize=2)
def _regression(mixtures: Mixtures, depth: int, prior_frames: float) -> MeanRegression:
    return MeanRegression(mixtures, regression_classes(mixtures, depth), prior_frames)


class Fmllr(Options):
    """One affine transform of the features for each speaker."""

    passes: int = option(2, "Rounds of estimation. Each decodes again, unless the vocabulary is large.", ge=1, le=20)
    one_pass_under: int = option(0, "Fewer frames than this get only one round.", ge=0)
    prior_frames: float = option(100.0, "Weight of the identity, which keeps little data from doing harm.", gt=0)
    means: Mllr | None = option(None, "Then move the means too; with a large vocabulary, after the first minute.")
    in_alignment: bool = option(True, "Adapt for `align` too. Without, it is quicker, and speakers may take turns.")

    def transform(self, mixtures: Mixtures, statistics: transforms.AffineStatistics | None) -> Array:
        prior = transforms.prior_statistics(mixtures, self.prior_frames)
        return transforms.solve_affine(prior + statistics if statistics else prior)

    def adapt(
        self, group: list[PreparedUtterance], model: AcousticParameters, earlier: transforms.AffineStatistics | None
    ) -> list[PreparedUtterance]:
        """From first passes over a `group` of one speaker, and the statistics of any `earlier` speech."""
        mixtures, first = model.hmms.mixtures, model.get(SpeakerIndependent)
        current = [prepared.with_mixtures([first.mixtures]) for prepared in group] if first else group
        frames = sum(len(prepared.values) for prepared in group)
        if frames >= _PLENTY and isinstance(group[0].searchers[0].search, LatticeSearch):
            current = [replace(prepared, stride=2) for prepared in current]
        searched = list[_FirstPass | None]([None] * len(group))
        for _ in range(1 if frames < self.one_pass_under else self.passes):
            searched = in_parallel(_first_pass, zip(current, searched))
            statistics = [earlier] * bool(earlier) + [
                transforms.affine_statistics(mixtures, given.values, adapted.values, found.speech)
                for given, adapted, found in zip(group, current, searched)
                if found
            ]
            transform = self.transform(mixtures, reduce(add, statistics) if statistics else None)
            current = [replace(given, values=transforms.apply_affine(transform, given.values)) for given in group]
        aligned = [Aligned(prepared.values, found.posteriors) for prepared, found in zip(current, searched) if found]
        # With a large vocabulary a first pass has many errors, and the means would learn them.
        is_sure = not any(found and found.lattice for found in searched)
        if not self.means or not is_sure or not self.means.has_enough(sum(len(a.posteriors.frames) for a in aligned)):
            return current
        sets = [searcher.mixtures for searcher in group[0].searchers]
        moved = [self.means.moved(gaussians, self.means.statistics(gaussians, aligned)) for gaussians in sets]
        return [prepared.with_mixtures(moved) for prepared in current]


class _FirstPass(NamedTuple):
    posteriors: Posteriors
    speech: Posteriors  # those in words
    lattice: Lattice | None


def _first_pass(utterance: tuple[PreparedUtterance, _FirstPass | None]) -> _FirstPass | None:
    """Takes the adapted utterance and its previous pass. A large vocabulary is searched only once."""
    adapted, before = utterance
    if before and before.lattice:
        return before
    if not (result := adapted.first_pass()):
        return None
    return _FirstPass(result.posteriors(), result.posteriors(result.in_words), result.best.lattice)
