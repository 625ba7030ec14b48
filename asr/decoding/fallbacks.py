"""A second look at speech that a grammar has rejected: it may be another speaker's, or hold several commands."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from asr.adaptation.state import AdaptationState
from asr.decoding.feature_cache import FeatureCache
from asr.decoding.pipeline import Chunk, Decoded, Passes
from asr.decoding.splicing import before, joined
from asr.model.calibration import Calibration

_MARGIN = 0.35  # seconds of pause around a command
_LONGEST_PAUSE, _MOST_STRETCHES = 1.0, 4  # within one


def decode_with_retries(
    passes: Passes, chunks: Sequence[Chunk], state: AdaptationState, cache: FeatureCache
) -> list[Decoded]:
    """As `Passes.decode`."""
    decoded = passes.decode(chunks, state, cache)
    is_shared = passes.model.adaptation.by_speaker and (state.features.frames > 0 or len(chunks) > 1)
    for number, (chunk, own) in enumerate(zip(chunks, decoded)):
        if len(own.unheard) > 1 and chunk.cuts:
            parts = _in_parts(passes, chunk, own, state, cache)
            decoded[number] = own = parts if parts.result.words else own
        # A second try is a second chance for a stray, which only a calibration or a deaf stream makes worth it.
        if own.unheard and is_shared and (passes.model.get(Calibration) or chunk.live_since is not None):
            afresh = chunk._replace(searchers=tuple(searcher.afresh() for searcher in chunk.searchers))
            (alone,) = passes.decode([afresh], state.forgotten(), cache)
            decoded[number] = alone._replace(is_new_speaker=True) if alone.result.words else own
    return decoded


def _in_parts(passes: Passes, chunk: Chunk, whole: Decoded, state: AdaptationState, cache: FeatureCache) -> Decoded:
    """As in listening, each command ends at the first pause at which the grammar holds it."""
    stretches, duration, offset = whole.unheard, whole.result.duration, chunk.span[0] if chunk.span else 0.0
    middles = [0.0, *((one[1] + other[0]) / 2 for one, other in pairwise(stretches)), duration]

    def heard(first: int, last: int) -> Decoded:
        start = round(max(middles[first], stretches[first][0] - _MARGIN), 2)
        end = min(middles[last + 1], stretches[last][1] + _MARGIN)
        cuts = chunk.cuts - 1 if first == last else 0  # heard alone, a stretch may show further pauses
        part = Chunk(chunk.utterance, (offset + start, offset + end), live_since=chunk.live_since, cuts=cuts)
        (own,) = decode_with_retries(passes, [part], state, cache)
        return own._replace(result=before(own.result, end - start, start))

    parts, first = [], 0
    while first < len(stretches):
        part, last = heard(first, first), first
        for further in range(first + 1, min(first + _MOST_STRETCHES, len(stretches))):
            if part.result.words or stretches[further][0] - stretches[further - 1][1] > _LONGEST_PAUSE:
                break
            if (longer := heard(first, further)).result.words:
                part, last = longer, further
        parts.append(part.result)
        first = last + 1
    return Decoded(replace(joined(parts, duration), bits=whole.result.bits))
