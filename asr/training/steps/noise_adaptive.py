"""Noise-adaptive training (Kalinli et al., 2010)."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from asr.acoustic.distortion import Distortion, Environment
from asr.acoustic.environment import Visited, refined
from asr.acoustic.statistics import Moments
from asr.adaptation.vts import Vts
from asr.base.errors import AsrError
from asr.kernels import Array
from asr.model.model import Model
from asr.training.checkpoint import Checkpoint
from asr.training.expectation import Expectation, Supervision, expect
from asr.training.trainer import Batch, Step, Trainer, add_up
from asr.training.update import maximise

_DAMPING = 0.1  # frames' worth of pull towards the present mean, for each frame seen


class NoiseAdaptive(Step):
    """One update towards the clean Gaussians that best explain the training data once VTS has added its noise."""

    type: str = "noise-adaptive"

    def depends_on(self, model: Model) -> Any:
        return model.adaptation.plain()

    def edit(self, trainer: Trainer, checkpoint: Checkpoint) -> Checkpoint:
        model, old, vts = checkpoint.model, checkpoint.model.hmms.mixtures, checkpoint.model.adaptation.noise
        if vts is None:
            raise AsrError("the `noise-adaptive` step needs adaptation.noise; add `adaptation: {noise: {}}`")
        distortion = vts.distortion(model, model.adaptation.by_speaker)
        results = trainer.map(partial(_gather, vts, distortion), checkpoint, "noise-adaptive")
        counts, curvature, slope, observed, predicted, transitions, likelihood, frames, failed = add_up(results)
        damping = ((_DAMPING * counts + 1)[:, None] / old.variances).reshape(slope.shape)
        step = np.linalg.solve(curvature + damping[..., None] * np.eye(distortion.cepstra), slope[..., None])
        means = old.means + step.reshape(old.means.shape)
        inertia = 1 / old.variances  # one frame that agrees with the present variance
        observed, predicted = observed.reshape(inertia.shape), predicted.reshape(inertia.shape)
        variances = old.variances * np.clip((observed + inertia) / (predicted + inertia), 0.4, 2.5)
        seen = Moments(counts, counts[:, None] * means, counts[:, None] * (variances + means**2), np.zeros(old.columns))
        mixtures = maximise(old, seen, model.hmms.variance_floor, trainer.options.min_frames)
        hmms = replace(model.hmms.with_transition_counts(transitions, trainer.families), mixtures=mixtures)
        return trainer.record(checkpoint, self.type, likelihood, frames, failed).with_model(hmms=hmms)


def _fit(vts: Vts, distortion: Distortion, batch: Batch, number: int) -> tuple[Expectation, Visited, Environment]:
    """One span's alignment, under the noise and the channel that it is found to have."""
    span, clean = batch.supervision.spans[number], batch.hmms.mixtures
    alone = Supervision(batch.supervision.spans[number : number + 1], *batch.supervision[1:])
    environment = vts.first_guess(batch.values[span["start"] : span["end"]], distortion)
    for remaining in range(vts.passes, -1, -1):
        noisy = distortion.apply(clean, environment)
        found = expect(batch.hmms.with_mixtures(noisy), batch.shard, alone, batch.values)
        visited = Visited.of(clean, noisy, batch.values, found.posteriors)
        environment = refined(distortion, visited, environment, vts.channel_spread) if remaining else environment
    return found, visited, environment


def _statistics(distortion: Distortion, visited: Visited, environment: Environment) -> tuple[Array, ...]:
    """Of the visited Gaussians: the counts, the clean means' curvature and slope, and two scatters."""
    count, size = len(visited.gaussians), distortion.cepstra
    noisy, strips = distortion.linearise(visited.clean, environment)
    slopes = strips.transpose(0, 3, 1, 2).reshape(-1, size, size)[:count]  # G, as [Gaussian, i, j]
    means, variances, centres, spreads = (
        part.T[:count].reshape(count, -1, size) for part in (*noisy, *visited.heard)
    )  # [Gaussian, block of columns, cepstrum]
    counts, error = visited.counts[0, :count], centres - means
    precision = counts[:, None, None] / variances
    curvature = (slopes.transpose(0, 2, 1)[:, None] * precision[:, :, None]) @ slopes[:, None]
    observed = (precision * (spreads + error**2) / variances) @ slopes**2
    return counts, curvature, (precision * error) @ slopes, observed, precision @ slopes**2


def _gather(vts: Vts, distortion: Distortion, batch: Batch) -> tuple[Any, ...]:
    clean, size = batch.hmms.mixtures, distortion.cepstra
    shape = len(clean.weights), clean.columns // size, size
    totals = np.zeros(shape[0]), np.zeros((*shape, size)), *np.zeros((3, *shape))
    no_moves, outcomes = np.zeros(len(batch.hmms.topologies.moves)), []
    for number, span in enumerate(batch.supervision.spans):
        if span["end"] == span["start"]:
            outcomes.append((no_moves, 0.0, 0, [batch.shard.utterances[span["utterance"]].id]))
            continue
        found, visited, environment = _fit(vts, distortion, batch, number)
        for total, part in zip(totals, _statistics(distortion, visited, environment) if found.frames else ()):
            total[visited.gaussians] += part
        outcomes.append((found.transitions, found.likelihood, found.frames, found.failed))
    return *totals, *add_up(outcomes)
