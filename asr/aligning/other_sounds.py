"""Noise and music in a recording that is aligned: they are not untranscribed speech, nor part of its speaker's mean."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from asr.adaptation.options import near
from asr.decoding.hypothesis import Hypothesis
from asr.decoding.reading import stretches
from asr.formats.marks import Mark
from asr.frames.features import Features
from asr.kernels import Array
from asr.model.acoustic import AcousticModel
from asr.search.prepared import PreparedUtterance
from asr.search.result import SearchResult
from asr.search.searches import FILLER, FILLER_WORD

# In seconds:
_MISCOUNTED, _SLIDING = 1.0, 3.0  # enough to spoil a mean, and the width of a sliding one
_SMOOTHED, _SHORTEST, _WITHIN_SPEECH = 0.6, 0.3, 1.0  # the last is a stretch that need not sound like speech itself
_MISCOUNTED_SHARE = 0.08
_BEHIND, _OF_WORDS = 0.75, 0.85  # shares of `frame_cost`, and of how far the filler falls behind in the words
_FAR_BEHIND = 0.82  # the share from which it is speech even if no state fits, as in another language
_UNLIKE_SPEECH = 6.0  # nats a frame


def spoiling_the_mean(model: AcousticModel, searched: Sequence[tuple[Features, Hypothesis]]) -> list[int]:
    """Which of a speaker's utterances have enough frames that are loud but not words, or the reverse, to matter."""
    miscounted, total = [], 0.0
    for features, aligned in searched:
        in_words = np.zeros(len(features), bool)
        for word, place in zip(aligned.words, aligned._places):
            in_words[features.within(word.start, word.end)] = place != FILLER
        miscounted.append(np.count_nonzero(near(in_words) != model.adaptation.in_mean(features)) * features.shift)
        total += np.count_nonzero(in_words) * features.shift
    spoiling = [number for number, seconds in enumerate(miscounted) if seconds > _MISCOUNTED]
    return spoiling if sum(miscounted[number] for number in spoiling) > _MISCOUNTED_SHARE * total else []


def with_speech_found(model: AcousticModel, prepared: PreparedUtterance) -> PreparedUtterance:
    """By a search under a sliding mean, which no sound can spoil for more than a moment."""
    features = prepared.features
    mean = _moving_average(features.values, _SLIDING / features.shift).astype(np.float32)
    sliding = replace(prepared, values=model.values_of(features.values, mean))
    if model.adaptation.speaker:
        sliding = sliding.with_mixtures([model.adaptation.first_mixtures(model)])
    in_words = np.zeros(len(features), bool)
    if result := sliding.first_pass():
        in_words[result.rows[result.in_words & ~result.filled]] = True
    return replace(prepared, speech=in_words) if in_words.any() else prepared


def with_spoken_filler(
    model: AcousticModel, aligned: Hypothesis, prepared: PreparedUtterance, result: SearchResult
) -> Hypothesis:
    """The filler stays only where it holds speech."""
    if FILLER not in aligned._places:
        return aligned
    features, is_speech = prepared.features, _holds_speech(model, prepared.features.shift, result)
    placed = [pair for pair in zip(aligned.words, aligned._places) if pair[1] != FILLER]
    placed += [(Mark("", *span), FILLER) for span in stretches(is_speech, aligned.frames, features)]
    placed.sort(key=lambda pair: pair[0].start)
    return replace(aligned, words=tuple(word for word, _ in placed), _places=tuple(place for _, place in placed))


def is_in_noise(model: AcousticModel, result: SearchResult) -> bool:
    """Whether the filler nearly keeps up with the words that were placed, as it does with speech in noise or a room."""
    if not model.search.mismatch or not (filled := result.filled).any() or not (result.in_words & ~filled).any():
        return False
    _, behind = _best_and_behind(model, result)
    return bool(behind[result.in_words & ~filled].mean() < _FAR_BEHIND * model.search.mismatch.frame_cost)


def _best_and_behind(model: AcousticModel, result: SearchResult) -> tuple[Array, Array]:
    """[entry]: the score of its frame's best state, and how far the filler lies below that."""
    scores = result.evidence.scores()[result.alignment["frame"]]
    best = scores[:, :-2].max(axis=1)
    return best, _between_spikes(model, best - scores[:, -2])


def _between_spikes(model: AcousticModel, values: Array) -> Array:
    """The greatest within a spike's reach, since the blanks that follow a spike are speech too."""
    reach = round(1000 * model.tuning.spike_seconds / model.frontend.options.shift_ms)
    return sliding_window_view(np.pad(values, reach, "edge"), 2 * reach + 1).max(axis=1)


def _holds_speech(model: AcousticModel, shift: float, result: SearchResult) -> Array:
    """bool [entry]. Speech changes too fast for the filler to keep up with the best state, and that state fits it."""
    assert model.search.mismatch
    (best, behind), in_words = _best_and_behind(model, result), result.in_words & ~result.filled
    least = _BEHIND * (cost := model.search.mismatch.frame_cost)
    if np.count_nonzero(in_words) * shift > _SMOOTHED:  # in noise or a room, speech itself is steadier
        least = min(least, _OF_WORDS * behind[in_words].mean())
    words = result.best.arcs["word"][result.alignment["arc"]]
    is_filler = _between_spikes(model, words == FILLER_WORD) & (words <= FILLER_WORD)
    is_speech = _moving_average((behind - least) * is_filler, _SMOOTHED / shift) > 0
    if (usual := model.scorers[0].typical_score()) is not None:
        floor = min(usual, best[in_words].mean() if in_words.any() else usual) - _UNLIKE_SPEECH
        fits = _moving_average((best - floor) * is_filler, _WITHIN_SPEECH / shift) > 0
        is_speech &= fits | (_moving_average((behind - _FAR_BEHIND * cost) * is_filler, _SMOOTHED / shift) > 0)
    is_lasting = _moving_average(is_speech & is_filler, _SHORTEST / shift) == 1
    return is_filler & (_moving_average(is_lasting, (_SHORTEST + 2 * _WITHIN_SPEECH) / shift) > 0)


def _moving_average(rows: Array, width: float) -> Array:
    """Over fewer rows near the two ends."""
    sums, middles = np.insert(np.cumsum(rows, axis=0, dtype=float), 0, 0, axis=0), np.arange(len(rows))
    firsts, ends = np.maximum(middles - round(width / 2), 0), np.minimum(middles + round(width / 2) + 1, len(rows))
    return ((sums[ends] - sums[firsts]).T / (ends - firsts)).T
