"""Linear transforms of the features: LDA, MLLT and speaker-adaptive training."""

from dataclasses import replace
from functools import partial

import numpy as np
import scipy

from asr.acoustic import transforms
from asr.acoustic.components import Projected
from asr.acoustic.statistics import Posteriors, to_gaussians
from asr.acoustic.transforms import AffineStatistics
from asr.base.errors import AsrError
from asr.base.options import option
from asr.kernels import Array
from asr.lexicon.lexicon import PAUSES
from asr.runtime.workers import single_threaded_blas
from asr.training.checkpoint import Checkpoint
from asr.training.shards import View
from asr.training.trainer import Batch, Step, Trainer, add_up


def _refuse_after_sat(checkpoint: Checkpoint, name: str) -> None:
    if checkpoint.transforms:
        raise AsrError(f"the `{name}` step must come before `sat`; reorder the schedule")


def _speech_only(batch: Batch) -> Posteriors:
    posteriors = batch.expect().posteriors
    speech = ~np.isin(posteriors.targets, batch.hmms.pdfs_of(PAUSES))
    return Posteriors(*(part[speech] for part in posteriors))


class Lda(Step):
    """Splice neighbouring frames and keep the directions that best tell the states apart."""

    type: str = "lda"
    columns: int = option(13, "The leading features of each frame that are spliced.", ge=1)
    reach: int = option(3, "Frames on each side.", ge=0, le=20)
    dimensions: int = option(40, "Features afterwards.", ge=1)

    def edit(self, trainer: Trainer, checkpoint: Checkpoint) -> Checkpoint:
        _refuse_after_sat(checkpoint, self.type)
        size = self.columns * (2 * self.reach + 1)
        if self.dimensions > size or self.columns > trainer.frontend.columns():
            raise AsrError(f"`lda` asks for {self.dimensions} of {size} dimensions, or for columns that do not exist")
        splicer = Projected(np.eye(size), self.columns, self.reach)
        view = replace(trainer.view(checkpoint), projection=splicer)
        counts, sums, scatter = add_up(trainer.map(partial(_class_sums, view), checkpoint, "lda"))
        explained = sums.T @ (sums / np.maximum(counts, 1e-10)[:, None])
        between = explained - np.outer(sums.sum(axis=0), sums.sum(axis=0)) / counts.sum()
        within = (scatter - explained) / counts.sum()
        directions = _discriminants(between, within + 1e-8 * np.trace(within) / size * np.eye(size))
        projection = replace(splicer, matrix=directions[:, ::-1][:, : self.dimensions].T.copy())
        mixtures, floor = trainer.carry_over(checkpoint, replace(view, projection=projection))
        return checkpoint.with_hmms(mixtures=mixtures, variance_floor=floor).with_component(projection)


def _class_sums(view: View, batch: Batch) -> tuple[Array, Array, Array]:
    (frames, pdfs, weights), values = _speech_only(batch), view.of(batch.shard).astype(np.float64)
    shares = scipy.sparse.csr_array(
        (weights.astype(np.float64), (pdfs, frames)), (len(batch.hmms.mixtures), len(values))
    )
    return shares.sum(axis=1), shares @ values, (values * shares.sum(axis=0)[:, None]).T @ values


class Mllt(Step):
    """Rotate the features so that diagonal covariances lose least (semi-tied covariances; Gales, 1999)."""

    type: str = "mllt"

    def edit(self, trainer: Trainer, checkpoint: Checkpoint) -> Checkpoint:
        _refuse_after_sat(checkpoint, self.type)
        model, size = checkpoint.model, checkpoint.model.hmms.mixtures.columns
        count, scatter = add_up(trainer.map(_residual_scatter, checkpoint, "mllt"))
        padded = np.tile(np.eye(size + 1) * 1e-6 * count, (size, 1, 1))  # fMLLR's problem, with no mean and no offset
        padded[:, :size, :size] += scatter
        rotation = transforms.solve_affine(AffineStatistics(count, np.zeros((size, size + 1)), padded), 40)[:, :-1]
        before = model.get(Projected) or Projected(np.eye(size), size, 0)
        checkpoint = checkpoint.with_component(replace(before, matrix=rotation @ before.matrix))
        mixtures = replace(model.hmms.mixtures, means=model.hmms.mixtures.means @ rotation.T)
        floor = trainer.spread(trainer.view(checkpoint))[1] * trainer.options.variance_floor
        return checkpoint.with_hmms(mixtures=mixtures, variance_floor=floor)


def _residual_scatter(batch: Batch) -> tuple[float, Array]:
    mixtures = batch.hmms.mixtures
    frames, gaussians, weights = to_gaussians(mixtures.packed, batch.values, batch.expect().posteriors, 0.05)
    residuals = (batch.values[frames] - mixtures.means[gaussians]).astype(np.float32)
    precisions = (weights[:, None] / mixtures.variances[gaussians]).astype(np.float32)
    return float(weights.sum()), transforms.weighted_scatters(residuals, precisions)


class Sat(Step):
    """Speaker-adaptive training: give each training speaker an fMLLR transform. Decode with adaptation.speaker."""

    type: str = "sat"
    prior_frames: float = option(100.0, "Weight of the identity in each transform.", gt=0)

    def edit(self, trainer: Trainer, checkpoint: Checkpoint) -> Checkpoint:
        trainer = trainer.whole or trainer  # every speaker needs a transform
        prior = transforms.prior_statistics(checkpoint.model.hmms.mixtures, self.prior_frames)
        last_shard = {u.voice: number for number, shard in enumerate(trainer.shards) for u in shard.utterances}
        task = partial(_speaker_statistics, replace(trainer.view(checkpoint), transforms={}))
        open_sums: dict[str, AffineStatistics] = {}
        solved = {}
        for number, found in enumerate(trainer.map(task, checkpoint, "speaker transforms")):
            for speaker, statistics in found.items():
                open_sums[speaker] = open_sums.get(speaker, prior) + statistics
                if last_shard[speaker] == number:
                    solved[speaker] = transforms.solve_affine(open_sums.pop(speaker))
        return replace(checkpoint, transforms=solved)


def _speaker_statistics(unadapted: View, batch: Batch) -> dict[str, AffineStatistics]:
    raw, (frames, pdfs, weights) = unadapted.of(batch.shard), _speech_only(batch)
    speakers, numbers = np.unique([u.voice for u in batch.shard.utterances], return_inverse=True)
    owners, found = numbers.repeat(np.diff(batch.shard.bounds)), {}
    for number, speaker in enumerate(speakers.tolist()):
        rows, mine = np.flatnonzero(owners == number), owners[frames] == number
        posteriors = Posteriors(rows.searchsorted(frames[mine]).astype(np.int32), pdfs[mine], weights[mine])
        found[speaker] = transforms.affine_statistics(batch.hmms.mixtures, raw[rows], batch.values[rows], posteriors)
    return found


def _discriminants(between: Array, within: Array) -> Array:
    """The generalised eigenvectors as columns, the least discriminative first."""
    eigh = scipy.linalg.eigh  # this loads scipy's own BLAS, which few commands need
    with single_threaded_blas():
        return eigh(between, within)[1]
