"""The mixture of clean speech that noise compensation on the features needs."""

import numpy as np

from asr.acoustic.mixtures import Mixtures
from asr.acoustic.statistics import Posteriors, moments
from asr.adaptation.compensation import CleanSpeech, mfcc_of
from asr.base.options import option
from asr.kernels import Array
from asr.training.checkpoint import Checkpoint
from asr.training.shards import View
from asr.training.trainer import Step, Trainer
from asr.training.update import maximise

_FRAMES_PER_GAUSSIAN = 50, 600  # the least that there must be, and the most that are used
_UPDATES = 15


class CleanSpeechStep(Step):
    """Fit one mixture to all the features, for `adaptation.compensation`. The HMMs stay as they are."""

    type: str = "clean-speech"
    gaussians: int = option(512, "In the mixture, if there is data for so many.", ge=1, le=8192)

    def edit(self, trainer: Trainer, checkpoint: Checkpoint) -> Checkpoint:
        mfcc_of(trainer.frontend.options)
        least, most = _FRAMES_PER_GAUSSIAN
        view, step = View(trainer.speaker_means, None, {}), max(1, trainer.frames // (most * self.gaussians))
        values = np.concatenate([view.of(shard)[::step] for shard in trainer.shards])
        mixture = fit_mixture(values, max(1, min(self.gaussians, len(values) // least)), trainer.options.variance_floor)
        return checkpoint.with_component(CleanSpeech(trainer.frontend.options, mixture))


def fit_mixture(values: Array, size: int, variance_floor: float) -> Mixtures:
    """By EM, from means at random frames. Splitting would need many more updates to part the halves."""
    variance, everywhere = values.var(axis=0, dtype=np.float64) + 1e-6, Posteriors.of_one_pdf(len(values))
    means = values[np.random.RandomState(0).permutation(len(values))[:size]].astype(np.float64)
    mixture = Mixtures(np.full(size, 1 / size), means, np.tile(variance / 4, (size, 1)), np.array([0, size]))
    for _ in range(_UPDATES):
        mixture = maximise(mixture, moments(mixture, values, everywhere), variance_floor * variance, 3.0)
    return mixture
