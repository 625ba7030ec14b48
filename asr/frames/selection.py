"""Multiple selection (Wu et al., 2006): a path jumps k candidates at a time, and a frame counts C_k = k / K times.

    V_t(j) = pi_j + C_t b_j(X_t)                           for t < K                  (Eq. 1)
    V_t(j) = max over i and k of V_t-k(i) + C_k b_j(X_t)   for |k - K| <= K / 2       (Eq. 3)
    V_t(j) also gains C_T-1-t b_j(X_t)                     for t >= T - K             (Eq. 6)

The best path ends in any of the last K frames (Eq. 7). `Jumps` holds the tables of these equations, and the searches
run them: `_add_frame_by_jumps` in `asr.search.recurrence` is Eq. 3.
"""

from typing import NamedTuple

import numpy as np
from pydantic import NonNegativeFloat, PositiveInt, model_validator

from asr.base.options import Stage, option, refuse
from asr.frames.sink import log_posteriors
from asr.kernels import NEVER, Array, exp32, f32, kernel, log32


class Jumps(NamedTuple):
    """Which frames a path may visit. Tables are indexed by a distance in frames."""

    shortest: int
    compensation: Array  # C_k, up to the longest jump (Eq. 3)
    prior: Array  # log weight of each jump
    opening: Array  # the C of frame t as the first one; its length says how late that may be (Eq. 1)
    closing: Array  # the further C of a last frame that lies this far from the end (Eq. 6)


_LONGEST_JUMP = 120  # the search keeps a jump in a byte
EVERY_FRAME = Jumps(1, np.array([0.0, 1.0]), np.zeros(2), np.ones(1), np.zeros(1))


class Selection(Stage):
    """Which frames count, out of candidates on a finer grid."""

    density: int = option(5, "K: candidates for each frame of the model's own rate.", ge=1, le=40)
    sink: bool = option(True, "Divide each frame's likelihoods by their sum over all states (Eq. 13).")

    @property
    def stride(self) -> int:
        """Candidates from one searched frame to the next."""
        return 1

    @property
    def margin(self) -> int:
        """Searched frames on each side whose candidates `prepare` may draw on."""
        return 0

    def prepare(self, scores: Array) -> Array:
        """From the scores of candidates to those of searched frames. May overwrite `scores`."""
        return log_posteriors(scores, 1.0) if self.sink else scores

    def jumps(self) -> Jumps:
        return EVERY_FRAME


class Multiple(Selection):
    """Each path jumps from candidate to candidate, and a frame counts in proportion to the jump that reached it."""

    type: str = "multiple"
    spread: int | None = option(None, "Jumps run from K - spread to K + spread. By default, K / 2.", ge=0, le=80)
    printed_start: bool = option(False, "Weigh the first frame by t / K, as Eq. 1 is printed, not (t + 1) / K.")
    jump_cost: float = option(0.0, "A jump of k costs this times (k - K)^2. The paper has none.", ge=0)
    range: tuple[PositiveInt, PositiveInt] | None = option(
        None, "The shortest and the longest jump, in place of `spread`."
    )
    compensation: tuple[NonNegativeFloat, ...] | None = option(
        None, "C_k for each jump from the shortest to the longest. The paper has k / K."
    )

    @model_validator(mode="after")
    def _consistent(self) -> "Multiple":
        shortest, longest = self._range()
        if self.range and self.spread is not None:
            raise refuse("range", "says the same as `spread`; remove one of them")
        if not shortest <= self.density <= longest <= _LONGEST_JUMP:
            raise refuse("range", f"must hold `density`, which is {self.density}, and end by {_LONGEST_JUMP}")
        if self.compensation is not None and len(self.compensation) != longest - shortest + 1:
            raise refuse("compensation", f"needs a value for each jump from {shortest} to {longest}")
        return self

    def _range(self) -> tuple[int, int]:
        spread = self.density // 2 if self.spread is None else self.spread
        return self.range or (max(1, self.density - spread), self.density + spread)

    def jumps(self) -> Jumps:
        density, (shortest, longest) = self.density, self._range()
        distances = np.arange(longest + 1)
        compensation = distances / density
        if self.compensation is not None:
            compensation[shortest:] = self.compensation
        opening = (distances[:density] + (not self.printed_start)) / density  # Eq. 1
        prior = -self.jump_cost * (distances - density) ** 2.0
        return Jumps(shortest, compensation, prior, opening, distances[:density] / density)


class Pooled(Selection):
    """Each state takes a soft maximum over every group of K candidates, so the rate stays fixed."""

    type: str = "pooled"
    sharpness: float = option(1.0, "Towards 0 the scores are averaged; large values pick the best.", gt=0)
    reach: int | None = option(
        None, "Candidates on each side that a frame may draw on. By default, K / 2.", ge=0, le=200
    )
    skip_cost: float | None = option(None, "Any state may pass over a frame at this cost, relative to the sink.", gt=0)

    @property
    def stride(self) -> int:
        return self.density

    @property
    def margin(self) -> int:
        return (self.reach or 0) // self.density + 1

    def prepare(self, scores: Array) -> Array:
        reach = self.density // 2 if self.reach is None else self.reach
        floor = NEVER if self.skip_cost is None else -self.skip_cost
        return _pool(super().prepare(scores), self.density, reach, f32(self.sharpness), f32(floor))


@kernel
def _pool(scores: Array, density: int, reach: int, sharpness: float, floor: float) -> Array:
    """For every `density`-th candidate, each pdf's soft maximum over the candidates within `reach` of it."""
    pdfs = scores.shape[1]
    pooled = np.empty((-(-len(scores) // density), pdfs), np.float32)
    peaks, totals = np.empty(pdfs, np.float32), np.empty(pdfs, np.float32)
    for n in range(len(pooled)):
        group = scores[max(0, n * density - reach) : n * density + reach + 1]
        peaks[:] = NEVER
        totals[:] = 0
        for row in group:
            for pdf in range(pdfs):
                peaks[pdf] = max(peaks[pdf], row[pdf])
        for row in group:
            for pdf in range(pdfs):
                totals[pdf] += exp32(sharpness * (row[pdf] - peaks[pdf]))
        for pdf in range(pdfs):
            pooled[n, pdf] = max(peaks[pdf] + log32(totals[pdf] / f32(len(group))) / sharpness, floor)
    return pooled
