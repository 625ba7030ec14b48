"""The decoders and the aligner that people use for CTC posteriors. Each gives timed words, as ours does."""

import logging
import tempfile
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

import numpy as np

from asr.kernels import Array
from asr.language.arpa_writer import write_arpa
from asr.model.model import Model

SHIFT = 0.02
TimedWords = list[tuple[str, float, float]]
Decode = Callable[[Array], TimedWords]


class Peers:
    """With the tokens, the vocabulary and the n-grams of one of our models."""

    def __init__(self, model: Model) -> None:
        self._folder = tempfile.TemporaryDirectory()
        self._arpa, self._tokens = Path(self._folder.name, "lm.arpa"), model.lexicon.tokens
        write_arpa(model.sentences.model, self._arpa)
        spellings = ((word, self._tokens.spell(word)) for word in model.sentences.model.words if word[0] != "<")
        self._spellings = {
            word: [self._tokens.numbers.get(unit, self._tokens.boundary) for unit in ways[0]]
            for word, ways in spellings
            if ways
        }

    @cache  # noqa: B019
    def _flashlight_parts(self):
        from flashlight.lib.text.decoder import SmearingMode, Trie
        from flashlight.lib.text.decoder.kenlm import KenLM
        from flashlight.lib.text.dictionary import Dictionary

        words = [*self._spellings, "<unk>"]
        lm, trie = KenLM(str(self._arpa), Dictionary(words)), Trie(len(self._tokens.names), self._tokens.boundary)
        start = lm.start(False)
        for number, spelling in enumerate(self._spellings.values()):
            trie.insert(spelling, number, lm.score(start, number)[1])
        trie.smear(SmearingMode.MAX)
        return words, lm, trie

    def flashlight(self, weight: float, word: float, size: int, threshold: float, tokens: int) -> Decode:
        """Its lexicon decoder, which keeps `size` hypotheses within `threshold`, and follows the best `tokens`."""
        from flashlight.lib.text.decoder import CriterionType, LexiconDecoder, LexiconDecoderOptions

        (words, lm, trie), blank, boundary = self._flashlight_parts(), self._tokens.blank, self._tokens.boundary
        options = LexiconDecoderOptions(size, tokens, threshold, weight, word, -np.inf, 0.0, False, CriterionType.CTC)
        decoder = LexiconDecoder(options, trie, lm, boundary, blank, len(words) - 1, [], False)
        closing = np.where(np.isin(np.arange(len(self._tokens.names)), (blank, boundary)), 0, -100).astype(np.float32)

        def decode(posteriors: Array) -> TimedWords:
            posteriors = np.vstack([posteriors, closing])  # as ours does, so that the last word can end
            decoder.decode_begin()
            decoder.decode_step(posteriors.ctypes.data, *posteriors.shape)
            decoder.decode_end()
            if not (results := decoder.get_all_final_hypothesis()):
                return []
            best = max(results, key=lambda result: result.score)
            numbers, path = np.array(best.words), np.array(best.tokens)
            ends, letters = np.flatnonzero(numbers >= 0), np.flatnonzero((path != blank) & (path != boundary))
            starts = letters.take(letters.searchsorted(np.append(0, ends[:-1])), mode="clip") if len(ends) else ends
            return [(words[numbers[end]], SHIFT * start, SHIFT * end) for start, end in zip(starts, ends)]

        return decode

    @cache  # noqa: B019
    def _pyctcdecode(self):
        from pyctcdecode import build_ctcdecoder

        logging.getLogger("pyctcdecode").setLevel(logging.ERROR)
        return build_ctcdecoder([name.lower() for name in self._tokens.names], str(self._arpa), list(self._spellings))

    def pyctcdecode(self, weight: float, word: float, unknown: float, size: int, threshold: float) -> Decode:
        decoder = self._pyctcdecode()

        def decode(posteriors: Array) -> TimedWords:
            decoder.reset_params(alpha=weight, beta=word, unk_score_offset=unknown)
            frames = decoder.decode_beams(posteriors, size, -threshold, prune_history=True)[0][2]
            return [(word, SHIFT * start, SHIFT * end) for word, (start, end) in frames]

        return decode

    def ctc_segmentation(self, posteriors: Array, words: Sequence[str]) -> TimedWords:
        """Each word is one of its utterances."""
        import ctc_segmentation as peer

        names = self._tokens.names
        config = peer.CtcSegmentationParameters(char_list=list(names), index_duration=SHIFT, blank=self._tokens.blank)
        spelt = [np.array([names.index(letter) for letter in f"{word}|"]) for word in words]
        truth, begins = peer.prepare_token_list(config, spelt)
        times, probabilities, _ = peer.ctc_segmentation(config, posteriors, truth)
        segments = peer.determine_utterance_segments(config, begins, probabilities, times, words)
        return [(word, start, end) for word, (start, end, _) in zip(words, segments)]
