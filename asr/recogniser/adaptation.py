"""Unsupervised adaptation: stages that each use a decoding pass to improve the next."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from asr.acoustic import transforms
from asr.base.errors import AsrError
from asr.base.kernels import Array
from asr.base.options import Options, option
from asr.graph.lexicon import PAUSES
from asr.recogniser.take import Take
from asr.recogniser.vts import Vts

if TYPE_CHECKING:
    from asr.recogniser.model import Model


def spoken_frames(steps: Array, arcs: Array) -> tuple[int, int]:
    """Frames and units of a path through a graph's `arcs`, without pauses."""
    speech = arcs["word"][steps["arc"]] >= len(PAUSES)
    return int(speech.sum()), int(steps["entered"][speech].sum())


class Cfrn(Options):
    """Continuous frame rate normalisation: analyse again at the shift that gives units their usual length."""

    min_warp: float = option(0.5, "The least factor on the frame shift.", gt=0)
    max_warp: float = option(1.5, "The greatest.", gt=0)

    def warp(self, ratio: float) -> float:
        return min(max(ratio, self.min_warp), self.max_warp)  # Ban and Kim (2012), Eq. 3

    def adapt(self, take: Take, model: "Model") -> Take:
        if model.unit_frames is None:
            raise AsrError("adaptation.rate needs the training data's speaking rate; add the `rates` training step")
        found = take.trial()
        frames, units = spoken_frames(found.path.steps, found.candidate.trellis.arcs) if found else (0, 0)
        if not units:
            return take
        features, values = take.rewarp(self.warp(frames / units / model.unit_frames))
        return replace(take, features=features, values=values)


class Fmllr(Options):
    """One affine transform of the features for each speaker."""

    passes: int = option(2, "Rounds of decoding and estimation.", ge=1, le=20)
    prior_frames: float = option(100.0, "Weight of the identity, which keeps little data from doing harm.", gt=0)

    def adapt(self, takes: list[Take], model: "Model") -> list[Take]:
        """`takes` are of one speaker."""
        mixtures = model.hmms.mixtures
        prior = transforms.prior_statistics(mixtures, self.prior_frames)
        current = takes
        if model.unadapted:
            current = [replace(t, candidates=(t.candidates[0]._replace(mixtures=model.unadapted),)) for t in takes]
        for _ in range(self.passes):
            statistics = prior
            for raw, take in zip(takes, current):
                if found := take.trial():
                    speech = found.posteriors(found.arcs()["word"] >= len(PAUSES))
                    statistics += transforms.affine_statistics(mixtures, raw.values, take.values, speech)
            transform = transforms.solve_affine(statistics)
            current = [replace(take, values=transforms.apply_affine(transform, take.values)) for take in takes]
        return current


class AdaptationOptions(Options):
    """What is adapted while decoding, in the order of these keys."""

    speaker_mean: bool = option(False, "Remove each speaker's mean from the features, in training too.")
    rate: Cfrn | None = option(None, "The frame shift, for each utterance.")
    speaker: Fmllr | None = option(None, "The features, for each speaker.")
    noise: Vts | None = option(None, "The Gaussians, for each utterance's noise and channel.")

    @property
    def by_speaker(self) -> bool:
        return self.speaker_mean or self.speaker is not None

    def adapt(self, takes: list[Take], model: "Model") -> list[Take]:
        if self.rate:
            takes = [self.rate.adapt(take, model) for take in takes]
        if self.speaker:
            takes = self.speaker.adapt(takes, model)
        if self.noise:
            takes = [self.noise.adapt(take, model) for take in takes]
        return takes


def speaker_mean(values: list[Array]) -> Array:
    frames = np.concatenate(values)
    return (frames.sum(axis=0, dtype=np.float64) / max(1, len(frames))).astype(np.float32)
