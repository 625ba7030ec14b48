"""Scores from Gaussians. They are made a block at a time, since all of them would not fit in the processor's cache."""

from dataclasses import dataclass, replace

import numpy as np

from asr.acoustic.mixtures import Mixtures
from asr.acoustic.scoring import PackedGaussians, restrict, score_frames, score_pairs
from asr.frames.features import Features
from asr.frames.thinning import Thinning, run_means
from asr.kernels import Array
from asr.scoring.background import BackgroundModel
from asr.scoring.scores import AcousticScorer, Origin


@dataclass(frozen=True)
class GaussianScorer(AcousticScorer):
    mixtures: Mixtures
    background: BackgroundModel  # of the Gaussians as they were trained
    is_framewise = True

    def __post_init__(self) -> None:
        vars(self).update(pdf_count=len(self.mixtures), context=(0, 0))

    def typical_score(self) -> float:
        return self.mixtures.typical_score

    def score(self, features: Features, values: Array, origin: Origin) -> "GaussianScores":
        return GaussianScores(self, self.mixtures.packed, values)


@dataclass(frozen=True, eq=False)
class GaussianScores:
    scorer: GaussianScorer
    packed: PackedGaussians
    values: Array

    def rows(self, rows: slice, stride: int = 1) -> Array:
        values = self.values[rows]
        if stride == 1:
            return score_frames(self.packed, values)
        middles = np.arange((stride - 1) // 2, len(values) + (stride - 1) // 2, stride)
        sparse = score_frames(self.packed, values.take(middles, axis=0, mode="clip"))
        return sparse.repeat(stride, axis=0)[: len(values)]

    def along(self, rows: Array, pdfs: Array) -> Array:
        return score_pairs(self.packed, self.values, rows, pdfs)

    def only(self, pdfs: Array) -> "GaussianScores":
        return replace(self, packed=restrict(self.packed, pdfs))

    def thinned(self, thinning: Thinning, snr: Array) -> tuple[Array, "GaussianScores"]:
        runs = thinning.runs(self.values, self.scorer.mixtures.usual_variance, snr)
        return runs, replace(self, values=run_means(self.values, runs))

    def usual(self) -> Array:
        return self.scorer.background.usual_scores(self.scorer.mixtures, self.values)
