"""Noise-adaptive training (Kalinli et al., 2010)."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from asr.acoustic.distortion import Distortion
from asr.acoustic.statistics import Moments, moments
from asr.base.errors import AsrError
from asr.recogniser.model import Model
from asr.recogniser.vts import Vts
from asr.training.expectation import Supervision, expect
from asr.training.trainer import Batch, State, Step, Trainer, add_up
from asr.training.update import maximise

_DAMPING = 0.1  # frames' worth of pull towards the present mean, for each frame seen


class NoiseAdaptive(Step):
    """One update towards the clean Gaussians that best explain the training data once VTS has added its noise."""

    type: str = "noise-adaptive"

    def depends_on(self, model: Model) -> Any:
        return model.adaptation.plain()

    def edit(self, trainer: Trainer, state: State) -> State:
        model, old, vts = state.model, state.model.hmms.mixtures, state.model.adaptation.noise
        if vts is None:
            raise AsrError("the `noise-adaptive` step needs adaptation.noise; add `adaptation: {noise: {}}`")
        distortion = vts.distortion(model, model.adaptation.speaker_mean)
        results = trainer.map(partial(_gather, vts, distortion), state, "noise-adaptive")
        counts, curvature, slope, observed, predicted, transitions, likelihood, frames, failed = add_up(results)
        damping = ((_DAMPING * counts + 1)[:, None] / old.variances).reshape(slope.shape)
        step = np.linalg.solve(curvature + damping[..., None] * np.eye(distortion.cepstra), slope[..., None])
        means = old.means + step.reshape(old.means.shape)
        inertia = 1 / old.variances  # one frame that agrees with the present variance
        variances = old.variances * np.clip((observed + inertia) / (predicted + inertia), 0.4, 2.5)
        seen = Moments(counts, counts[:, None] * means, counts[:, None] * (variances + means**2), np.zeros(old.columns))
        mixtures = maximise(old, seen, model.hmms.variance_floor, trainer.options.min_frames)
        hmms = replace(model.hmms.with_transition_counts(transitions, trainer.families), mixtures=mixtures)
        return trainer.record(state, self.type, likelihood, frames, failed).with_model(hmms=hmms)


def _gather(vts: Vts, distortion: Distortion, batch: Batch) -> tuple[Any, ...]:
    hmms, clean, size = batch.hmms, batch.hmms.mixtures, distortion.cepstra
    shape = len(clean.weights), clean.columns // size, size  # Gaussian, block of columns, cepstrum
    counts, curvature, transitions = np.zeros(shape[0]), np.zeros((*shape, size)), np.zeros(len(hmms.topologies.moves))
    slope, observed, predicted = np.zeros((3, *shape))
    likelihood, frames, failed = 0.0, 0, []
    for number, span in enumerate(batch.supervision.spans):
        alone = Supervision(batch.supervision.spans[number : number + 1], *batch.supervision[1:])
        if span["end"] == span["start"]:
            failed.append(batch.shard.utterances[span["utterance"]].id)
            continue
        environment = vts.first_guess(batch.values[span["start"] : span["end"]], distortion)
        for remaining in range(vts.passes, -1, -1):
            noisy = distortion.apply(clean, environment)
            found = expect(hmms.with_mixtures(noisy), batch.shard, alone, batch.values)
            seen = moments(noisy, batch.values, found.posteriors)
            environment = distortion.refine(clean, seen, environment) if remaining else environment
        used = np.flatnonzero(seen.counts > 0.01)
        means, variances, slopes = distortion.linearise(clean.means[used], clean.variances[used], environment)
        centres, spreads = (part[used] for part in seen.gaussians())
        precision, error, scatter = (
            part.reshape(len(used), *shape[1:])
            for part in (
                seen.counts[used, None] / variances,
                centres - means,
                (spreads + (centres - means) ** 2) / variances,
            )
        )
        forward = slopes.transpose(0, 2, 1)  # G
        counts[used] += seen.counts[used]
        curvature[used] += (slopes[:, None] * precision[:, :, None]) @ forward[:, None]
        slope[used] += (precision * error) @ forward
        observed[used] += (precision * scatter) @ forward**2
        predicted[used] += precision @ forward**2
        transitions, likelihood, frames = (
            transitions + found.transitions,
            likelihood + found.likelihood,
            frames + found.frames,
        )
        failed += found.failed
    flat = clean.means.shape
    return (
        counts,
        curvature,
        slope,
        observed.reshape(flat),
        predicted.reshape(flat),
        transitions,
        likelihood,
        frames,
        failed,
    )
