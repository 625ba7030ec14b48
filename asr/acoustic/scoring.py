"""The log likelihoods of frames under Gaussian mixtures.

With z = x - centre, a Gaussian's weighted log density is its row of a matrix times the frame's *terms*,
[z*z, z, 0..., 1]. So scoring is one matrix product, and then a sum of exponentials over each pdf. Frames go through a
strip at a time, each in a lane. The densities of a few pdfs are summed while they are still in the first cache, so
only one score for each pdf and frame is ever written to memory.
"""

import math
from typing import NamedTuple

import numpy as np

from asr.kernels import NEVER, Array, exp32, f32, inner, kernel, lanes, part
from asr.kernels.lanes import STRIP, Lanes, load, store
from asr.kernels.vectors import dot, strips, transpose, weigh_rows

_TILE = 72  # Gaussians whose densities are held at a time
_STRIPS, _CACHED = 4, 1 << 18  # so many strips share a tile, in a matrix with more values than this
_LOG_2PI = math.log(2 * math.pi)


class PackedGaussians(NamedTuple):
    matrix: Array  # float32 [Gaussian, term]; the zeros round a row up to a multiple of 8
    centre: Array  # float32 [column]; without it, float32 cancels badly
    offsets: Array  # [pdf + 1]: where each pdf's Gaussians begin
    widest: int  # no pdf has more Gaussians


@kernel
def scoring_matrix(log_weights: Array, means: Array, variances: Array) -> tuple[Array, Array]:
    """The packed matrix and its centre, from Gaussians side by side whose spare lanes hold finite values."""
    count, columns = len(log_weights), len(means)
    terms = (2 * columns + 8) // 8 * 8
    centre = np.empty(columns, np.float32)
    for column in range(columns):
        total = f32(0)
        for gaussian in range(count):
            total += means[column, gaussian]
        centre[column] = total / count
    matrix = np.empty((count, terms), np.float32)
    strip = strips(terms)
    for first in range(0, count, STRIP):
        constant = lanes.spread(columns * _LOG_2PI)
        for column in range(columns):
            mean = load(means, column, first) - centre[column]
            variance = load(variances, column, first)
            precision = 1.0 / variance
            store(strip, column, 0, -0.5 * precision)
            store(strip, columns + column, 0, mean * precision)
            constant += mean * mean * precision + lanes.log(variance)
        store(strip, terms - 1, 0, -0.5 * constant)
        transpose(strip, matrix[first:], terms, min(STRIP, count - first))
    for gaussian in range(count):
        matrix[gaussian, -1] += log_weights[gaussian]
    return matrix, centre


@inner
def expand_strip(values: Array, centre: Array, terms: Array) -> None:
    """terms [term, lane] = [z*z, z], for at most a strip of `values`. Spare lanes repeat the centre."""
    columns = len(centre)
    for column in range(columns if len(values) < STRIP else 0):
        store(terms, column, 0, lanes.spread(centre[column]))
    transpose(values, terms, len(values), columns)
    for column in range(columns):
        z = load(terms, column, 0) - centre[column]
        store(terms, column, 0, z * z)
        store(terms, columns + column, 0, z)


class Tile(NamedTuple):
    """Room for a few pdfs. Each array is [row, lane]."""

    densities: Array  # of their Gaussians
    peaks: Array  # of each pdf: its largest density
    totals: Array  # and the sum of all of them, over that one


@part
def tile_of(gaussians: int) -> Tile:
    """A tile with room for this many Gaussians."""
    return Tile(strips(gaussians), strips(gaussians), strips(gaussians))


@inner
def score_tile(
    packed: PackedGaussians, low: int, high: int, terms: Array, frames: int, tile: Tile, scores: Array
) -> None:
    """scores [pdf, lane], for the pdfs from `low` up to `high`, whose Gaussians must fit the tile.

    A pdf's score is its peak plus the log of its total. These are three loops, since in one the processor would wait
    for each long chain of operations in turn.
    """
    offsets = packed.offsets[low : high + 1]
    base = offsets[0]
    pdfs = high - low
    are_single = offsets[pdfs] - base == pdfs  # then a density is a score
    weigh_rows(packed.matrix[base : offsets[pdfs]], terms, frames, scores[low:] if are_single else tile.densities)
    if are_single:
        return
    for n in range(pdfs):
        store(tile.peaks, n, 0, _sort_out_peak(tile.densities, offsets[n] - base, offsets[n + 1] - base))
    for n in range(pdfs):
        total = lanes.spread(1.0)
        for row in range(offsets[n] - base + 1, offsets[n + 1] - base):
            total += lanes.exp(load(tile.densities, row, 0) - load(tile.peaks, n, 0))
        store(tile.totals, n, 0, total)
    for n in range(pdfs):
        store(scores, low + n, 0, load(tile.peaks, n, 0) + lanes.log(load(tile.totals, n, 0)))


@inner
def _sort_out_peak(densities: Array, first: int, end: int) -> Lanes:
    """The largest of these rows, which needs no exponential. The others are left in the rows after the first."""
    peak = load(densities, first, 0)
    for row in range(first + 1, end):
        density = load(densities, row, 0)
        store(densities, row, 0, lanes.minimum(density, peak))
        peak = lanes.maximum(density, peak)
    return peak


@kernel
def score_frames(packed: PackedGaussians, values: Array) -> Array:
    """float32 [frame, pdf], from contiguous float32 `values` [frame, column].

    A large model does not fit in the cache, so each of its tiles serves several strips while it is there.
    """
    pdfs, width = len(packed.offsets) - 1, 2 * len(packed.centre)
    scores = np.empty((len(values), pdfs), np.float32)
    together = _STRIPS if packed.matrix.size > _CACHED else 1
    terms = strips(together * width).reshape(together, width, STRIP)
    by_pdf = strips(together * pdfs).reshape(together, pdfs, STRIP)
    tile = tile_of(max(_TILE, packed.widest))
    for start in range(0, len(values), together * STRIP):
        firsts = range(start, min(start + together * STRIP, len(values)), STRIP)
        for n, first in enumerate(firsts):
            expand_strip(values[first : first + STRIP], packed.centre, terms[n])
        low = 0
        while low < pdfs:
            high = low + 1
            while high < pdfs and packed.offsets[high + 1] - packed.offsets[low] <= len(tile.densities):
                high += 1
            for n, first in enumerate(firsts):
                score_tile(packed, low, high, terms[n], min(STRIP, len(values) - first), tile, by_pdf[n])
            low = high
        for n, first in enumerate(firsts):
            transpose(by_pdf[n], scores[first:], pdfs, min(STRIP, len(values) - first))
    return scores


def gaussians_of(offsets: Array, pdfs: Array) -> tuple[Array, Array]:
    """The offsets of these pdfs among themselves, and the numbers of their Gaussians."""
    sizes = offsets[pdfs + 1] - offsets[pdfs]
    starts = np.append(0, np.cumsum(sizes))
    return starts, np.arange(starts[-1]) + np.repeat(offsets[pdfs] - starts[:-1], sizes)


def restrict(packed: PackedGaussians, pdfs: Array) -> PackedGaussians:
    """Only these pdfs, in this order."""
    offsets, rows = gaussians_of(packed.offsets, pdfs)
    return packed._replace(matrix=packed.matrix.take(rows, axis=0), offsets=offsets)


@inner
def expand_frame(frame: Array, centre: Array, terms: Array) -> None:
    """terms = [z*z, z, 0..., 1], if the zeros are there already."""
    linear = terms[len(frame) :]
    for column in range(len(frame)):
        z = frame[column] - centre[column]
        terms[column] = z * z
        linear[column] = z
    terms[-1] = 1


@inner
def relative_densities(packed: PackedGaussians, terms: Array, pdf: int, densities: Array) -> tuple[float, float]:
    """One frame's `densities` under a pdf's Gaussians, over the largest. Returns the log of that one, and their sum."""
    rows = packed.matrix[packed.offsets[pdf] : packed.offsets[pdf + 1]]
    peak = f32(NEVER)
    for n in range(len(rows)):
        density = dot(rows[n], terms)
        densities[n] = density
        peak = max(peak, density)
    total = f32(0)
    for n in range(len(rows)):
        densities[n] = exp32(densities[n] - peak)
        total += densities[n]
    return peak, total


@kernel
def score_pairs(packed: PackedGaussians, values: Array, frames: Array, pdfs: Array) -> Array:
    """The log likelihood of each of `frames` under the matching entry of `pdfs`."""
    scores = np.empty(len(frames), np.float32)
    terms = np.zeros(packed.matrix.shape[1], np.float32)
    densities = np.empty(packed.widest, np.float32)
    for n in range(len(frames)):
        expand_frame(values[frames[n]], packed.centre, terms)
        peak, total = relative_densities(packed, terms, pdfs[n], densities)
        scores[n] = peak + np.log(total)
    return scores
