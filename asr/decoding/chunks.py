"""Decoding one chunk after another, where each begins wherever the last was cut: in live audio and long alignments."""

from asr.adaptation.state import AdaptationState
from asr.base import limits
from asr.base.errors import UtteranceError
from asr.decoding.feature_cache import FeatureCache
from asr.decoding.hypothesis import Hypothesis
from asr.decoding.pipeline import Chunk, Pipeline, with_statistics
from asr.decoding.splicing import before
from asr.decoding.task import Decoded


class ChunkedDecoder:
    """`decode` a chunk that begins at `start`, as often as need be, and then `keep` some or all of it."""

    def __init__(self, pipeline: Pipeline, state: AdaptationState | None = None) -> None:
        self.pipeline, self.state, self._cache = pipeline, state or pipeline.acoustic.new_speaker(), FeatureCache()
        self.start = 0.0  # seconds
        self.recent: tuple[str, ...] = ()  # the last words

    def change_to(self, pipeline: Pipeline) -> bool:
        """Whether it is another than the present one. The speaker is then forgotten."""
        if is_other := pipeline is not self.pipeline:
            self.pipeline, self.state = pipeline, pipeline.acoustic.new_speaker()
        return is_other

    def go_on_with(self, pipeline: Pipeline) -> None:
        """One with another task. The speaker is remembered if it hears in the same way."""
        old, new = self.pipeline.acoustic, pipeline.acoustic
        hear_alike = old.hmms.mixtures is new.hmms.mixtures and (old.frontend.options, old.adaptation) == (
            new.frontend.options,
            new.adaptation,
        )
        self.pipeline, self.state, self.recent = (
            pipeline,
            self.state if hear_alike else pipeline.acoustic.new_speaker(),
            (),
        )

    def decode(self, chunk: Chunk) -> Decoded:
        (decoded,) = self.pipeline.decode([chunk], self.state, self._cache)
        if decoded.result.error:
            raise UtteranceError(f"{decoded.result.error} (from {self.start:.0f} s on)")
        return decoded

    def keep(self, decoded: Decoded, cut: float) -> Hypothesis:
        """What begins before `cut`, on the whole recording's clock. The next chunk begins there."""
        kept = before(decoded.result, cut, self.start)
        self.state, self.start = with_statistics(self.state, [decoded], fades=True), self.start + cut
        self.recent = (*self.recent, *(word.label for word in kept.words))[-limits.NGRAM_ORDER :]
        return kept
