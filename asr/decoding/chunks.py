"""Decoding one chunk after another, where each begins wherever the last was cut: in live audio and long alignments."""

from asr.adaptation.state import AdaptationState
from asr.base import limits
from asr.base.errors import UtteranceError
from asr.decoding.fallbacks import decode_with_retries
from asr.decoding.feature_cache import FeatureCache
from asr.decoding.hypothesis import Hypothesis
from asr.decoding.pipeline import Chunk, Decoded, Passes, with_statistics
from asr.decoding.splicing import before


class ChunkedDecoder:
    """`decode` a chunk that begins at `start`, as often as need be, and then `keep` some or all of it."""

    def __init__(self, passes: Passes, state: AdaptationState | None = None) -> None:
        self.passes, self.state, self._cache = passes, state or passes.new_speaker(), FeatureCache()
        self.start = 0.0  # seconds
        self.recent: tuple[str, ...] = ()  # the last words

    def change_to(self, passes: Passes) -> bool:
        """Whether they are other than the present ones. The speaker is then forgotten."""
        if is_other := passes is not self.passes:
            self.passes, self.state = passes, passes.new_speaker()
        return is_other

    def go_on_with(self, passes: Passes) -> None:
        """Those of another language. The speaker is remembered if they hear in the same way."""
        old, new = self.passes.model, passes.model
        hear_alike = old.hmms.mixtures is new.hmms.mixtures and (old.frontend.options, old.adaptation) == (
            new.frontend.options,
            new.adaptation,
        )
        self.passes, self.state, self.recent = passes, self.state if hear_alike else passes.new_speaker(), ()

    def decode(self, chunk: Chunk) -> Decoded:
        (decoded,) = decode_with_retries(self.passes, [chunk], self.state, self._cache)
        if decoded.result.error:
            raise UtteranceError(f"{decoded.result.error} (from {self.start:.0f} s on)")
        return decoded

    def keep(self, decoded: Decoded, cut: float) -> Hypothesis:
        """What begins before `cut`, on the whole recording's clock. The next chunk begins there."""
        kept = before(decoded.result, cut, self.start)
        self.state, self.start = with_statistics(self.state, [decoded], fades=True), self.start + cut
        self.recent = (*self.recent, *(word.label for word in kept.words))[-limits.NGRAM_ORDER :]
        return kept
