"""The seam between the searches and whoever scores the frames: Gaussians, a user's model, or a file."""

from collections.abc import Callable
from pathlib import Path
from typing import ClassVar, NamedTuple, Protocol, Self

from asr.audio.recording import Audio
from asr.corpus.utterance import Utterance
from asr.frames.features import Features
from asr.frames.sink import log_posteriors
from asr.frames.thinning import Thinning
from asr.kernels import Array

POSTERIOR_SCALE = 0.25  # frames are far from independent, so raw likelihoods are overconfident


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


class Tuning(NamedTuple):
    """The constants that suit one scorer. These are the Gaussians', and a network stores its own."""

    frame_worth: float = 1.0  # how many frames of 10 ms one of its frames stands for, in the costs of the filler
    next_share: float = 1.8  # the weight of the next frame's score in the acoustic look-ahead
    skip_chance: float = 0.2  # of a state under thinning, which may leave a unit fewer frames than it has states
    aligning_filler: float = 1.0  # times `mismatch.frame_cost`, in aligning
    extra_margin: float = 0.0  # added to `leave_out.margin`
    thinning: float = 1.0  # times `thinning.tolerance`
    beam_scale: float = 1.0  # on every default beam
    active_scale: float = 1.0  # on the default `max_active`
    for_lattices: float = 1.0  # a further factor on the beams, if lattices are wanted
    widening: float = 3.0  # the most by which a beam grows while few tokens are alive
    posterior_scale: float = POSTERIOR_SCALE  # on its scores, in the confidences that come from frames
    phone_scale: float = 0.5  # the same in those of phones
    rival_step: float = 16  # of over a thousand pdfs, a transcript scores only its own and one in so many others
    spike_seconds: float = 0.0  # if only single frames show the speech and blanks lie between: how far each one reaches


class AcousticScorer:
    """Whatever scores frames. It answers for itself all that the layers above need to know of its kind."""

    pdf_count: int
    context: tuple[int, int] | None  # the frames before and after one that its scores depend on; None is all
    tuning: Tuning = Tuning()
    is_framewise: ClassVar[bool] = False  # it looks only at each frame's values, so utterances can be scored as one

    @property
    def stored_in(self) -> Path | None:
        """The file of its scores, if it has those only for some whole recordings."""
        return None

    @property
    def classes(self) -> int:
        """Its first so many pdfs are different sounds. Any others only stand for some of those."""
        return self.pdf_count

    def input_of(self, utterance: Utterance, seconds: float | None) -> Audio:
        """What the front end is given for an utterance, which may be known to last so many `seconds`."""
        return utterance.audio

    def checked(self, features: Features, source: Audio) -> Features:
        """The front end's features, as it takes them."""
        return features

    def score(self, features: Features, values: Array, origin: Origin) -> FrameScores:
        """`values` are the features after the model's and the speaker's transforms."""
        raise NotImplementedError

    def log_posteriors(self, scores: Array) -> Array:
        """From its scores [frame, pdf]."""
        return log_posteriors(scores.copy(), POSTERIOR_SCALE)

    def typical_score(self) -> float | None:
        """Of a frame of speech in its own state. None unless the scores are likelihoods, whose level has a meaning."""
        return None

    def incremental(self) -> Callable[[Array], Array] | None:
        """A function from the next frames to the scores that they complete, if that saves work on live audio."""
        return None

    def for_trimmed_speech(self) -> Self:
        """For recordings that may begin and end within a sound, as commands often do."""
        return self
