"""Starting, re-estimating, splitting, widening, and the short pause."""

from dataclasses import replace

import numpy as np

from asr.acoustic.hmms import left_to_right
from asr.acoustic.statistics import Posteriors, accumulated
from asr.acoustic.tying import Tying
from asr.base import limits
from asr.base.errors import AsrError
from asr.base.options import option
from asr.kernels import Array
from asr.lexicon.lexicon import PAUSES, SHORT_PAUSE, SILENCE
from asr.training.checkpoint import Checkpoint
from asr.training.sizes import share_out, total_gaussians
from asr.training.trainer import Batch, Step, Trainer, add_up
from asr.training.update import split


class Estimate(Step):
    """Passes alone. As the first step, this is a flat start: every state begins as the data's mean and variance."""

    type: str = "estimate"


class Widen(Step):
    """Widen the Gaussians of speech. Those of a few speakers are too narrow for any other, so make it a last step."""

    type: str = "widen"
    share: float = option(0.06, "This share of the data's variance is added to each.", gt=0, le=10)
    skip: float = option(0.0, "The odds with which a path may pass over a state, for words cut very short.", ge=0, le=1)

    def edit(self, trainer: Trainer, checkpoint: Checkpoint) -> Checkpoint:
        hmms, added = checkpoint.model.hmms, self.share * trainer.spread(trainer.view(checkpoint))[1]
        variances = hmms.mixtures.variances.copy()
        variances[~np.isin(hmms.mixtures.owners, hmms.pdfs_of(PAUSES))] += added
        transitions = hmms.skipping(self.skip).transitions
        return checkpoint.with_hmms(mixtures=replace(hmms.mixtures, variances=variances), transitions=transitions)


class LabelStart(Step):
    """Start each state from its equal share of every time-marked label of its unit."""

    type: str = "label-start"
    within_labels: bool = option(True, "Keep each unit within its time-marked label during the passes.")

    def edit(self, trainer: Trainer, checkpoint: Checkpoint) -> Checkpoint:
        hmms, tables = checkpoint.model.hmms, trainer.map(_equal_shares, checkpoint, "labels", within_labels=True)
        return checkpoint.with_hmms(mixtures=trainer.maximised(hmms.mixtures, tables, hmms.variance_floor))


def _equal_shares(batch: Batch) -> Array:
    spans, packed = batch.supervision.spans, batch.hmms.mixtures.packed
    lengths = spans["end"] - spans["start"]
    span = spans.repeat(lengths)  # [frame]
    offsets = np.arange(len(span)) - (np.cumsum(lengths) - lengths).repeat(lengths)
    states = span["first_state"] + offsets * (span["last_state"] - span["first_state"]) // lengths.repeat(lengths)
    frames, pdfs = (span["start"] + offsets).astype(np.int32), batch.supervision.pdfs[states].astype(np.int32)
    return accumulated(packed, batch.values, Posteriors(frames, pdfs, np.ones(len(span), np.float32)))


class Split(Step):
    """Grow the mixtures."""

    type: str = "split"
    gaussians: int | None = option(None, "Gaussians in each state. By default, `total` is shared out.", ge=1)
    silence: int | None = option(None, "With `gaussians`: in each state of silence. By default, twice as many.", ge=1)
    total: int | None = option(None, "Gaussians in all, shared out by occupancy. By default, as the data allows.", ge=1)
    share: float = option(1.0, "The part of `total` to grow to in this step.", gt=0)
    frames_per_gaussian: float = option(0.0, "A state gets no more Gaussians than leaves each this many frames.", ge=0)

    def edit(self, trainer: Trainer, checkpoint: Checkpoint) -> Checkpoint:
        hmms = checkpoint.model.hmms
        most = np.full(len(hmms.mixtures), limits.GAUSSIANS + 1)
        if checkpoint.occupancy is not None and not self.gaussians:
            occupancy = checkpoint.occupancy * trainer.frames
        elif self.frames_per_gaussian or not self.gaussians:
            (occupancy,) = add_up(trainer.map(_occupancy, checkpoint, "occupancy", self.within_labels))
        if self.frames_per_gaussian:
            most = occupancy // self.frames_per_gaussian
        if self.gaussians:
            wanted = np.full(len(hmms.mixtures), self.gaussians)
            wanted[hmms.pdfs_of(PAUSES)] = self.silence or 2 * self.gaussians
        else:
            wanted = share_out(self.share * (self.total or total_gaussians(trainer.frames)), occupancy, most)
        return checkpoint.with_hmms(mixtures=split(hmms.mixtures, np.minimum(wanted, most).astype(np.int64)))


def _occupancy(batch: Batch) -> tuple[Array]:
    posteriors = batch.expect().posteriors
    return (np.bincount(posteriors.targets, posteriors.weights, len(batch.hmms.mixtures)),)


class ShortPause(Step):
    """HTK's silence repair: let `sil` skip and loop back, and put a skippable `sp`, tied to it, between words."""

    type: str = "short-pause"
    silence_arcs: float = option(0.2, "Probability of silence's new arcs, first to last state and back.", ge=0, lt=1)
    skip: float = option(0.3, "Probability of passing `sp` without a frame.", gt=0, lt=1)

    def edit(self, trainer: Trainer, checkpoint: Checkpoint) -> Checkpoint:
        hmms = checkpoint.model.hmms
        if SHORT_PAUSE in hmms.index or hmms.tying.uses_context:
            raise AsrError("the `short-pause` step can run only once, and not on triphones; mend the schedule")
        silence, transitions = hmms.index[SILENCE], list(hmms.transitions)
        looped, size = transitions[silence].copy(), len(hmms.states(silence))
        for source, target in ((1, size), (size, 1)) if size > 2 else ():
            _add_arc(looped, source, target, self.silence_arcs)
        transitions[silence], pause = looped, left_to_right(1)
        _add_arc(pause, 0, 2, self.skip)
        pdfs = [pdf for unit in range(len(hmms.units)) for pdf in hmms.pdfs(unit)] + [hmms.pdfs(silence)[size // 2]]
        units, tying = (*hmms.units, SHORT_PAUSE), Tying.flat(np.array(pdfs))
        hmms = replace(hmms, units=units, transitions=(*transitions, pause), tying=tying)
        return checkpoint.with_model(hmms=hmms, pauses=checkpoint.model.pauses.model_copy(update={"between": "sp"}))


def _add_arc(matrix: Array, source: int, target: int, probability: float) -> None:
    matrix[source] *= 1 - probability
    matrix[source, target] += probability
