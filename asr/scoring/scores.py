"""The seam between the searches and whoever scores the frames: Gaussians, a user's model, or a file."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from asr.frames.features import Features
from asr.frames.thinning import Thinning
from asr.kernels import Array


class Origin(NamedTuple):
    """Where some frames lie: in which utterance, and from which second of it."""

    id: str
    start: float = 0.0
    frame_times: Callable[[], Array] | None = None  # of the whole utterance, as `asr features` has it; None if live


class FrameScores(Protocol):
    """The log likelihoods of one utterance's frames. This is Kaldi's `DecodableInterface`."""

    def rows(self, rows: slice, stride: int = 1) -> Array:
        """A fresh float32 [row, pdf]. With a `stride`, so many neighbours may share their scores if that is faster."""

    def along(self, rows: Array, pdfs: Array) -> Array:
        """The score of each of the `rows` under its own one of the `pdfs`."""

    def only(self, pdfs: Array) -> "FrameScores":
        """With these pdfs as its columns."""

    def thinned(self, thinning: Thinning, snr: Array) -> tuple[Array, "FrameScores"]:
        """The first row of each run of like frames, and scores with a row for each run."""

    def usual(self) -> Array:
        """[row]: what each frame would score in its own state if it were speech. Far less marks it as contaminated."""


class AcousticScorer(Protocol):
    @property
    def pdf_count(self) -> int: ...

    @property
    def context(self) -> tuple[int, int] | None:
        """The frames before and after one that its scores depend on, or None for the whole utterance."""

    def score(self, features: Features, values: Array, origin: Origin) -> FrameScores:
        """`values` are the features after the model's and the speaker's transforms."""
