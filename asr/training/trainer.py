"""What the steps of a schedule work with: the data, a map over its shards, and Baum-Welch passes."""

import copy
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, reduce
from operator import add
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from asr.acoustic.components import Projected
from asr.acoustic.hmms import HmmSet
from asr.acoustic.mixtures import Mixtures
from asr.acoustic.scoring import PackedGaussians
from asr.acoustic.space import FrameSum
from asr.acoustic.statistics import Moments, Posteriors, accumulated, to_gaussians
from asr.analysis.analyser import Analyser
from asr.base.errors import AsrError, log, some
from asr.base.options import Options, Stage, option
from asr.corpus.utterance import Utterance
from asr.files.access import write_bytes
from asr.files.cache import digest
from asr.frontend.pipeline import FrontEnd
from asr.kernels import Array
from asr.lexicon.lexicon import PAUSES
from asr.model.model import CurvePoint, Model
from asr.runtime.plugins import digest_options
from asr.runtime.workers import Workers
from asr.search.trellis import UNSCALED, Scales
from asr.training.checkpoint import Checkpoint
from asr.training.expectation import Expectation, Supervision, expect
from asr.training.graphs import GraphStore, StoredGraphs
from asr.training.shards import Shard, View, extract_shards
from asr.training.update import maximise

_Result = TypeVar("_Result")
_LIKELY = 0.05


class Estimation(Options):
    """Settings that hold for every pass."""

    variance_floor: float = option(0.01, "No variance falls below this share of the data's own.", gt=0)
    min_frames: float = option(3.0, "A Gaussian that gets fewer frames keeps its parameters.", gt=0)


class Batch(NamedTuple):
    """One shard as a task sees it."""

    shard: Shard
    supervision: Supervision
    values: Array  # in the Gaussians' space
    hmms: HmmSet

    def expect(self, scale: float = 1.0, scales: Scales = UNSCALED) -> Expectation:
        return expect(self.hmms, self.shard, self.supervision, self.values, scale, scales)


class Step(Stage):
    """One entry of the schedule: an edit of the model, then passes of Baum-Welch."""

    passes: int = option(0, "Passes of Baum-Welch after the edit.", ge=0, le=1000)
    repeat: int = option(1, "How often the edit and its passes are done.", ge=1, le=1000)
    within_labels: bool = option(False, "Keep each unit within its time-marked label during the passes.")
    refits: int = option(0, "Further updates of the Gaussians after each pass, on its alignment.", ge=0, le=100)
    hours: float | None = option(None, "The step uses only about this much of the data, evenly spread.", gt=0)

    def edit(self, trainer: "Trainer", checkpoint: Checkpoint) -> Checkpoint:
        return checkpoint

    def check(self) -> None:
        """Refuse now, before any step has run, what this one would refuse."""

    def depends_on(self, model: Model) -> Any:
        """Decoding settings that steer this step, and so belong in its cache key."""
        return None

    def run(self, trainer: "Trainer", checkpoint: Checkpoint) -> Checkpoint:
        trainer = trainer.sample(self.hours)
        for _ in range(self.repeat):
            checkpoint = self.edit(trainer, checkpoint)
            for _ in range(self.passes):
                checkpoint = trainer.reestimate(checkpoint, self.type, self.within_labels, self.refits)
        return checkpoint


@dataclass(eq=False)
class Trainer:
    frontend: FrontEnd
    utterances: Sequence[Utterance]
    key: str  # of the features
    options: Estimation
    by_speaker_mean: bool
    workers: Workers
    warps: Sequence[Sequence[float]] = ()  # further copies of the data, each with a warp for each utterance
    families: Mapping[str, str] = field(default_factory=dict)  # of the phones that have stress or tone variants
    _graphs: GraphStore = field(default_factory=GraphStore)
    whole: "Trainer | None" = None  # in a sample: the trainer of all the data
    _reported: set[str] = field(default_factory=set)

    @cached_property
    def shards(self) -> list[Shard]:
        extract = partial(extract_shards, self.frontend, self.utterances, self.key, self.workers)
        return [shard for warps in ((), *self.warps) for shard in extract(warps)]

    @cached_property
    def speaker_means(self) -> dict[str, Array]:
        totals: dict[str, FrameSum] = defaultdict(FrameSum)
        for sums in self.workers.map(_speaker_sums, self.shards) if self.by_speaker_mean else ():
            for speaker, total in sums:
                totals[speaker] += total
        return {speaker: total.mean for speaker, total in totals.items()}

    @property
    def frames(self) -> int:
        return sum(int(shard.bounds[-1]) for shard in self.shards)

    def sample(self, hours: float | None) -> "Trainer":
        """A trainer of about `hours` of the data, taken as every n-th shard."""
        step = round(self.frames * self.frontend.options.shift_ms / 3.6e6 / hours) if hours else 1
        if step <= 1:
            return self
        other = copy.copy(self)
        other.speaker_means, other.shards, other.whole = self.speaker_means, self.shards[::step], self
        return other

    def with_analyser(self, analyser: Analyser) -> "Trainer":
        """A trainer of the same frames under another analyser."""
        frontend = self.frontend.with_analyser(analyser)
        return replace(self, frontend=frontend, key=digest(self.key, digest_options(analyser)), _graphs=GraphStore())

    def view(self, checkpoint: Checkpoint) -> View:
        return View(self.speaker_means, checkpoint.model.get(Projected), checkpoint.transforms)

    def spread(self, view: View) -> tuple[Array, Array]:
        """The mean and the variance of all frames."""
        count, sums, squares = add_up(self.workers.map(partial(_frame_sums, view), self.shards))
        if not count:
            raise AsrError("the training data yields no frames; run `asr check` on it")
        return sums / count, np.maximum(squares / count - (sums / count) ** 2, 1e-6)

    def map(
        self, task: Callable[[Batch], _Result], checkpoint: Checkpoint, label: str, within_labels: bool = False
    ) -> Iterator[_Result]:
        """`task` on each shard, in order."""
        model = checkpoint.model
        model.hmms.mixtures.packed, model.hmms.topologies  # noqa: B018  (made once, not by every worker)
        jobs = list(zip(self.shards, self._graphs.of(model, within_labels, self.shards, self.workers)))
        return self.workers.map(partial(_run_task, task, model.hmms, self.view(checkpoint)), jobs, label)

    def reestimate(self, checkpoint: Checkpoint, name: str, within_labels: bool = False, refits: int = 0) -> Checkpoint:
        """One pass of Baum-Welch. Refits reuse its alignment, and cheaply move newly split Gaussians apart."""
        hmms, label = checkpoint.model.hmms, f"pass {len(checkpoint.model.history) + 1}"
        alignments = self._graphs.folder if refits else None
        results = self.map(partial(_accumulate, alignments), checkpoint, label, within_labels)
        table, transitions, likelihood, frames, failed = add_up(results)
        checkpoint = self.record(checkpoint, name, likelihood, frames, failed)
        occupancy = hmms.mixtures.per_pdf(Moments.unpack(hmms.mixtures, table).counts)
        if not self.whole:
            self._report_starved(hmms, occupancy)
        mixtures = self.maximised(hmms.mixtures, [table], hmms.variance_floor)
        for _ in range(refits):
            task = partial(_accumulate_again, self._graphs.folder, mixtures.packed)
            mixtures = self.maximised(mixtures, self.workers.map(task, self.shards, label), hmms.variance_floor)
        hmms = replace(hmms.with_transition_counts(transitions, self.families), mixtures=mixtures)
        return replace(checkpoint, occupancy=occupancy / frames).with_model(hmms=hmms)

    def maximised(self, old: Mixtures, tables: Iterable[Array], floor: Array) -> Mixtures:
        """The M step, from the accumulators of the shards."""
        return maximise(old, Moments.unpack(old, reduce(add, tables)), floor, self.options.min_frames)

    def record(
        self, checkpoint: Checkpoint, name: str, likelihood: float, frames: int, failed: Sequence[str]
    ) -> Checkpoint:
        """Add a pass to the training curve, and report utterances that were skipped for the first time."""
        if not frames:
            raise AsrError("no transcript fits its audio; run `asr check`, or give the units fewer states")
        if new := sorted(set(failed) - self._reported):
            log.warning("%d utterances have too few frames for their words, and are skipped: %s", len(new), some(new))
            self._reported.update(new)
        point = CurvePoint(name, likelihood / frames, len(checkpoint.model.hmms.mixtures.weights), len(failed))
        return checkpoint.with_model(history=(*checkpoint.model.history, point))

    def _report_starved(self, hmms: HmmSet, occupancy: Array) -> None:
        starved = set(np.flatnonzero(occupancy < self.options.min_frames).tolist())
        names = [n for n in hmms.units if starved and n not in PAUSES and starved.intersection(hmms.pdfs_of([n]))]
        if new := [name for name in names if f"unit {name}" not in self._reported]:
            log.warning("states of these units get too little data, and keep their parameters: %s", some(new, 12))
            self._reported.update(f"unit {name}" for name in new)

    def carry_over(self, checkpoint: Checkpoint, view: View) -> tuple[Mixtures, Array]:
        """The model's Gaussians, and their floor, estimated in another space under their present alignment."""
        old, (mean, variance) = checkpoint.model.hmms.mixtures, self.spread(view)
        count, floor = len(old.weights), variance * self.options.variance_floor
        apart = Mixtures.single(np.tile(mean, (count, 1)), np.tile(variance, (count, 1)))
        tables = self.map(partial(_accumulate_elsewhere, apart, view), checkpoint, "changing space")
        return self.maximised(replace(apart, weights=old.weights, offsets=old.offsets), tables, floor), floor


def add_up(results: Iterable[tuple[Any, ...]]) -> tuple[Any, ...]:
    """The sum of each part of the results, always in the same order."""
    return reduce(lambda total, result: tuple(map(add, total, result)), results)


def _run_task(task: Callable[[Batch], _Result], hmms: HmmSet, view: View, job: tuple[Shard, StoredGraphs]) -> _Result:
    shard, graphs = job
    return task(Batch(shard, graphs.load(), view.of(shard), hmms))


def _accumulate(alignments: Path | None, batch: Batch) -> tuple[Any, ...]:
    """Given the folder `alignments`, the values and the larger posteriors are saved there for refits."""
    found = batch.expect()
    if alignments:
        likely = found.posteriors.weights > _LIKELY
        write_bytes(
            alignments / f"{batch.shard.name}.posteriors", b"".join(p[likely].tobytes() for p in found.posteriors)
        )
        write_bytes(alignments / f"{batch.shard.name}.values", batch.values.tobytes())
    table = accumulated(batch.hmms.mixtures.packed, batch.values, found.posteriors)
    return table, found.transitions, found.likelihood, found.frames, found.failed


def _accumulate_again(alignments: Path, packed: PackedGaussians, shard: Shard) -> Array:
    frames, pdfs, weights = np.fromfile(alignments / f"{shard.name}.posteriors", np.int32).reshape(3, -1)
    values = np.fromfile(alignments / f"{shard.name}.values", np.float32).reshape(-1, len(packed.centre))
    return accumulated(packed, values, Posteriors(frames, pdfs, weights.view(np.float32)))


def _accumulate_elsewhere(apart: Mixtures, view: View, batch: Batch) -> Array:
    posteriors = to_gaussians(batch.hmms.mixtures.packed, batch.values, batch.expect().posteriors, 1e-5)
    return accumulated(apart.packed, view.of(batch.shard), posteriors)


def _frame_sums(view: View, shard: Shard) -> tuple[int, Array, Array]:
    values = view.of(shard).astype(np.float64)
    return len(values), values.sum(axis=0), np.einsum("td,td->d", values, values)


def _speaker_sums(shard: Shard) -> list[tuple[str, FrameSum]]:
    return [(utterance.voice, FrameSum.of(values)) for utterance, values in shard.pieces(shard.values())]
