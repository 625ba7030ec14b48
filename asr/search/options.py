"""The settings of a search."""

from typing import Literal

from pydantic import model_validator

from asr.base.options import Options, option, refuse
from asr.frames.leaving_out import LeaveOut
from asr.frames.selection import Selection
from asr.frames.selector import Selector
from asr.frames.single_selection import Single
from asr.frames.thinning import Thinning
from asr.frames.weighting import Weighting
from asr.scoring.given import Scorer
from asr.search.mismatch import Mismatch
from asr.search.trellis import Scales

BEAM, NARROWING, MAX_ACTIVE, WORD_SHARE = 230.0, 0.16, 6500, 0.54  # for a large vocabulary
LATTICE_BEAM, SMALL_LATTICE_BEAM = 80.0, 400.0


class Rejection(Options):
    """Words have a confidence only if there is a sign of speech among them."""

    confidence: float | None = option(0.16, "One word with such a posterior is enough; with null, none is.", ge=0, le=1)
    snr_db: float = option(8.0, "One word with such an SNR, in a fifth of its frames, is enough too.")
    lead: float | None = option(
        None, "Replaces both: the words' mean frame must outscore a pause by so much, in dictation for one second."
    )


class SearchOptions(Options):
    """How the best word sequence is found."""

    penalty: float = option(0.0, "Log weight added for each word; negative values curb insertions.")
    grammar_penalty: float | None = option(
        None, "Takes its place if `--grammar` is given, whose words lack the cost that n-grams put on them."
    )
    lm_scale: float = option(1.0, "Factor on the language model's log probabilities.", ge=0)
    transition_scale: float = option(1.0, "Factor on the log transition probabilities; 0 ignores them.", ge=0)
    beam: float | None = option(
        None,
        f"Paths this far below the best go. null is exact; or up to {BEAM:g} for a large vocabulary, and "
        "400 for a large grammar.",
        gt=0,
    )
    max_active: int | None = option(
        None,
        f"Narrows the beam to about so many states. null is all, or {MAX_ACTIVE} for a large vocabulary.",
        ge=1,
    )
    word_beam: float | None = option(
        None, f"Of a large vocabulary: the tighter beam where words end. By default, {WORD_SHARE:g} of `beam`.", gt=0
    )
    lattice_beam: float | None = option(
        None, f"A lattice keeps the paths that are this near the best. By default, {LATTICE_BEAM:g} for a large "
        f"vocabulary and {SMALL_LATTICE_BEAM:g} otherwise.", gt=0,
    )  # fmt: skip
    spelling_cost: float | None = option(
        None, "Of a CTC model: a word outside the vocabulary is spelt, at this cost for each frame of a token.", ge=0
    )
    scorer: Scorer | None = option(None, "Scores from another model, in place of the Gaussians'.")
    weighting: Weighting | None = option(None, "An exponent for each frame.")
    selection: Selection | None = option(None, "Frame selection.")
    selector: Selector | None = option(None, "Weigh or skip frames by their scores, before the search.")
    leave_out: LeaveOut | None = option(None, "Leave out contaminated frames.")
    thinning: Thinning | None = option(None, "Score and search fewer frames.")
    mismatch: Mismatch | None = option(None, "Notice speech that the transcript or the grammar does not hold.")
    min_confidence: float | None = option(
        None,
        "Words whose mean confidence is lower are rejected. By default only those with next to none are, but a "
        "calibrated model has its own thresholds for commands and for keywords.",
        ge=0,
        le=1,
    )
    refine: bool = option(True, "In aligning, move each boundary to where the sound changes, off the grid of frames.")
    segments: Literal["repeat", "error"] | None = option(
        None,
        "Classify each time-marked label on its own, in place of recognising sentences. A segment with fewer frames "
        "than states has its frames repeated, or counts as an error.",
    )
    reject: Rejection | None = option(None, "Give no confidence to words that are heard in noise alone.")
    window_seconds: float = option(30.0, "Longer recordings are searched in overlapping windows.", ge=5, le=600)

    @model_validator(mode="after")
    def _consistent(self) -> "SearchOptions":
        if isinstance(self.selection, Single) and not self.segments:
            raise refuse("selection", "single selection needs known boundaries; set `segments` too")
        if self.thinning and (self.selection or self.segments):
            raise refuse("thinning", "does not combine with `selection` or `segments`; remove one of them")
        if self.selector and (self.selection or self.thinning):
            raise refuse("selector", "does not combine with `selection` or `thinning`; remove one of them")
        return self

    @property
    def takes_every_frame(self) -> bool:
        return not (self.selection or self.selector or self.thinning)

    def penalty_for(self, keywords: bool) -> float:
        """Of keywords, which have only to beat the filler; or of a grammar that replaces the model's language."""
        return 0.0 if keywords else self.penalty if self.grammar_penalty is None else self.grammar_penalty

    @property
    def scales(self) -> Scales:
        return Scales(self.lm_scale, self.penalty, self.transition_scale)

    @property
    def density(self) -> int:
        return self.selection.density if self.selection else 1
