"""Cross-word triphones with tied states."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

import numpy as np
import scipy

from asr.acoustic.hmms import HmmSet
from asr.acoustic.mixtures import Mixtures
from asr.acoustic.tying import ALONE, FIRST, INSIDE, LAST, LEFT, POSITION, RIGHT
from asr.base.errors import AsrError, log
from asr.base.kernels import Array
from asr.base.options import option
from asr.graph.lexicon import PAUSES, SHORT_PAUSE, SILENCE, SPOKEN_NOISE
from asr.graph.variants import split_marks
from asr.training import tree
from asr.training.checkpoint import Checkpoint
from asr.training.expectation import align_exactly, align_in_beam, graph_of
from asr.training.sizes import extra_states
from asr.training.trainer import Batch, Step, Trainer

_POSITIONS = [[FIRST], [LAST], [INSIDE], [ALONE], [FIRST, ALONE], [LAST, ALONE]]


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
        results = trainer.map(partial(_context_sums, self.pruned), checkpoint, "contexts")
        contexts, sums = next(results)
        for more_contexts, more_sums in results:
            contexts, sums = _merge(np.vstack([contexts, more_contexts]), np.vstack([sums, more_sums]))
        # [state]: its unit, and its tree
        owners = np.repeat(np.arange(len(hmms.units)), np.diff(hmms.first_states))
        heads = np.array([hmms.index[trainer.families.get(name, name)] for name in hmms.units])
        shared = hmms.first_states[heads[owners]] + np.arange(len(owners)) - hmms.first_states[owners]
        firsts, trees = np.unique(shared, return_inverse=True)
        items = np.column_stack([contexts[:, :-1], owners[contexts[:, -1]], trees[contexts[:, -1]]])
        splittable = np.array([hmms.units[unit] not in (*PAUSES, SPOKEN_NOISE) for unit in owners[firsts]])
        by_state = _sum_by(shared[contexts[:, -1]], sums, len(owners))
        wanted = self.states or len(firsts) + extra_states(trainer.frames, len(contexts))
        questions = self._questions(hmms, heads, by_state, trainer.families)
        forest, leaves = tree.grow_trees(items, sums, splittable, questions, wanted, self.min_frames, floor)
        if not forest.uses_context:
            cause = "too little data" if wanted > len(firsts) or not self.states else f"{wanted} states are too few"
            log.warning("%s to split any state by context, so the model stays a monophone model", cause)
            return checkpoint
        if self.states and len(leaves) < self.states:
            log.warning("the data supports only %d of the %d tied states asked for", len(leaves), self.states)
        leaves = np.where(leaves[:, -1:] > 1, leaves, sums.sum(axis=0))  # a unit that never occurs starts flat
        tying = tree.for_each_state(forest, trees, owners) if trainer.families else forest
        return checkpoint.with_hmms(tying=tying, mixtures=Mixtures.single(*tree.gaussian_of(leaves, floor)))

    def _questions(
        self, hmms: HmmSet, heads: Array, by_state: Array, families: Mapping[str, str]
    ) -> dict[int, list[list[int]]]:
        """`heads` [unit] is the first of each unit's family, whose states hold the family's sums."""
        if self.questions:
            plain = {split_marks(name)[0]: hmms.index[head] for name, head in families.items()}
            groups = tree.read_questions(self.questions, plain | hmms.index)
        else:  # a neighbour's nearest state matters most, so cluster by the first, the middle and the last
            sizes = np.diff(hmms.first_states)
            choices = (hmms.first_states[:-1] + offset for offset in (0, sizes // 2, sizes - 1))
            groups = [g for states in choices for g in tree.cluster_questions(by_state[states], hmms.variance_floor)]
        by_marks: dict[str, list[int]] = {}
        for name in families:
            by_marks.setdefault(split_marks(name)[1], []).append(hmms.index[name])
        phones = [np.flatnonzero(np.isin(heads, heads[group])).tolist() for group in groups]
        marks = list(by_marks.values())
        positions = _POSITIONS if self.word_positions else []
        return {LEFT: phones + marks, RIGHT: phones + marks, POSITION: positions, tree.VARIANT: marks}


def _context_sums(pruned: bool, batch: Batch) -> tuple[Array, Array]:
    """The contexts that occur, as (left, right, position, state), and for each the (squares, sums, count) of frames."""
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
    return _merge(np.vstack(contexts), np.column_stack([values * values, values, np.ones(len(values))]))


def _merge(contexts: Array, sums: Array) -> tuple[Array, Array]:
    """Add up the rows of equal contexts."""
    keys = np.ravel_multi_index(tuple(contexts.T), contexts.max(axis=0, initial=0) + 1)
    _, first, groups = np.unique(keys, return_index=True, return_inverse=True)
    return contexts[first], _sum_by(groups, sums, len(first))


def _sum_by(groups: Array, rows: Array, count: int) -> Array:
    return scipy.sparse.csr_array((np.ones(len(groups)), (groups, np.arange(len(groups)))), (count, len(groups))) @ rows
