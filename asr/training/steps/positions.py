"""Where in a segment each state usually lies, for single selection (Wu et al., 2006)."""

from functools import partial

import numpy as np

from asr.frames.sink import log_posteriors
from asr.kernels import Array, kernel
from asr.model.positions import StatePositions
from asr.training.checkpoint import Checkpoint
from asr.training.trainer import Batch, Step, Trainer, add_up


class Positions(Step):
    """Learn each state's span s_j and the expected position m_j of its best frame (Eq. 10) from labelled segments."""

    type: str = "positions"

    def edit(self, trainer: Trainer, checkpoint: Checkpoint) -> Checkpoint:
        hmms = checkpoint.model.hmms
        (shares,) = add_up(trainer.map(_duration_shares, checkpoint, "durations", within_labels=True))
        spans: list[tuple[float, float]] = []
        for unit in range(len(hmms.units)):
            ends = np.cumsum(shares[list(hmms.pdfs(unit))] + 1e-6)
            spans += zip(np.append(0, ends[:-1]) / ends[-1], ends / ends[-1])
        bounds = np.array(spans)
        totals, counts = add_up(
            trainer.map(partial(_best_positions, bounds), checkpoint, "positions", within_labels=True)
        )
        expected = (totals + bounds.mean(axis=1)) / (counts + 1)
        return checkpoint.with_component(StatePositions(np.column_stack([bounds, expected])))


def _duration_shares(batch: Batch) -> tuple[Array]:
    spans, (frames, pdfs, weights) = batch.supervision.spans, batch.expect().posteriors
    lengths = np.ones(len(batch.values))
    for start, end in zip(spans["start"], spans["end"]):
        lengths[start:end] = end - start
    return (np.bincount(pdfs, weights / lengths[frames], len(batch.hmms.mixtures)),)


def _best_positions(bounds: Array, batch: Batch) -> tuple[Array, Array]:
    supervision, scores = batch.supervision, log_posteriors(batch.hmms.mixtures.score(batch.values), 1.0)
    first_states = batch.hmms.first_states[supervision.arcs["unit"]]
    return _sum_positions(scores, supervision.spans, supervision.pdfs, first_states, bounds)


@kernel
def _sum_positions(scores: Array, spans: Array, pdfs: Array, first_states: Array, bounds: Array) -> tuple[Array, Array]:
    """For each state: the sum of the places of its best frames, as shares of their segments, and their count."""
    totals, counts = np.zeros(len(bounds)), np.zeros(len(bounds))
    for number, span in enumerate(spans):
        length = span.end - span.start
        for offset, pdf in enumerate(pdfs[span.first_state : span.last_state]):
            state = first_states[number] + offset
            first = min(int(length * bounds[state, 0] + 0.5), length - 1)
            last = max(int(length * bounds[state, 1] + 0.5), first + 1)
            totals[state] += (first + scores[span.start + first : span.start + last, pdf].argmax() + 0.5) / length
            counts[state] += 1
    return totals, counts
