"""Recognising audio as it comes."""

import numpy as np

from asr.api.model import ModelLike, load
from asr.base import limits
from asr.base.errors import AsrError
from asr.corpus.audio import as_floats
from asr.recogniser.hypothesis import Hypothesis
from asr.recogniser.listener import Listener


class Stream:
    """Takes samples at `rate` Hz in pieces of any size, and finds the utterances in them.

    It learns the speaker's voice as it goes, and its memory does not grow. Times are seconds from the first sample.
    """

    def __init__(self, model: ModelLike, rate: int) -> None:
        if not limits.LOWEST_RATE <= rate <= limits.HIGHEST_RATE:
            raise AsrError(
                f"a rate of {rate} Hz is outside {limits.LOWEST_RATE:,} to {limits.HIGHEST_RATE:,}; correct it"
            )
        self._listener = Listener(load(model)._decoder, int(rate))

    def feed(self, samples: np.ndarray) -> list[Hypothesis]:
        """The final results of the utterances that end within these samples.

        They are [sample] or [sample, channel], as floats within +-1 or as signed integers.
        """
        given = np.asarray(samples)
        if given.ndim not in (1, 2) or given.dtype.kind not in "if":
            kind = f"samples of shape {given.shape} and type {given.dtype}"
            raise AsrError(f"{kind}: give [sample, channel] of floats or signed integers; np.frombuffer reads bytes")
        scaled = as_floats(given)
        if not np.isfinite(scaled).all():
            raise AsrError("the samples hold NaN or infinity; none of them was taken")
        return self._listener.feed(scaled.mean(axis=1) if scaled.ndim == 2 else scaled)

    @property
    def partial(self) -> Hypothesis:
        """The words so far of the utterance that is under way. They may still change."""
        return self._listener.partial()

    def finish(self) -> list[Hypothesis]:
        """The final result of the utterance that is under way, if it has words. More samples may follow."""
        return self._listener.close()
