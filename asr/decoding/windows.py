"""Decoding a long recording in bounded memory, and several windows of it at a time.

The windows are cut beforehand, where the recording is quietest. Each is searched a little past its cut. If a word turns
out to span the cut, the cut moves to that word's beginning, and the next window is searched again from there.
"""

from itertools import pairwise

import numpy as np

from asr.adaptation.state import AdaptationState
from asr.base.errors import UtteranceError
from asr.corpus.forms.common import is_stored
from asr.corpus.utterance import Utterance
from asr.decoding.feature_cache import FeatureCache, Opened
from asr.decoding.hypothesis import Hypothesis, at_frame_starts
from asr.decoding.pipeline import Chunk, Pipeline, with_statistics
from asr.decoding.splicing import CUT_WITHIN, before, joined
from asr.decoding.task import Decoded, Task

_FIRST_WINDOWS, _WINDOWS = 2, 6  # that are decoded together, before the speaker is known and afterwards
_PAST_THE_CUT = 1.5  # seconds
_STEP, _QUIET_STEPS = 0.01, 30  # a cut lies on the usual grid of frames, in the middle of so many quiet steps


def decode_in_windows(
    pipeline: Pipeline, utterance: Utterance, opened: Opened, state: AdaptationState
) -> tuple[Hypothesis, AdaptationState]:
    start, duration, parts, cache = opened.start, opened.end, list[Hypothesis](), FeatureCache()

    def decode(spans: list[tuple[float, float]]) -> list[Decoded]:
        chunks = [_window(pipeline, utterance, opened, start, cut) for start, cut in spans]
        decoded = pipeline.decode(chunks, state, cache)
        if error := next((own.result.error for own in decoded if own.result.error), None):
            raise UtteranceError(error)
        return decoded

    while start < duration:
        is_unknown = pipeline.acoustic.adaptation.by_speaker and not state.is_settled
        cuts = [start]
        while cuts[-1] < duration and len(cuts) <= (_FIRST_WINDOWS if is_unknown else _WINDOWS):
            cuts.append(_next_cut(pipeline, utterance, cuts[-1], duration))
        spans = list(pairwise(cuts))
        decoded = decode(spans)
        for number, (planned, end) in enumerate(spans):
            if start != planned:
                (decoded[number],) = decode([(start, end)])
            result = decoded[number].result
            cut = _between_words(result, end - start, pipeline.task) if end < duration else end - start
            parts.append(before(result, cut, start))
            start = end if cut == end - start else start + cut
        state = with_statistics(state, decoded, fades=True)
    return joined(parts, opened.duration), state


def _window(pipeline: Pipeline, utterance: Utterance, opened: Opened, start: float, cut: float) -> Chunk:
    """A grammar starts afresh in each window, so even the last need not hold the end of one of its sentences."""
    is_open = cut < opened.end or not pipeline.task.has_history
    searchers = pipeline.task.searchers_after(None) if start > opened.start else ()
    return Chunk(utterance, (start, min(cut + _PAST_THE_CUT, opened.end)), is_open, searchers)


def _next_cut(pipeline: Pipeline, utterance: Utterance, start: float, duration: float) -> float:
    size, rate = pipeline.acoustic.search.window_seconds, pipeline.acoustic.frontend.options.sample_rate
    if start + size >= duration:
        return duration
    earliest, latest = (round(start + share * size, 2) for share in CUT_WITHIN)
    if is_stored(utterance.audio):
        return latest
    changes, step = np.diff(utterance.audio.cut(earliest, latest).read(rate)), round(_STEP * rate)  # less any hum
    levels = np.log(np.square(changes[: len(changes) // step * step]).reshape(-1, step).mean(axis=1) + 1)
    quietest = np.convolve(levels, np.hanning(_QUIET_STEPS), "valid").argmin() + _QUIET_STEPS // 2
    return round(earliest + int(quietest) * step / rate, 2)


def _between_words(result: Hypothesis, cut: float, task: Task) -> float:
    words = task.unbreakable(at_frame_starts(result))
    spanning = next((word for word in words if word.start + 1e-6 < cut < word.end - 1e-6), None)
    return spanning.start if spanning and spanning.start > cut / 2 else cut
