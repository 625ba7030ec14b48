"""Cross-word triphones with tied states."""

from functools import partial
from pathlib import Path

import numpy as np

from asr.acoustic.mixtures import Mixtures
from asr.base.errors import AsrError, log
from asr.base.options import option
from asr.lexicon.lexicon import SHORT_PAUSE, SILENCE
from asr.training import tree
from asr.training.checkpoint import Checkpoint
from asr.training.clustering import Clustering, ContextSums
from asr.training.expectation import align_exactly, align_in_beam, graph_of
from asr.training.sizes import extra_states
from asr.training.trainer import Batch, Step, Trainer


class Triphones(Step):
    """Align, then tie the states of all contexts by decision trees. Each leaf starts with one Gaussian.

    Stress and tone variants of a phone share their trees, which may ask which variant it is.
    """

    type: str = "triphones"
    states: int | None = option(None, "Tied states to aim for. By default, as many as the data supports.", ge=1)
    min_frames: float = option(50.0, "No tied state gets fewer frames.", ge=1)
    questions: Path | None = option(None, "A file of phone sets. By default, they are found by clustering.")
    word_positions: bool = option(True, "Also ask whether a phone begins or ends its word.")
    pruned: bool = option(
        False, "Align under a beam. It is faster, and safe where the model so far fits its data well."
    )

    def depends_on(self, model: object) -> object:
        return self.questions.read_bytes().hex() if self.questions and self.questions.is_file() else None

    def edit(self, trainer: Trainer, checkpoint: Checkpoint) -> Checkpoint:
        hmms, floor = checkpoint.model.hmms, checkpoint.model.hmms.variance_floor
        if SHORT_PAUSE in hmms.index:
            raise AsrError("triphones take optional silence between words; remove the `short-pause` step")
        seen = ContextSums.total(trainer.map(partial(_context_sums, self.pruned), checkpoint, "contexts"))
        clustering = Clustering(dict(zip(hmms.units, np.diff(hmms.first_states).tolist())), trainer.families, floor)
        wanted = self.states or clustering.trees + extra_states(trainer.frames, len(seen.contexts))
        tying, leaves, is_split = clustering.tie(seen, wanted, self.min_frames, self.questions, self.word_positions)
        if not is_split:
            cause = (
                "too little data" if wanted > clustering.trees or not self.states else f"{wanted} states are too few"
            )
            log.warning("%s to split any state by context, so the model stays a monophone model", cause)
            return checkpoint
        if self.states and len(leaves) < self.states:
            log.warning("the data supports only %d of the %d tied states asked for", len(leaves), self.states)
        leaves = np.where(leaves[:, -1:] > 1, leaves, seen.sums.sum(axis=0))  # a unit that never occurs starts flat
        return checkpoint.with_hmms(tying=tying, mixtures=Mixtures.single(*tree.gaussian_of(leaves, floor)))


def _context_sums(pruned: bool, batch: Batch) -> ContextSums:
    align = align_in_beam if pruned else align_exactly
    hmms, silence = batch.hmms, batch.hmms.index[SILENCE]
    contexts, frames = [np.zeros((0, 4), np.int64)], [np.zeros(0, np.int64)]
    for number, span in enumerate(batch.supervision.spans):
        if path := align(hmms, batch.supervision, number, batch.values):
            arcs, entered = graph_of(batch.supervision, number).arcs[path.alignment["arc"]], path.alignment["entered"]
            units, instance = np.r_[silence, arcs["unit"][entered > 0], silence], np.cumsum(entered)
            states = hmms.first_states[arcs["unit"]] + path.alignment["state"]
            neighbours = units[instance - 1], units[instance + 1]
            contexts.append(np.column_stack([*neighbours, arcs["position"], states]))
            frames.append(span["start"] + path.alignment["frame"])
    values = batch.values[np.concatenate(frames)].astype(np.float64)
    return ContextSums.of(np.vstack(contexts), values)
