"""Scores on demand, for a search that visits few states: a pdf is scored for a strip of frames when first asked for."""

from typing import Any, NamedTuple

import numpy as np

from asr.acoustic.mixtures import Scorer, aligned, expand_block, log_sum
from asr.base.kernels import Array, f32, inner, kernel
from asr.base.vectors import STRIP, weigh_rows


class Emissions(NamedTuple):
    scorer: Scorer
    values: Array  # [frame, column]
    scale: float  # on the log likelihoods
    rivals: Array  # [frame], or empty: the pdf whose score is lowered by `handicap`
    handicap: float
    strips: Array  # [pdf + 1]: the strip that each row of `scores` holds, and last the one in `expanded`
    scores: Array  # [pdf, frame of the strip]
    expanded: Array  # [term, frame of the strip]
    scratch: Array  # [Gaussian of one pdf + 1, frame of the strip]


@kernel
def on_demand(scorer: Scorer, values: Array, scale: float, rivals: Array, handicap: float) -> Emissions:
    pdfs, terms, widest = len(scorer.offsets) - 1, scorer.matrix.shape[1], np.diff(scorer.offsets).max()
    space = aligned((pdfs + terms + widest + 1) * STRIP).reshape(-1, STRIP)
    parts = space[:pdfs], space[pdfs : pdfs + terms], space[pdfs + terms :]
    return Emissions(scorer, values, f32(scale), rivals, f32(handicap), np.full(pdfs + 1, -1), *parts)


@inner
def emission(source: Emissions, t: int, pdf: Any) -> Any:
    strip = t // STRIP
    if source.strips[pdf] != strip:
        _score_strip(source, strip, pdf)
    score = source.scale * source.scores[pdf, np.uint64(t) % np.uint64(STRIP)]
    return score - source.handicap if len(source.rivals) and source.rivals[t] == pdf else score


@inner
def _score_strip(source: Emissions, strip: int, pdf: Any) -> None:
    x, offsets = source.expanded, source.scorer.offsets
    if source.strips[-1] != strip:
        expand_block(source.values[strip * STRIP : (strip + 1) * STRIP], source.scorer.centre, x)
    source.strips[pdf] = source.strips[-1] = strip
    size = offsets[pdf + 1] - offsets[pdf]
    for m in range(size):
        density = source.scratch[m] if size > 1 else source.scores[pdf]
        weigh_rows(source.scorer.matrix[offsets[pdf] + m], x, density)
    if size > 1:
        log_sum(source.scratch[:size], source.scratch[-1], source.scores[pdf])
