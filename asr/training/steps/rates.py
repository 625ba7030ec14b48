"""Speaking rates from forced alignment, and rate-dependent model sets (Ban and Kim, 2012)."""

from dataclasses import replace

import numpy as np

from asr.adaptation.speaking_rate import SpeakingRates, spoken_frames
from asr.base.errors import AsrError
from asr.base.options import option
from asr.frames.rate import Cfrn
from asr.training.checkpoint import Checkpoint
from asr.training.expectation import align_in_beam, graph_of
from asr.training.trainer import Batch, Step, Trainer


class Rates(Step):
    """Measure the mean unit duration, which CFRN needs. With `sets`, also train a model set for each speaking rate."""

    type: str = "rates"
    sets: tuple[tuple[float, ...], ...] = option((), "For each set, the target ratios w of its warped copies.")
    variable: bool = option(True, "Warp each utterance to the target rate (Eq. 5), not all of them by w.")
    limits: Cfrn = option({}, "The range that warps are clipped to.")
    passes: int = option(
        0, "Passes of Baum-Welch for each set, over the plain data and its warped copies.", ge=0, le=1000
    )

    def run(self, trainer: Trainer, checkpoint: Checkpoint) -> Checkpoint:
        frames, units = np.vstack(list(trainer.map(_durations, checkpoint, "speaking rates"))).T
        if not units.any():
            raise AsrError("no utterance could be aligned to measure its speaking rate; run `asr check`")
        mean = frames.sum() / units.sum()  # Eq. 2
        ratios = np.where(units > 0, frames / np.maximum(units, 1) / mean, 1) if self.variable else np.ones(len(units))
        trained = []
        for targets in self.sets:
            copies = replace(trainer, warps=[[self.limits.warp(w * ratio) for ratio in ratios] for w in targets])
            retrained = checkpoint
            for _ in range(self.passes):
                retrained = copies.reestimate(retrained, self.type)
            trained.append(retrained.model.hmms)
        return checkpoint.with_component(SpeakingRates(float(mean), tuple(trained)))


def _durations(batch: Batch) -> list[tuple[int, int]]:
    """Each utterance's frames and units, without pauses (Eq. 1)."""
    found = []
    for number in range(len(batch.supervision.spans)):
        path = align_in_beam(batch.hmms, batch.supervision, number, batch.values)
        found.append(spoken_frames(path.alignment, graph_of(batch.supervision, number).arcs) if path else (0, 0))
    return found
