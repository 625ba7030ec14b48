"""The `lexicon` section of a config: which words a model has, and how they are spelled in units."""

from dataclasses import replace
from pathlib import Path
from typing import Literal

from asr.base.errors import log
from asr.base.options import Options, option
from asr.base.text import parts_of
from asr.corpus.utterance import Corpus
from asr.lexicon.dictionary import read_lexicon
from asr.lexicon.guessing import guess, letter_lexicon
from asr.lexicon.lexicon import Lexicon


class LexiconOptions(Options):
    """What the units are."""

    units: Literal["words", "phones", "letters"] = option(
        "words", "One HMM for each word of the transcripts, each phone, or each letter. Letters stand in for phones "
        "if there is no lexicon.",
    )  # fmt: skip
    file: Path | None = option(None, "Pronunciations for `phones`. By default, the lexicon beside the training data.")
    extra: Path | None = option(None, "A second lexicon, whose words replace or add to those: your corrected guesses.")
    guess: bool = option(True, "Predict the pronunciations that are missing. Otherwise a missing one is a fault.")
    share_variants: bool = option(True, "Stress and tone variants of a phone, as AH0 and AH1 are, share their data.")
    whole_words: tuple[str, ...] = option((), "With `phones`: words that get one HMM of their own all the same.")
    encoding: str | None = option(None, "Code page of the files, if they are not Unicode.")

    def build(self, corpus: Corpus) -> tuple[Lexicon, Corpus]:
        """The corpus comes back with its words as the lexicon has them."""
        path = self.file or corpus.lexicon if self.units == "phones" else None
        if path is None and self.units == "phones":
            log.warning("letters serve as phones, since there is no lexicon.txt beside the data and no lexicon.file")
        listed = read_lexicon(path, self.encoding) if path else None
        extra = read_lexicon(self.extra, self.encoding) if self.extra and self.units != "words" else Lexicon({})
        written = {word.casefold() for word in _words_of(corpus)}

        def is_known(word: str) -> bool:
            """Without a lexicon, a compound is a word unless all its parts are."""
            if word in self.whole_words or extra.find(word) is not None:
                return True
            if listed:
                return listed.find(word) is not None
            parts = parts_of(word.casefold())
            return word.casefold() in written and (len(parts) == 1 or not written.issuperset(parts))

        corpus = replace(corpus, utterances=[utterance.respelled(is_known) for utterance in corpus.utterances])
        spoken = _words_of(corpus)
        if self.units == "words":
            return Lexicon.of_whole_words(spoken), corpus
        lexicon = (listed or letter_lexicon(spoken)).replacing(extra.entries)
        if self.guess:
            lexicon = guess(lexicon, [word for word in spoken if word not in self.whole_words])
        return lexicon.replacing({word: [[word]] for word in self.whole_words}), corpus


def _words_of(corpus: Corpus) -> list[str]:
    return [word for utterance in corpus.utterances for word in utterance.words or ()]
