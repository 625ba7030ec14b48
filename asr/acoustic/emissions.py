"""Scores on demand, for a search that visits few states: a pdf is scored for a strip of frames when first asked for.

Frames are asked for in order, from the first. Each pdf keeps only its latest strip.
"""

from typing import Any, NamedTuple

import numpy as np

from asr.acoustic.scoring import PackedGaussians, Tile, expand_strip, score_tile, tile_of
from asr.kernels import Array, f32, i64, inner, kernel, u64
from asr.kernels.lanes import STRIP
from asr.kernels.vectors import strips

_NO_STRIP = -1


class Emissions(NamedTuple):
    packed: PackedGaussians
    values: Array  # [frame, column]
    scale: float  # on the log likelihoods
    handicapped: Array  # [frame], or empty: the pdf whose score is lowered by `handicap`
    handicap: float
    terms: Array  # [term, lane], of the current strip
    scores: Array  # [pdf, lane]
    scored: Array  # [pdf]: the strip that its `scores` are of
    tile: Tile  # for one pdf


@kernel
def on_demand(packed: PackedGaussians, values: Array, scale: float, handicapped: Array, handicap: float) -> Emissions:
    """With nothing scored yet."""
    pdfs = len(packed.offsets) - 1
    space = strips(2 * len(packed.centre)), strips(pdfs), np.full(pdfs, _NO_STRIP), tile_of(packed.widest)
    return Emissions(packed, values, f32(scale), handicapped, f32(handicap), *space)


@inner
def reach_frame(emissions: Emissions, t: int) -> None:
    """Before any score of frame t is asked for."""
    if t % STRIP == 0:
        expand_strip(emissions.values[t : t + STRIP], emissions.packed.centre, emissions.terms)


@inner
def emission(emissions: Emissions, t: int, pdf: Any) -> Any:
    """The scaled score of a pdf in frame t, which must have been reached."""
    strip, lane = u64(t) // u64(STRIP), u64(t) % u64(STRIP)
    if emissions.scored[pdf] != i64(strip):
        low = i64(pdf)
        score_tile(emissions.packed, low, low + 1, emissions.terms, STRIP, emissions.tile, emissions.scores)
        emissions.scored[pdf] = strip
    score = emissions.scale * emissions.scores[pdf, lane]
    return score - emissions.handicap if len(emissions.handicapped) and emissions.handicapped[t] == pdf else score
