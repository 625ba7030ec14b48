"""Maximum mutual information training."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from asr.acoustic.emissions import on_demand
from asr.acoustic.statistics import Moments, Posteriors, accumulate
from asr.base.options import option
from asr.graph.compile import compile_graph
from asr.kernels import POSSIBLE
from asr.model.model import Model
from asr.search.forward_backward import forward_backward, room_for
from asr.search.trellis import Scales, Trellis, bind
from asr.training.checkpoint import Checkpoint
from asr.training.trainer import Batch, Step, Trainer, add_up


class Mmi(Step):
    """One extended Baum-Welch update of boosted MMI, against every path of the decoding graph. For small graphs."""

    type: str = "mmi"
    acoustic_scale: float = option(
        0.1, "Factor on each path's score in the search, which spreads the competitors.", gt=0, le=1
    )
    boost: float = option(0.1, "Handicap of the correct state in each frame.", ge=0)
    smoothing: float = option(100.0, "Frames' worth of pull towards the maximum-likelihood estimate.", ge=0)
    caution: float = option(2.0, "E: the update is damped by this many times the competitors' occupancy.", gt=0)

    def depends_on(self, model: Model) -> Any:
        return model.sentences.key(), model.search.scales

    def edit(self, trainer: Trainer, checkpoint: Checkpoint) -> Checkpoint:
        model, old = checkpoint.model, checkpoint.model.hmms.mixtures
        graph = compile_graph(model.sentences.network(model.lexicon), model.lexicon, model.hmms)
        scales = model.search.scales.times(self.acoustic_scale)  # so that paths compete as they do in decoding
        task = partial(self._gather, bind(graph, model.hmms.topologies, scales), scales)
        right, wrong, objective, frames, failed = add_up(trainer.map(task, checkpoint, "mmi"))
        centre = Moments.unpack(old, right).centre
        means = old.means - centre
        current = np.zeros_like(right)  # the moments of one frame drawn from each Gaussian
        current[:, : 2 * old.columns], current[:, -1] = np.hstack([old.variances + means**2, means]), 1
        likeliest = np.where(
            right[:, -1:] > trainer.options.min_frames, right / np.maximum(right[:, -1:], 1e-9), current
        )
        difference = right - wrong + self.smoothing * likeliest
        damping = self.caution * wrong[:, -1:] + 1.0
        for _ in range(30):  # at least twice what keeps the variances positive
            half = Moments.unpack(old, difference + damping / 2 * current)
            unstable = (half.counts <= 0) | (half.gaussians()[1] <= 0).any(axis=1)
            damping[unstable] *= 2
        means, variances = Moments.unpack(old, difference + damping * current).gaussians()
        mixtures = replace(old, means=means, variances=np.maximum(variances, model.hmms.variance_floor))
        return trainer.record(checkpoint, self.type, objective, frames, failed).with_hmms(mixtures=mixtures)

    def _gather(self, everything: Trellis, scales: Scales, batch: Batch) -> tuple[Any, ...]:
        hmms, found = batch.hmms, batch.expect(self.acoustic_scale, scales)
        packed, (frames, pdfs, weights) = hmms.mixtures.packed, found.posteriors
        right, wrong = np.zeros((2, *packed.matrix.shape))
        objective, unused = found.likelihood, np.zeros(len(hmms.topologies.moves))
        records = room_for(everything, int(np.diff(batch.shard.bounds).max()))
        for span in batch.supervision.spans:
            mine, values = (frames >= span["start"]) & (frames < span["end"]), batch.values[span["start"] : span["end"]]
            truth = Posteriors(frames[mine] - np.int32(span["start"]), pdfs[mine], weights[mine])
            likeliest, order = np.full(len(values), -1, np.int32), truth.weights.argsort()
            likeliest[truth.frames[order]] = truth.targets[order]
            source = on_demand(packed, values, self.acoustic_scale, likeliest, self.boost)
            total, competitors = forward_backward(everything, source, records, unused)
            if mine.any() and total > POSSIBLE:
                accumulate(packed, values, truth, right)
                accumulate(packed, values, competitors, wrong)
                objective -= total
        return right, wrong, objective, found.frames, found.failed
