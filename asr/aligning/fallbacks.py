"""Second tries at an alignment. `asr.aligning.aligner` lists them."""

from dataclasses import replace
from functools import partial
from typing import cast

from asr.aligning.other_sounds import spoiling_the_mean, with_speech_found
from asr.aligning.transcript import Transcript
from asr.corpus.forms.common import is_stored
from asr.decoding.feature_cache import FeatureCache
from asr.decoding.hypothesis import Hypothesis
from asr.decoding.pipeline import Attempt, Chunk, Pipeline
from asr.decoding.task import Decoded, Task
from asr.runtime.workers import in_parallel
from asr.search.searches import FILLER, GraphSearch

_UNCLEAR = 0.2  # the mean confidence of words, below which they are in noise or in a room
_MORE_WORDS = 3  # that the second model must place, if those of the first are clear
_SURE, _SURE_SHARE, _SURE_WORDS = 0.35, 0.6, 8  # its confidence, and the words of a window that must have that


def with_a_cleaner_mean(attempt: Attempt, decoded: dict[int, Decoded]) -> dict[int, Decoded]:
    """Other sounds may turn out to have been in the speaker's mean."""
    pipeline, chunks, prepared, state, _ = attempt
    acoustic, numbers = pipeline.acoustic, list(prepared)
    if state.is_settled or not (acoustic.adaptation.speaker_mean and acoustic.search.mismatch):
        return {}
    searched = [(prepared[number].features, decoded[number].result) for number in numbers]
    spoilt = [numbers[at] for at in spoiling_the_mean(acoustic, searched)]
    found = in_parallel(partial(with_speech_found, acoustic), [prepared[number] for number in spoilt])
    if all(each.speech is None for each in found):
        return {}
    return pipeline.hear(chunks, prepared | dict(zip(spoilt, found)), state)


def insisting_on_words(attempt: Attempt, decoded: dict[int, Decoded]) -> dict[int, Decoded]:
    """A word that fits too badly to win its place is given it."""
    pending = {number: each.pending for number, each in decoded.items() if each.pending}
    again = in_parallel(cast(Transcript, attempt.pipeline.task).insisting, pending.values())
    return {number: decoded[number]._replace(result=new, pending=None) for number, new in zip(pending, again) if new}


def by_another_model(other: Pipeline, attempt: Attempt, decoded: dict[int, Decoded]) -> dict[int, Decoded]:
    """Where the first model hears badly, the words and phones may come from an `other`, but not the frames."""
    chunks, cache, found = attempt.chunks, FeatureCache(), {}
    hard = [
        n for n, each in sorted(decoded.items()) if not each.is_new_speaker and _may_be_bettered(chunks[n], each.result)
    ]
    cache.opened = attempt.cache.opened
    again = other.decode([_for_another(chunks[n], other.task) for n in hard], other.acoustic.new_speaker(), cache)
    for number, (result, *_) in zip(hard, again):
        if _is_better(result, decoded[number].result, chunks[number].open_end):
            taken = {name: getattr(result, name) for name in ("words", "units", "doubts", "_places")}
            found[number] = decoded[number]._replace(result=replace(decoded[number].result, **taken))
    return found


def _may_be_bettered(chunk: Chunk, aligned: Hypothesis) -> bool:
    if aligned.error or is_stored(chunk.utterance.audio):
        return False
    places = set(aligned._places)
    expected = len(chunk.utterance.words or ()) if chunk.is_whole else max(places, default=0) - min(places, default=0)
    return FILLER in places or len(places) < expected or _is_unclear(aligned)


def _is_unclear(aligned: Hypothesis) -> bool:
    confidences = [word.confidence or 0.0 for word, place in zip(aligned.words, aligned._places) if place != FILLER]
    return sum(confidences) <= _UNCLEAR * len(confidences)


def _for_another(chunk: Chunk, other: Task) -> Chunk:
    excerpt = cast(GraphSearch, chunk.searchers[0].search).excerpt if chunk.searchers else None
    return chunk._replace(searchers=excerpt.searchers(other)) if excerpt else chunk


def _is_better(second: Hypothesis, first: Hypothesis, open_end: bool) -> bool:
    """A window need hold no speech at all, and a network then hears stray words in music."""
    before, after = (len(set(own._places) - {FILLER}) for own in (first, second))
    if second.error or after < before + (0 if before and _is_unclear(first) else _MORE_WORDS):
        return False
    sure = [(word.confidence or 0.0) >= _SURE for word, place in zip(second.words, second._places) if place != FILLER]
    return not open_end or sum(sure) >= max(_SURE_WORDS, _SURE_SHARE * len(sure))
