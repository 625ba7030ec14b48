"""Which of a result's words are kept: not noise, nor speech that a grammar does not hold, nor what `[unk]` took."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import groupby

import numpy as np

from asr.confidence.calibrated import DICTATION, GRAMMAR, KEYWORDS, Confidence
from asr.confidence.phones import Phones
from asr.confidence.predictors import Predictors
from asr.decoding.hypothesis import Hypothesis
from asr.decoding.reading import LEAST_SPEECH
from asr.formats.marks import Mark
from asr.grammar.sentences import Grammar
from asr.kernels import Array
from asr.lexicon.any_speech import ANY_SPEECH, UNKNOWN
from asr.lexicon.lexicon import PAUSES
from asr.model.model import Model
from asr.model.network import frame_worth
from asr.search.decoding_graph import Compiled
from asr.search.filler import Filler
from asr.search.mismatch import Mismatch
from asr.search.options import MIN_CONFIDENCE, MIN_KEYWORD_CONFIDENCE
from asr.search.prepared import PreparedUtterance
from asr.search.result import SearchResult


class Rejector:
    """A phrase is a run of words between two `[unk]`, or else the whole sentence. It stands or falls as one."""

    def __init__(self, model: Model, compiled: Compiled, filler: Filler, confidence: Confidence) -> None:
        self._model, self._compiled, self._filler, self.confidence = model, compiled, filler, confidence
        self._has_grammar, self._spots = isinstance(model.sentences, Grammar), model.spots_keywords
        self._kind = DICTATION if compiled.graph is None else KEYWORDS if self._spots else GRAMMAR

    @property
    def needs_frame_confidences(self) -> bool:
        """Calibrated ones take their place, but `reject.confidence` is on their scale."""
        reject = self._model.search.reject
        return not self.confidence.has(self._kind) or (reject is not None and reject.confidence is not None)

    def applied(self, heard: Hypothesis, prepared: PreparedUtterance, result: SearchResult) -> Hypothesis:
        """With calibrated confidences and the grammar's tags. What is taken out goes into `rejected`."""
        if not heard.words:
            return heard
        phrases, words = _phrases(heard.words), list(heard.words)
        is_audible = self._is_audible(heard, prepared, result)
        if not self._has_grammar and not self.confidence.has(self._kind):
            return heard if is_audible else _without_words(heard, [_as_one(words)])
        predictors, failed = Predictors(heard, prepared, result, lambda: self._phones, self._filler), []
        is_amid_speech = any(word.label == ANY_SPEECH for word in words) and self.confidence.has(KEYWORDS)
        kind = KEYWORDS if is_amid_speech else self._kind
        for phrase in phrases:
            if self.confidence.has(kind) and (kind != DICTATION or words[0].confidence is not None):
                found = self._calibrated(kind, predictors, phrase)
                is_noise = kind != DICTATION and not (is_audible and self._leads_a_pause(predictors, phrase))
                words[phrase] = _with_confidences(words[phrase], found * (not is_noise))
            if not is_audible or self._is_outside(kind, words[phrase], predictors, phrase, result):
                failed.append(phrase)
        if failed and not self._spots and not self._holds(_labels(words, failed), prepared.open_end):
            failed = phrases
        kept = [word for phrase in phrases if phrase not in failed for word in words[phrase]]
        rejected = [] if self._spots else self._reported(words, failed, predictors, heard)
        if not kept:
            return _without_words(heard, rejected)
        tagger = self._compiled.tagger
        tags = tagger.tags(_labels(words, failed), prepared.open_end) if tagger else ()
        places, names = zip(*tags) if tags else ((), ())
        return replace(heard, words=tuple(kept), rejected=tuple(rejected), tags=names, _tag_places=places)

    @cached_property
    def _phones(self) -> Phones:
        return Phones.of(self._model)

    def _calibrated(self, kind: str, predictors: Predictors, phrase: slice) -> Array:
        if kind == DICTATION:
            return self.confidence.of_dictation(predictors)
        found = self.confidence.of_phrase(kind, predictors, phrase)
        return np.full(len(found), found.mean()) if self._spots else found

    def _leads_a_pause(self, predictors: Predictors, phrase: slice) -> bool:
        """A listener hears far more noises for each command than a calibration can hold."""
        reject = self._model.search.reject
        return not reject or reject.lead is None or predictors.lead(phrase) >= reject.lead

    def _is_audible(self, heard: Hypothesis, prepared: PreparedUtterance, result: SearchResult) -> bool:
        reject, features = self._model.search.reject, prepared.features
        if not reject or (reject.lead is not None and self._has_grammar and self.confidence.has(self._kind)):
            return prepared.is_clear(result)  # the lead takes the place of the SNR, which a trimmed command lacks
        words = [word for word in heard.words if word.label != ANY_SPEECH] or heard.words
        return reject.hears_speech(words, features.times + features.lag, features.snr) and prepared.is_clear(result)

    def _is_outside(
        self, kind: str, words: Sequence[Mark], predictors: Predictors, phrase: slice, result: SearchResult
    ) -> bool:
        if not self._has_grammar:
            return False
        search = self._model.search
        least, mismatch = search.min_confidence, search.mismatch or (Mismatch() if self._spots else None)
        if least is None and mismatch and self.confidence.has(kind) and (self._spots or not mismatch.grammar_cost):
            least = MIN_KEYWORD_CONFIDENCE if self._spots else MIN_CONFIDENCE
        if least is not None:
            return bool(np.mean([word.confidence or 0.0 for word in words]) < least)
        if not mismatch:
            return False
        own = predictors.entries(phrase)
        return mismatch.beats(predictors.deficits[own], result.in_words[own], frame_worth(self._model))

    def _holds(self, labels: Sequence[str], open_end: bool) -> bool:
        """Whether the grammar does, once `[unk]` has taken the place of some phrases."""
        tagger = self._compiled.tagger
        return len(labels) > 1 and tagger is not None and tagger.accepts(labels, open_end)

    def _reported(
        self, words: Sequence[Mark], failed: Sequence[slice], predictors: Predictors, heard: Hypothesis
    ) -> list[Mark]:
        """Each for as long as there is speech in it. A grammar finds words in any noise, which are left out."""
        marks = [(_as_one(words[phrase]), predictors.entries(phrase)) for phrase in failed]
        if not self._has_grammar:
            return [mark for mark, _ in marks]
        spans = zip(words, map(slice, predictors.firsts, predictors.ends))
        marks += [(Mark(UNKNOWN, word.start, word.end), own) for word, own in spans if word.label == ANY_SPEECH]
        found, shift = [], self._model.frontend.options.shift_ms / 1000
        for mark, own in marks:
            times = heard.frames[own][self._filler.is_speech(predictors.scores[predictors.frames[own]])] + heard._lag
            if len(times) * shift >= LEAST_SPEECH:
                found.append(mark._replace(start=float(times[0]), end=float(times[-1]) + shift))
        return sorted(found, key=lambda mark: mark.start)


def _phrases(words: Sequence[Mark]) -> list[slice]:
    runs = groupby(range(len(words)), lambda number: words[number].label != ANY_SPEECH)
    return [slice(own[0], own[-1] + 1) for own in (list(run) for is_phrase, run in runs if is_phrase)]


def _labels(words: Sequence[Mark], failed: Sequence[slice]) -> list[str]:
    """With one `[unk]` for each failed phrase and those around it."""
    labels = [word.label for word in words]
    for phrase in reversed(failed):
        labels[max(0, phrase.start - 1) : phrase.stop + 1] = [ANY_SPEECH]
    return labels


def _with_confidences(words: Sequence[Mark], confidences: Array) -> list[Mark]:
    return [word._replace(confidence=confidence) for word, confidence in zip(words, confidences.tolist())]


def _as_one(words: Sequence[Mark]) -> Mark:
    confidences = [word.confidence for word in words if word.confidence is not None]
    confidence = float(np.mean(confidences)) if confidences else None
    return Mark(" ".join(word.label for word in words), words[0].start, words[-1].end, confidence)


def _without_words(heard: Hypothesis, rejected: Sequence[Mark]) -> Hypothesis:
    pauses, lattice = tuple(unit for unit in heard.units if unit.label in PAUSES), heard._lattice
    return replace(heard, words=(), units=pauses, rejected=tuple(rejected), _lattice=lattice and lattice.wordless())
