"""The options that say which words exist and how they follow one another."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal, NamedTuple

from asr.base.errors import AsrError
from asr.base.files import read_text
from asr.base.options import Options, Stage, option
from asr.corpus.utterance import Corpus
from asr.graph.backoff import ngram_network
from asr.graph.grammar import grammar_network
from asr.graph.lexicon import Lexicon, read_lexicon
from asr.graph.network import Network
from asr.graph.ngram import estimate_bigram, parse_arpa


class LexiconOptions(Options):
    """What the units are."""

    units: Literal["words", "phones"] = option("words", "One HMM for each word of the transcripts, or for each phone.")
    file: Path | None = option(None, "Pronunciations for `phones`. By default, the lexicon beside the training data.")
    whole_words: tuple[str, ...] = option((), "With `phones`: words that get one HMM of their own all the same.")
    encoding: str | None = option(None, "Code page of the file, if it is not Unicode.")

    def build(self, corpus: Corpus) -> Lexicon:
        if self.units == "words":
            return Lexicon.of_whole_words(word for utterance in corpus.utterances for word in utterance.words or ())
        path = self.file or corpus.lexicon
        if path is None:
            raise AsrError("phone models need pronunciations; put lexicon.txt beside the data, or set lexicon.file")
        whole = {word.casefold(): word for word in self.whole_words}
        entries = read_lexicon(path, self.encoding).entries
        parts = {word: variants for word, variants in entries.items() if word.casefold() not in whole}
        return Lexicon({**parts, **{word: [[word]] for word in whole.values()}})


class Sentences(NamedTuple):
    """A language as a model file stores it."""

    notation: str  # "grammar" or "arpa"
    text: str
    pause_cost: float | None = None

    def network(self, lexicon: Lexicon, name: str = "language") -> Network:
        if self.notation == "grammar":
            return grammar_network(self.text, lexicon, name)
        return ngram_network(parse_arpa(self.text, name), lexicon, self.pause_cost)


class Language(Stage):
    """Which word sequences are recognised."""

    def build(self, lexicon: Lexicon, corpus: Corpus) -> Sentences:
        """`corpus` is the training data."""
        raise NotImplementedError


class Grammar(Language):
    """A grammar in the notation of HTK's HParse. `$word` is any word; `sil` and `sp` are pauses."""

    type: str = "grammar"
    text: str = option("[sil] <$word [sil]>", "The grammar.")
    file: Path | None = option(None, "A file to read the grammar from instead.")
    encoding: str | None = option(None, "Code page of the file, if it is not Unicode.")

    def build(self, lexicon: Lexicon, corpus: Corpus) -> Sentences:
        sentences = Sentences("grammar", read_text(self.file, self.encoding) if self.file else self.text)
        sentences.network(lexicon, str(self.file or "language.text"))  # report faults against the user's file
        return sentences


class _Ngram(Language):
    pause_cost: float | None = option(0.0, "Cost of silence, which may occur anywhere; null allows none.")


class Arpa(_Ngram):
    """A back-off model of order 1 to 3 in ARPA format."""

    type: str = "arpa"
    file: Path | None = option(None, "By default, the .arpa or .lm file beside the training data.")
    encoding: str | None = option(None, "Code page of the file, if it is not Unicode.")

    def build(self, lexicon: Lexicon, corpus: Corpus) -> Sentences:
        path = self.file or corpus.language_model
        if path is None:
            raise AsrError("no language model lies beside the data; set language.file, or use `type: bigram`")
        return Sentences("arpa", parse_arpa(read_text(path, self.encoding), str(path)).to_arpa(), self.pause_cost)


class Bigram(_Ngram):
    """A bigram estimated from the training transcripts, be they words or phones."""

    type: str = "bigram"

    def build(self, lexicon: Lexicon, corpus: Corpus) -> Sentences:
        def known(words: Sequence[str]) -> list[str]:
            return [lexicon.words[n] for n in map(lexicon.find, words) if n is not None and n in lexicon.vocabulary]

        sentences = [known(utterance.words) for utterance in corpus.utterances if utterance.words]
        return Sentences("arpa", estimate_bigram(sentences, list(lexicon.entries)).to_arpa(), self.pause_cost)
