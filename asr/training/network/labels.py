"""What a network learns from: the segments of each utterance with their times, and a tree over their contexts."""

from collections.abc import Set
from functools import partial
from typing import NamedTuple

import numpy as np

from asr.acoustic.hmms import HmmSet
from asr.acoustic.tying import LEAF, Tying
from asr.base.errors import AsrError, log, some
from asr.corpus.utterance import Utterance
from asr.frontend.options import FrontEndOptions
from asr.kernels import Array
from asr.lexicon.lexicon import SHORT_PAUSE, SILENCE
from asr.model.network import chain_hmms
from asr.training.checkpoint import Checkpoint
from asr.training.clustering import Clustering, ContextSums
from asr.training.expectation import align_in_beam, graph_of
from asr.training.trainer import Batch, Trainer

_STATES_IN_SEGMENT = 4  # of the Gaussians' HMMs: a phone is one segment, and a whole word several
_LEAST_FRAMES = 150  # of a leaf, at the Gaussians' rate


class Labelled(NamedTuple):
    utterance: Utterance
    contexts: Array  # int32 [segment]: its row in `Labels.contexts`
    bounds: Array  # float32 [segment + 1]; seconds


class Labels(NamedTuple):
    hmms: HmmSet
    contexts: Array  # [row, (left unit, position, segment)] of all that occur
    pairs: Array  # [row]: its pair of pdfs
    is_silence: Array  # bool [row]
    utterances: list[Labelled]

    @property
    def opening_pause(self) -> Array:
        """The contexts of a recording that holds no speech."""
        rows = np.flatnonzero(self.is_silence & (self.contexts[:, 0] == self.hmms.index[SILENCE]))
        if not len(rows):
            raise AsrError("no recording begins with a pause, so noise alone has no label; set `noise_alone` to 0")
        return rows[:1].astype(np.int32)


def label(trainer: Trainer, checkpoint: Checkpoint, pairs: int | None, copies: Set[str]) -> Labels:
    """Labels from a forced alignment. Speed-perturbed utterances and the ids in `copies` are left out."""
    old = checkpoint.model.hmms
    sizes = dict(zip(old.units, np.maximum(1, np.diff(old.first_states) // _STATES_IN_SEGMENT).tolist()))
    sizes = {unit: 1 if unit == SILENCE else size for unit, size in sizes.items() if unit != SHORT_PAUSE}
    found, sums = list[tuple[Utterance, Array, Array]](), list[ContextSums]()
    for part, more in trainer.map(partial(_segments, sizes, trainer.frontend.options, copies), checkpoint, "labelling"):
        found += part
        sums = [ContextSums.total([*sums, more])]
    if lost := [utterance.id for utterance, contexts, _ in found if not len(contexts)]:
        log.warning("%d utterances cannot be aligned, so the network goes without them: %s", len(lost), some(lost))
    if not (found := [(utterance, segments, bounds) for utterance, segments, bounds in found if len(segments)]):
        raise AsrError("no transcript fits its audio, so there is nothing to train a network on; run `asr check`")
    clustering, hours = Clustering(sizes, trainer.families, old.variance_floor), sum(b[-1] for *_, b in found) / 3600
    wanted = pairs or clustering.trees + (round(450 * hours**0.3) if old.tying.uses_context else 0)
    tying = clustering.tie(sums[0], wanted, _LEAST_FRAMES, None, word_positions=True)[0]
    contexts, rows = np.unique(np.concatenate([segments for _, segments, _ in found]), axis=0, return_inverse=True)
    sequences = np.split(rows.ravel().astype(np.int32), np.cumsum([len(segments) for _, segments, _ in found])[:-1])
    return Labels(
        chain_hmms(sizes, _in_pairs(tying)),
        contexts,
        np.array([tying.pdf(segment, (left, 0, position)) for left, position, segment in contexts.tolist()]),
        np.repeat(list(sizes), list(sizes.values()))[contexts[:, 2]] == SILENCE,
        [Labelled(utterance, sequence, bounds) for (utterance, _, bounds), sequence in zip(found, sequences)],
    )


def _in_pairs(tying: Tying) -> Tying:
    """Each segment's tree once for its first state and once for its later one."""
    first, later, is_leaf, count = tying.nodes.copy(), tying.nodes.copy(), tying.nodes[:, 0] == LEAF, len(tying.nodes)
    first[is_leaf, 1], later[is_leaf, 1] = 2 * first[is_leaf, 1], 2 * first[is_leaf, 1] + 1
    later[~is_leaf, 2:] += count
    return Tying(
        np.column_stack([tying.roots, tying.roots + count]).ravel(), np.vstack([first, later]), tying.questions
    )


def _segments(
    sizes: dict[str, int], frontend: FrontEndOptions, copies: Set[str], batch: Batch
) -> tuple[list[tuple[Utterance, Array, Array]], ContextSums]:
    """Each utterance with the context and the bounds of its segments, and the sums of the frames in each context."""
    old, names = batch.hmms, list(sizes)
    starts, shift = batch.shard.times() - frontend.frame_ms / 2000, frontend.shift_ms / 1000
    new_unit = np.array([names.index(name if name in sizes else SILENCE) for name in old.units])
    counts, firsts = np.array(list(sizes.values())), np.cumsum([0, *sizes.values()])
    found, contexts, frames = [], [np.zeros((0, 4), np.int64)], [np.zeros(0, np.int64)]
    for number, span in enumerate(batch.supervision.spans):
        if (utterance := batch.shard.utterances[span["utterance"]]).audio.speed != 1 or utterance.id in copies:
            continue
        if not (path := align_in_beam(old, batch.supervision, number, batch.values)):
            found.append((utterance, np.zeros((0, 3), np.int64), np.zeros(0)))
            continue
        entries, arcs = path.alignment, graph_of(batch.supervision, number).arcs[path.alignment["arc"]]
        units, is_silence = new_unit[arcs["unit"]], new_unit[arcs["unit"]] == names.index(SILENCE)
        enters = (entries["entered"] > 0) & ~(is_silence & np.append(False, is_silence[:-1]))
        lefts = np.append(names.index(SILENCE), units[enters])[np.cumsum(enters) - 1]
        segments = firsts[units] + entries["state"] * counts[units] // np.diff(old.first_states)[arcs["unit"]]
        begins, rows = enters | (np.diff(segments, prepend=-1) != 0), span["start"] + entries["frame"]
        bounds = np.append(starts[rows[begins]], starts[rows[-1]] + shift)
        positions = np.where(is_silence, 0, arcs["position"])
        found.append((utterance, np.column_stack([lefts, positions, segments])[begins], bounds.astype(np.float32)))
        contexts.append(np.column_stack([lefts, np.zeros_like(lefts), positions, segments]))
        frames.append(rows)
    return found, ContextSums.of(np.vstack(contexts), batch.values[np.concatenate(frames)].astype(np.float64))
