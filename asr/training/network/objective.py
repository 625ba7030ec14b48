"""The losses of one batch, and their gradient with respect to the network's outputs."""

import threading
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from asr.kernels import Array, exp32, f32, kernel, largest, log32
from asr.kernels.lanes import STRIP
from asr.kernels.vectors import strips, transpose
from asr.training.network.batches import Batch
from asr.training.network.lfmmi import LEAK, Denominator, denominator_posteriors, numerator_posteriors

_TOLERANCE = 2  # frames by which a segment may begin earlier or later than in the alignment
_RANGE = 30.0  # no output counts as further below its frame's best, which keeps products within float32

_room = threading.local()


class Losses(NamedTuple):
    """Means per frame. Without sequence training, `mmi` is zero."""

    cross_entropy: float
    mmi: float


@dataclass(frozen=True)
class Objective:
    denominator: Denominator
    log_priors: Array  # float32 [pdf]. The outputs are log likelihoods, so these are added for the cross-entropy.
    cross_entropy_weight: float  # beside MMI

    def gradient(self, outputs: Array, batch: Batch, is_sequence: bool) -> tuple[Array, Losses]:
        """Of the summed loss, from float32 `outputs` [frame, pdf]. In sequence training, the targets are posteriors."""
        targets, mmi = np.zeros_like(outputs), 0.0
        likelihoods = _exponentials(outputs) if is_sequence else targets
        for rows, pairs, starts, contexts in batch.transcripts:
            if is_sequence:
                mmi -= numerator_posteriors(likelihoods[rows], pairs, starts, _TOLERANCE, targets[rows])
                mmi -= self.denominator.log_probability(contexts)
            else:
                pdfs = np.repeat(2 * pairs + 1, np.diff(starts, append=rows.stop - rows.start))
                pdfs[starts] -= 1
                targets[np.arange(rows.start, rows.stop), pdfs] = 1
        if is_sequence:
            in_lanes = _into_lanes(likelihoods)
            mmi += denominator_posteriors(self.denominator, in_lanes, self._alphas(len(in_lanes)), LEAK)
            _out_of_lanes(in_lanes, likelihoods)
        weight = self.cross_entropy_weight if is_sequence else 1.0
        cross_entropy = _combine(outputs, self.log_priors, f32(weight), likelihoods, targets)
        return targets, Losses(cross_entropy / len(outputs), mmi / len(outputs))

    def _alphas(self, frames: int) -> Array:
        """Each thread keeps its own, since fresh pages would cost more than the sums."""
        shape = frames + 1, len(self.denominator.pairs), STRIP
        if getattr(_room, "shape", None) != shape:
            _room.alphas, _room.shape = _aligned(shape[0] * shape[1]).reshape(shape), shape
        return _room.alphas


@kernel
def _aligned(rows: int) -> Array:
    return strips(rows)


@kernel
def _exponentials(outputs: Array) -> Array:
    """exp(outputs), divided by the largest in each frame."""
    likelihoods = np.empty(outputs.shape, np.float32)
    for t in range(len(outputs)):
        peak = largest(outputs[t])
        for pdf in range(outputs.shape[1]):
            likelihoods[t, pdf] = exp32(max(outputs[t, pdf] - peak, f32(-_RANGE)))
    return likelihoods


@kernel
def _into_lanes(values: Array) -> Array:
    """[frame, pdf, lane], with a stretch of the frames in each lane."""
    length, pdfs = len(values) // STRIP, values.shape[1]
    in_lanes = strips(length * pdfs)
    transpose(values.reshape(STRIP, -1), in_lanes, STRIP, length * pdfs)
    return in_lanes.reshape(length, pdfs, STRIP)


@kernel
def _out_of_lanes(in_lanes: Array, values: Array) -> None:
    transpose(in_lanes.reshape(-1, STRIP), values.reshape(STRIP, -1), in_lanes.size // STRIP, STRIP)


@kernel
def _combine(outputs: Array, log_priors: Array, weight: float, competing: Array, targets: Array) -> float:
    """`targets` become the gradient of MMI and of the weighted cross-entropy, whose sum is returned."""
    total, shares = 0.0, np.empty(outputs.shape[1], np.float32)
    for t in range(len(outputs)):
        for pdf in range(len(shares)):
            shares[pdf] = outputs[t, pdf] + log_priors[pdf]
        peak, expected, whole = largest(shares), f32(0), f32(0)
        for pdf in range(len(shares)):
            expected += targets[t, pdf] * (shares[pdf] - peak)
            shares[pdf] = exp32(max(shares[pdf] - peak, f32(-_RANGE)))
            whole += shares[pdf]
        for pdf in range(len(shares)):
            targets[t, pdf] = competing[t, pdf] - targets[t, pdf] + weight * (shares[pdf] / whole - targets[t, pdf])
        total += log32(whole) - expected
    return total
