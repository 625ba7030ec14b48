"""Utterances end to end, with the frames at which their segments begin. They are read from disk as they are needed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import cycle
from typing import NamedTuple

import numpy as np

from asr.augment.conditions import ConditionSampler
from asr.frontend.pipeline import FrontEnd
from asr.kernels import Array
from asr.training.network.augmentation import Augmentation, Changes
from asr.training.network.labels import Labelled, Labels

_TRIMMED = 0.1  # of the utterances lose the silence at their ends, as clips that are cut tight have none


class Item(NamedTuple):
    """An utterance with its augmentation in one pass."""

    labelled: Labelled
    changes: Changes
    seed: tuple[int, ...] | None  # without one, the utterance is not augmented


class Transcript(NamedTuple):
    rows: slice  # of the batch
    pairs: Array  # [segment]: its pair of pdfs
    starts: Array  # [segment]: frames from the first of `rows`, rising from zero
    contexts: Array = np.zeros(0, np.int32)  # [segment]. They give the loss a constant, and the gradient nothing.


class Batch(NamedTuple):
    features: Array  # float32 [frame, column]
    transcripts: list[Transcript]


@dataclass(frozen=True)
class Batches:
    labels: Labels
    frontend: FrontEnd
    augmentation: Augmentation
    dealer: ConditionSampler | None  # of its conditions
    frames: int  # of every batch; a multiple of STRIP

    def plan(self, utterances: Sequence[Labelled], seed: int | None) -> list[list[Item]]:
        """One pass, in a new order unless there is no `seed`. The last batch is filled up from the first utterances."""
        random = np.random.default_rng(seed)
        order = np.arange(len(utterances)) if seed is None else random.permutation(len(utterances))
        plans, frames, taken = [list[Item]()], 0.0, 0
        while True:
            labelled = utterances[order[taken % len(order)]]
            pauses_at = self.labels.is_silence[labelled.contexts[[0, -1]]]
            changes = Changes() if seed is None else self.augmentation.draw(random, pauses_at)
            plans[-1].append(Item(labelled, changes, None if seed is None else (seed, taken)))
            frames, taken = frames + changes.seconds(float(labelled.bounds[-1])) / self._shift, taken + 1
            if frames >= self.frames:
                if taken >= len(order):
                    return plans
                plans, frames = [*plans, []], 0.0

    def load(self, plan: Sequence[Item]) -> Batch:
        """What does not fit is cut off. If the utterances come out short, they are used again."""
        parts, transcripts, end = [], [], 0
        for values, contexts, starts in cycle(map(self._one, plan)):
            values = values[: self.frames - end]
            kept, rows = starts < len(values), slice(end, end := end + len(values))
            parts.append(values)
            transcripts.append(Transcript(rows, self.labels.pairs[contexts[kept]], starts[kept], contexts[kept]))
            if end == self.frames:
                break
        return Batch(np.concatenate(parts), transcripts)

    @property
    def _shift(self) -> float:
        return self.frontend.options.shift_ms / 1000

    def _one(self, item: Item) -> tuple[Array, Array, Array]:
        (utterance, contexts, bounds), random = item.labelled, np.random.default_rng(item.seed)
        if item.seed is None:
            features = self.frontend.load(utterance.audio)
            features = replace(features, values=features.values - features.values.mean(axis=0))
        else:
            features = self.augmentation.features(self.frontend, utterance.audio, item.changes, self.dealer, random)
        if item.changes.is_muted:
            contexts, bounds = self.labels.opening_pause, bounds[[0, -1]]
        starts = features.times.searchsorted(item.changes.before + bounds / item.changes.speed - self._shift / 2)
        starts[0], starts[-1] = 0, len(features)
        if item.seed and len(contexts) > 2 and random.random() < _TRIMMED:
            first, last = self.labels.is_silence[contexts[[0, -1]]].astype(int)
            contexts, starts = contexts[first : len(contexts) - last], starts[first : len(starts) - last]
        values = features.values[min(starts[0], len(features) - 1) : max(starts[-1], starts[0] + 1)]
        values = np.pad(values, ((0, max(0, len(contexts) - len(values))), (0, 0)), "edge")
        return values, contexts, one_frame_each(starts[:-1] - starts[0], len(values))


def one_frame_each(starts: Array, frames: int) -> Array:
    """The `starts`, moved as little as it takes for every segment to have a frame."""
    ranks = np.arange(len(starts))
    return np.minimum(np.maximum.accumulate(starts - ranks), frames - len(starts)) + ranks
