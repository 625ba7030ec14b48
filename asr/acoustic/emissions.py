"""Scores on demand, for a search that visits few states: a pdf is scored for a strip of frames when first asked for."""

from typing import Any, NamedTuple

import numpy as np

from asr.acoustic.mixtures import Scorer, aligned, expand_strip
from asr.base.kernels import Array, f32, inner, kernel
from asr.base.vectors import STRIP, log_sum_rows, weigh_rows


class Emissions(NamedTuple):
    scorer: Scorer
    values: Array  # [frame, column]
    scale: float  # on the log likelihoods
    rivals: Array  # [frame], or empty: the pdf whose score is lowered by `handicap`
    handicap: float
    strips: Array  # [pdf + 1]: the strip that each pdf's scores are of, and last the one in `expanded`
    expanded: Array  # [term, frame of the strip]
    scores: Array  # [pdf, frame of the strip]
    densities: Array  # [Gaussian of one pdf, frame of the strip]


@kernel
def on_demand(scorer: Scorer, values: Array, scale: float, rivals: Array, handicap: float) -> Emissions:
    pdfs, terms, widest = len(scorer.offsets) - 1, 2 * len(scorer.centre), np.diff(scorer.offsets).max()
    rows = aligned((pdfs + widest) * STRIP).reshape(-1, STRIP)
    space = np.full(pdfs + 1, -1), aligned(terms * STRIP).reshape(terms, STRIP), rows[:pdfs], rows[pdfs:]
    return Emissions(scorer, values, f32(scale), rivals, f32(handicap), *space)


@inner
def emission(source: Emissions, t: int, pdf: Any) -> Any:
    strip = t // STRIP
    if source.strips[pdf] != strip:
        _score_strip(source, strip, pdf)
    score = source.scale * source.scores[pdf, np.uint64(t) % np.uint64(STRIP)]
    return score - source.handicap if len(source.rivals) and source.rivals[t] == pdf else score


@inner
def _score_strip(source: Emissions, strip: int, pdf: Any) -> None:
    matrix, centre, offsets = source.scorer
    if source.strips[-1] != strip:
        expand_strip(source.values[strip * STRIP : (strip + 1) * STRIP], centre, source.expanded)
    source.strips[pdf] = source.strips[-1] = strip
    densities = source.densities[: offsets[pdf + 1] - offsets[pdf]]
    weigh_rows(matrix[offsets[pdf] : offsets[pdf + 1]], len(source.expanded), source.expanded, densities)
    log_sum_rows(densities, source.scores[pdf])
