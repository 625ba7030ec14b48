"""What tells right words from wrong ones, and from noise.

The classifiers of a calibration take a row of numbers for each word, and stored ones depend on its columns.
Other columns need a new kind of classifier.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from asr.confidence.clarity import clarity_above, haste
from asr.confidence.phones import Phones
from asr.confidence.rival import Rival
from asr.formats.marks import Mark
from asr.kernels import Array
from asr.lexicon.lexicon import PAUSES
from asr.search.filler import Filler
from asr.search.lattice import Lattice
from asr.search.prepared import PreparedUtterance
from asr.search.result import SearchResult, in_words

_UNKNOWN_WEIGHT = -8.0  # log10; less than any word of the n-grams has
_LOUD_SHARE = 0.2  # of the frames of a word, that must reach an SNR
_CONTEXT = 0.9  # seconds on either side of a phrase that the rival also hears


class Predictors:
    """Of one result. A phrase is a slice of its words, and an entry one of its path's alignment.

    A frame's deficit is by how much the path's state scores less than the best state. Its surprisal is that of the
    path's phone, in whichever context, and its lead is by how much the path's state scores more than a pause.
    """

    def __init__(
        self, words: Sequence[Mark], units: Sequence[Mark], adapted: PreparedUtterance, result: SearchResult,
        phones: Callable[[], Phones], filler: Filler,
    ) -> None:  # fmt: skip
        self.words, self._units, self._result = words, units, result
        self.utterance, self._features = adapted.origin.id, adapted.features
        self._phones, self._filler, self.frames = phones, filler, result.alignment["frame"]

    @cached_property
    def firsts(self) -> Array:
        """[word]: its first entry."""
        return self._entries([word.start for word in self.words])

    @cached_property
    def ends(self) -> Array:
        return np.maximum(self._entries([word.end for word in self.words]), self.firsts + 1)

    @cached_property
    def scores(self) -> Array:
        """[frame, pdf]"""
        return self._with_filler[:, : self._result.searcher.scorer.pdf_count]

    @cached_property
    def deficits(self) -> Array:
        """[entry]"""
        return self.scores.max(axis=1)[self.frames] - self._along

    def entries(self, phrase: slice) -> slice:
        """With the pauses around it."""
        first = self.ends[phrase.start - 1] if phrase.start else 0
        return slice(first, self.firsts[phrase.stop] if phrase.stop < len(self.words) else len(self.frames))

    def lead(self, phrase: slice, seconds: float = np.inf) -> float:
        """The mean over the frames of its words, or over the best so many `seconds` of those."""
        leads = np.concatenate([self._leads[a:b] for a, b in zip(self.firsts[phrase], self.ends[phrase])])
        frames = round(min(len(leads), seconds / self._features.shift))
        return float(np.convolve(leads, np.ones(frames) / frames, "valid").max())

    def loudness(self, phrase: slice) -> float:
        """The SNR that a fifth of the frames reach, in its loudest word."""
        times, snr = self._features.times + self._features.lag, self._features.snr
        spans = (slice(*times.searchsorted((word.start, word.end))) for word in self.words[phrase])
        ranked = (np.sort(snr[span]) for span in spans if span.stop > span.start)
        return max((float(word[-math.ceil(_LOUD_SHARE * len(word) - 1e-9)]) for word in ranked), default=-np.inf)

    def clarity(self, phrase: slice, level: float, minds_haste: bool) -> float:
        """The sum of what the frames of its words have above `level`."""
        result, in_words = self._result, np.zeros(len(self.frames), bool)
        in_words[self.entries(phrase)] = self._in_words[self.entries(phrase)]
        total = clarity_above(level, result.evidence.blocks(), result.alignment[in_words & ~result.left_out])
        return total - (float(haste(result.alignment)[in_words].sum()) if minds_haste else 0.0)

    def filler_gain(self, phrase: slice, in_words: float, in_pauses: float) -> float:
        """The most by which the filler beats the path over any stretch, if a frame costs it so much."""
        entries = self.entries(phrase)
        totals = np.cumsum(
            np.append(0, self.deficits[entries] - np.where(self._in_words[entries], in_words, in_pauses))
        )
        return float((totals - np.minimum.accumulate(totals)).max())

    def of_lattice(self) -> Array:
        """For all words, whose confidences are their posteriors in the lattice."""
        lattice = self._result.best.lattice
        assert lattice
        phrase, edges = slice(0, len(self.words)), lattice.edges[lattice.best_path()]
        posteriors = np.clip([word.confidence or 0.0 for word in self.words], 1e-3, 1 - 1e-4)
        odds, deficits = np.log(posteriors / (1 - posteriors)), _squeezed(self._means(self.deficits, phrase))
        language = edges["language"][edges["word"] >= len(PAUSES)][: len(odds)]
        surprisals, entropies = (self._means(own, phrase) for own in self._surprisals_and_entropies)
        own = [odds, deficits, _squeezed(-language), _squeezed(surprisals), entropies]
        around = [_around(column, reach) for column in (posteriors, *own) for reach in (1, 5)]
        return np.column_stack([*own, *around, *self._shapes(phrase)])

    def of_phrase(self, phrase: slice, vocabulary: int | None) -> Array:
        """From the path alone. The larger a grammar's `vocabulary` is, the more often a stray fits by chance."""
        shapes, (surprisals, entropies) = self._shapes(phrase), self._surprisals_and_entropies
        frames, units = (np.log(np.exp(column).sum()) for column in shapes[:2])
        whole = [frames, units, np.log(phrase.stop - phrase.start), (shapes[0] - shapes[1]).min()]
        whole += [np.log(vocabulary)] if vocabulary else []
        first, end = self.firsts[phrase.start], self.ends[phrase.stop - 1]
        starts = np.flatnonzero(np.append(True, self._result.alignment["entered"][first + 1 : end]))
        own, is_phone = surprisals[first:end], self._in_words[first + starts]
        of_phones = np.add.reduceat(own, starts) / np.diff(starts, append=len(own)), np.minimum.reduceat(own, starts)
        phones = [_squeezed(summary(own[is_phone])) for own in of_phones for summary in (np.mean, np.max)]
        fit = *self._summaries(self.deficits, phrase), *self._summaries(surprisals, phrase), entropies[first:end].mean()
        leads = self._means(self._leads, phrase)
        audibility = _squeezed(leads), *_squeezed(np.array([leads.min(), self.lead(phrase)]))
        return np.column_stack(np.broadcast_arrays(*fit, *phones, *shapes, *whole, *audibility))

    def of_rival(self, phrase: slice, rival: Rival, by_words: bool) -> Array:
        """From the best that dictation makes of the same frames. It explains other speech, but no noise, far better."""
        own, reach = self.entries(phrase), round(_CONTEXT / self._features.shift)
        first, end = self.firsts[phrase.start], self.ends[phrase.stop - 1]
        since, until = max(0, first - reach), min(len(self.frames), end + reach)
        best = rival.run(self.scores[since:until], until < len(self.frames))
        assert best.lattice
        theirs, gains = best.path.alignment, np.zeros(len(self.frames))
        entries = since + theirs["frame"]
        gains[entries] = self.scores[entries, theirs["pdf"]] - self._along[entries]
        edges = best.lattice.edges[best.lattice.best_path()]
        edges = edges[edges["word"] >= len(PAUSES)]
        starts, stops = (since + best.lattice.times[edges[side]] for side in ("source", "target"))
        shared = np.maximum(0, np.minimum(stops, end) - np.maximum(starts, first))
        language = -(edges["language"] * shared / (stops - starts)).sum()
        straddling = np.minimum(shared, stops - starts - shared).sum()  # frames of its words across our two ends
        is_spoken = np.zeros(len(self.frames), bool)
        is_spoken[entries] = in_words(theirs, best.arcs)
        disputed = np.count_nonzero((is_spoken != self._in_words)[own])
        others = [np.log1p(language), language / (end - first), np.log1p(straddling), np.log1p(disputed)]
        differs, of_pdfs = np.ones(len(self.frames)), self._phones().of_pdfs
        differs[entries] = of_pdfs[theirs["pdf"]] != of_pdfs[self._result.alignment["pdf"][entries]]
        sureness = best.lattice.frame_confidences[first - since : end - since].mean()
        others += [sureness, differs[first:end].mean(), self._means(differs, phrase)]
        others += self._in_lattice(phrase, rival, best.lattice, since) if by_words else []
        return np.column_stack(np.broadcast_arrays(*self._summaries(gains, phrase), *others))

    def _in_lattice(self, phrase: slice, rival: Rival, lattice: Lattice, since: int) -> list[float]:
        """Whether the rival has the same words. It cannot be expected to, if its n-grams make them unlikely."""
        labels, edges = [word.label for word in self.words[phrase]], lattice.edges
        starts, stops = (since + lattice.times[edges[side]] for side in ("source", "target"))
        middles = (self.firsts[phrase] + self.ends[phrase]) / 2
        posteriors = [
            lattice.posteriors[(edges["word"] == number) & (starts <= middle) & (middle < stops)].sum()
            for number, middle in zip(rival.numbers(labels), middles)
        ]
        odds = np.log(own := np.clip(posteriors, 1e-3, 1 - 1e-3)) - np.log1p(-own)
        weights = rival.graph.follow(labels)[0]
        known = [_UNKNOWN_WEIGHT if weight is None else weight for weight in weights]
        return [odds.min(), odds.mean(), sum(known), min(known), None in weights]

    @cached_property
    def _surprisals_and_entropies(self) -> tuple[Array, Array]:
        """[entry]. The first are in tenths of a nat, which are about the size of deficits."""
        of_pdfs, phones = self._result.searcher.scorer.log_posteriors(self.scores), self._phones().of_pdfs
        logs = self._phones().log_posteriors(of_pdfs)[self.frames]
        own = logs[np.arange(len(logs)), phones[self._result.alignment["pdf"]]]
        return -10 * own, -(np.exp(logs) * logs).sum(axis=1)

    @cached_property
    def _leads(self) -> Array:
        """[entry]. All states fit a noise alike, so words that are forced on it have small deficits, but no lead."""
        if not len(self._filler.pauses):
            return np.zeros(len(self.frames))
        return self._along - self._filler.in_pause(self.scores)[self.frames]

    @cached_property
    def _in_words(self) -> Array:
        return self._result.in_words

    @cached_property
    def _unit_firsts(self) -> Array:
        return self._entries([unit.start for unit in self._units if unit.label not in PAUSES])

    @cached_property
    def _along(self) -> Array:
        return self._with_filler[self.frames, self._result.columns]

    @cached_property
    def _with_filler(self) -> Array:
        return self._result.evidence.scores()

    def _entries(self, times: list[float]) -> Array:
        return self._features.times[self._result.rows].searchsorted(np.array(times) - self._features.lag - 1e-6)

    def _means(self, values: Array, phrase: slice) -> Array:
        """[word] from [entry]"""
        return np.array([values[a:b].mean() for a, b in zip(self.firsts[phrase], self.ends[phrase])])

    def _summaries(self, losses: Array, phrase: slice) -> list[Array]:
        """Of each word; and of the phrase: its mean, its worst word, its worst stretch, and its pauses."""
        means, own = self._means(losses, phrase), self.entries(phrase)
        is_word, losses = self._in_words[own], losses[own]
        mean, totals = losses[is_word].mean(), means * (self.ends - self.firsts)[phrase]
        worst = np.convolve(losses, np.ones(4) / 4).max()
        return list(map(_squeezed, (means, mean, totals.max() / 10, worst, losses[~is_word].sum() / 10)))

    def _shapes(self, phrase: slice) -> list[Array]:
        """Of each word: the logarithms of its frames and of its phones, and its SNR."""
        firsts, ends = self.firsts[phrase], self.ends[phrase]
        units = self._unit_firsts.searchsorted(ends) - self._unit_firsts.searchsorted(firsts)
        snr = self._means(np.clip(self._features.snr[self._result.rows], 0, 30), phrase)
        return [np.log(ends - firsts), np.log(np.maximum(units, 1)), snr]


def _squeezed(values: Array) -> Array:
    """Linear near zero, and logarithmic far from it."""
    return np.arcsinh(values / 5)


def _around(values: Array, reach: int) -> Array:
    """The mean over each word and so many neighbours on either side."""
    totals, counts = (np.convolve(own, np.ones(2 * reach + 1))[reach:-reach] for own in (values, np.ones(len(values))))
    return totals / counts
