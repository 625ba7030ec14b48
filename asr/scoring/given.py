"""Scores that another model gives for a whole utterance at once: a stage of the user's, or a file."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import NonNegativeInt, model_validator

from asr.base.errors import AsrError, UtteranceError
from asr.base.options import Stage, option, refuse
from asr.files.ledger import note_inputs
from asr.formats.state_files import archives_of, read_log_priors, read_scores
from asr.frames.features import Features
from asr.frames.thinning import Thinning, run_means
from asr.kernels import Array
from asr.scoring.scores import AcousticScorer, Origin

_RANGE = 1e4  # no score lies further below its frame's best, so that the log of zero becomes a number


class Scorer(Stage):
    """A model that scores the frames in place of the Gaussians."""

    scale: float = option(1.0, "Factor on its scores.", gt=0)
    priors: Path | None = option(
        None, "For posteriors: a file of each state's count or probability, or the alignments of the training data."
    )
    context: tuple[NonNegativeInt, NonNegativeInt] | None = option(
        None, "The frames before and after that a score depends on. With it, live audio is searched as it comes."
    )

    def score(self, features: Array) -> Array:
        """Log scores [frame, state], from an utterance's features [frame, column] as `asr features` writes them."""
        raise NotImplementedError

    def _source(self) -> str:
        """For messages."""
        return f"the scorer '{self.type}'"

    def _score_frames(self, features: Features, origin: Origin, density: int) -> Array:
        return at_each_phase(lambda own: _as_matrix(self.score(own.copy()), len(own), self), features.values, density)


def at_each_phase(score: Callable[[Array], Array], values: Array, density: int) -> Array:
    """Selection's candidates are scored as so many utterances at the usual rate, each a little later than the last."""
    parts = [score(values[phase::density]) for phase in range(min(density, len(values)))]
    if len(parts) == 1:
        return parts[0]
    scores = np.empty((len(values), parts[0].shape[1]), np.float32)
    for phase, part in enumerate(parts):
        scores[phase::density] = part
    return scores


def _as_matrix(given: Any, frames: int, stage: Scorer) -> Array:
    scores = np.asarray(given.detach().cpu() if hasattr(given, "detach") else given)  # as from PyTorch
    if scores.ndim != 2 or len(scores) != frames or scores.dtype.kind not in "fiu":
        shape = f"shape {scores.shape} for {frames} frames"
        raise AsrError(f"the scorer '{stage.type}' gave {shape}; give numbers in [frame, state], a row for each frame")
    return scores.astype(np.float32)


class Gaussians(Scorer):
    """The model's own Gaussians, although it has a network. It takes no other keys."""

    type: str = "gaussians"

    @model_validator(mode="after")
    def _plain(self) -> "Gaussians":
        if (self.scale, self.priors, self.context) != (1, None, None):
            raise refuse("type", "the Gaussians' scores take no scale, priors or context; remove those")
        return self


class FileScorer(Scorer):
    """Scores that are stored under each utterance's id, with a row for each frame of `asr features`."""

    type: str = "file"
    file: Path = option(..., "An .npz, or a Kaldi .ark or .scp.")

    def _source(self) -> str:
        return str(self.file)

    def _files(self) -> list[Path]:
        return [*super()._files(), *archives_of(self.file)]

    def _score_frames(self, features: Features, origin: Origin, density: int) -> Array:
        """A window of a long recording, a candidate or a frame at another shift takes the row of the nearest frame."""
        assert origin.frame_times
        scores, times = read_scores(self.file, origin.id), origin.frame_times()
        if len(scores) != len(times):
            sizes = f"{len(scores)} rows of scores, but {len(times)} frames"
            raise UtteranceError(f"{self.file}: '{origin.id}' has {sizes}; score the frames of `asr features`")
        return scores[((times[1:] + times[:-1]) / 2).searchsorted(origin.start + features.times)]


@dataclass(frozen=True, eq=False)
class StageScorer(AcousticScorer):
    """Checks what the stage gives, since the kernels check nothing, and applies its priors and its scale."""

    stage: Scorer
    pdf_count: int
    context: tuple[int, int] | None
    density: int
    log_priors: Array | None

    @classmethod
    def of(cls, stage: Scorer, pdf_count: int, density: int) -> "StageScorer":
        note_inputs(stage._files())
        log_priors = read_log_priors(stage.priors, pdf_count) if stage.priors else None
        return cls(stage, pdf_count, stage.context, density, log_priors)

    @property
    def stored_in(self) -> Path | None:
        return self.stage.file if isinstance(self.stage, FileScorer) else None

    def score(self, features: Features, values: Array, origin: Origin) -> "GivenScores":
        stage = self.stage
        if not len(features):
            return GivenScores(np.zeros((0, self.pdf_count), np.float32))
        with np.errstate(over="ignore"):
            scores = np.asarray(stage._score_frames(features, origin, self.density), np.float32)
        source = stage._source()
        if scores.shape[1] != self.pdf_count:
            sizes = f"{scores.shape[1]} columns, but the model has {self.pdf_count} states"
            raise AsrError(f"{source}: its scores have {sizes}; train on this model's `asr align --states`")
        peaks = scores.max(axis=1, keepdims=True)
        if len(faulty := np.flatnonzero(~np.isfinite(peaks))):
            where = f"frame {faulty[0]} of '{origin.id}'"
            raise UtteranceError(f"{source}: {where} holds NaN or has no finite best score; give log scores")
        np.maximum(scores, peaks - np.float32(_RANGE), out=scores)
        if self.log_priors is not None:
            scores -= self.log_priors
        scores *= np.float32(stage.scale)
        return GivenScores(scores)


@dataclass(frozen=True, eq=False)
class GivenScores:
    scores: Array  # float32 [row, pdf]

    def rows(self, rows: slice, stride: int = 1) -> Array:
        return self.scores[rows].copy()

    def along(self, rows: Array, pdfs: Array) -> Array:
        return self.scores[rows, pdfs]

    def only(self, pdfs: Array) -> "GivenScores":
        return GivenScores(self.scores.take(pdfs, axis=1))

    def thinned(self, thinning: Thinning, snr: Array) -> tuple[Array, "GivenScores"]:
        runs = thinning.runs_of_posteriors(self.scores, snr)
        return runs, GivenScores(run_means(self.scores, runs))

    def usual(self) -> Array:
        """A classifier has no density of sounds at large, so its best state stands in."""
        return self.scores.max(axis=1)
