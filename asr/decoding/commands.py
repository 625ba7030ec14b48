"""The sentences of a grammar, with their tags."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import groupby

from asr.confidence.calibrated import GRAMMAR, KEYWORDS, Classifiers
from asr.confidence.predictors import Predictors
from asr.confidence.rule import Rule, beats_the_filler, rule_of
from asr.decoding.hypothesis import Hypothesis
from asr.decoding.reading import LEAST_SPEECH, between_pauses, stretches
from asr.decoding.task import Decoded, Task, as_one
from asr.formats.marks import Mark
from asr.kernels import Array
from asr.lexicon.any_speech import ANY_SPEECH, UNKNOWN
from asr.search.filler import Filler
from asr.search.mismatch import Mismatch
from asr.search.prepared import PreparedUtterance
from asr.search.result import SearchResult

_QUIET_SHARE, _NEVER_QUIET_DB = 0.25, 6.0  # of the highest SNR. Less is a pause, even if it holds distant talk.


class Commands(Task):
    """A phrase is a run of words between two `[unk]`, or else the whole sentence. It stands or falls as one."""

    @property
    def filler(self) -> Filler | None:
        return self.acoustic.filler if self.model.knows(ANY_SPEECH) and self.graph.holds_any_speech else None

    @cached_property
    def classifiers(self) -> Classifiers:
        return Classifiers(self.acoustic, self.graph, self.model.general)

    @cached_property
    def rule(self) -> Rule:
        """Without `mismatch`, any speech gives the nearest sentence."""
        mismatch, thresholds = self.acoustic.search.mismatch, self.classifiers.calibration.thresholds
        return self._rule_with(mismatch, thresholds.get(GRAMMAR) if mismatch and not mismatch.grammar_cost else None)

    def _rule_with(self, mismatch: Mismatch | None, calibrated: float | None) -> Rule:
        """Strays are kept out by a `calibrated` threshold, or else by the filler."""
        search, worth = self.acoustic.search, self.acoustic.tuning.frame_worth
        if calibrated:
            return rule_of(search, threshold=calibrated)
        if search.reject and search.reject.lead is not None:  # which the nearest sentence to a stray lacks too
            search = search.model_copy(update={"reject": None})
        return rule_of(search, (partial(beats_the_filler, mismatch, worth),) if mismatch else ())

    def accept(self, heard: Hypothesis, adapted: PreparedUtterance, result: SearchResult) -> Decoded:
        if not (self._judges or self.graph.tagger or self.model.symbols):
            return Decoded(heard)
        predictors = self._predictors(heard, adapted, result)
        words, failed = self._with_confidences(predictors)
        if failed and not self._holds(_labels(words, failed), adapted.open_end):
            failed = _phrases(words)
        accepted = self._tagged(heard, words, failed, adapted.open_end)
        if not (rejected := self._reported(words, failed, predictors, heard)):
            return Decoded(accepted)
        unheard = self._speech(adapted, result) if self.acoustic.search.mismatch and not accepted.words else ()
        return Decoded(replace(accepted, rejected=rejected), unheard=unheard)

    def _probabilities(self, predictors: Predictors, phrase: slice) -> Array:
        """A phrase amid other speech is like a keyword."""
        if any(word.label == ANY_SPEECH for word in predictors.words) and self.classifiers.has(KEYWORDS):
            return self.classifiers.probabilities(KEYWORDS, predictors, phrase)
        return super()._probabilities(predictors, phrase)

    def _with_confidences(self, predictors: Predictors) -> tuple[list[Mark], list[slice]]:
        """All the words, and the phrases that fail."""
        words, failed = list(predictors.words), []
        for phrase in _phrases(words):
            words[phrase], is_kept = self._judged(predictors, phrase)
            failed += [] if is_kept else [phrase]
        return words, failed

    def _tagged(self, heard: Hypothesis, words: Sequence[Mark], failed: Sequence[slice], open_end: bool) -> Hypothesis:
        kept = [word for phrase in _phrases(words) if phrase not in failed for word in words[phrase]]
        tagger, accepted = self.graph.tagger, self._with_words(heard, kept)
        if not (tags := kept and tagger and tagger.tags(_labels(words, failed), open_end)):
            return accepted
        places, names = zip(*tags)
        return replace(accepted, tags=names, _tag_places=places)

    def _holds(self, labels: Sequence[str], open_end: bool) -> bool:
        """Whether the grammar does, once `[unk]` has taken the place of some phrases."""
        return len(labels) > 1 and self.graph.tagger is not None and self.graph.tagger.accepts(labels, open_end)

    def _reported(
        self, words: Sequence[Mark], failed: Sequence[slice], predictors: Predictors, heard: Hypothesis
    ) -> tuple[Mark, ...]:
        """Each for as long as there is speech in it. A grammar finds words in any noise, which are left out."""
        marks = [(as_one(words[phrase]), predictors.entries(phrase)) for phrase in failed]
        for number in (number for number, word in enumerate(words) if word.label == ANY_SPEECH):
            entries = slice(predictors.firsts[number], predictors.ends[number])
            marks.append((Mark(UNKNOWN, words[number].start, words[number].end), entries))
        found, shift = [], self.acoustic.frontend.options.shift_ms / 1000
        for mark, entries in marks:
            is_speech = self.acoustic.filler.is_speech(predictors.scores[predictors.frames[entries]])
            if len(times := heard.frames[entries][is_speech] + heard._lag) * shift >= LEAST_SPEECH:
                found.append(mark._replace(start=float(times[0]), end=float(times[-1]) + shift))
        return tuple(sorted(found, key=lambda mark: mark.start))

    def _speech(self, adapted: PreparedUtterance, result: SearchResult) -> tuple[tuple[float, float], ...]:
        features, evidence = adapted.features, result.evidence
        snr = features.snr[evidence.rows]
        is_loud = snr >= min(_QUIET_SHARE * snr.max(), _NEVER_QUIET_DB)
        is_speech = self.acoustic.filler.is_speech(evidence.scores()) & is_loud
        return between_pauses(stretches(is_speech, features.times[evidence.rows], features))


def _phrases(words: Sequence[Mark]) -> list[slice]:
    runs = groupby(range(len(words)), lambda number: words[number].label != ANY_SPEECH)
    return [slice(run[0], run[-1] + 1) for run in (list(run) for is_phrase, run in runs if is_phrase)]


def _labels(words: Sequence[Mark], failed: Sequence[slice]) -> list[str]:
    """With one `[unk]` for each failed phrase and those around it."""
    labels = [word.label for word in words]
    for phrase in reversed(failed):
        labels[max(0, phrase.start - 1) : phrase.stop + 1] = [ANY_SPEECH]
    return labels
