"""The options that say which words exist and how they follow one another."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field, InstanceOf, field_validator

from asr.base import limits
from asr.base.errors import AsrError, log, some
from asr.base.options import Stage, option
from asr.base.sources import digest_code
from asr.base.text import MARKS, is_tag
from asr.corpus.utterance import Corpus
from asr.files.access import replacing
from asr.files.cache import cached_folder, digest, digest_files
from asr.files.encodings import code_page
from asr.grammar.additions import with_unknown_word
from asr.grammar.expansion import word_tree
from asr.grammar.notations import notation, read_grammar, words_of
from asr.grammar.sentences import Grammar, LanguageModel, Ngrams
from asr.language import texts
from asr.language.aloud import readings
from asr.language.arpa import read_arpa
from asr.language.ngram import BEGIN, BEGIN_WORD, END, NgramModel
from asr.language.smoothing import kneser_ney, witten_bell_bigram
from asr.language.texts import Text
from asr.lexicon.any_speech import SPELLINGS, mentions, with_any_speech
from asr.lexicon.guessing import guess, guessable, is_spelled, with_readings
from asr.lexicon.lexicon import SPOKEN_NOISE, Lexicon

_ENOUGH_TO_GUESS = 1000  # words of a lexicon; fewer give guesses that are worth aligning, but not worth recognising
_TOPIC_ORDER = 3


class Language(Stage):
    """Which word sequences are recognised."""

    def build(self, lexicon: Lexicon, corpus: Corpus, may_guess: bool = True) -> tuple[LanguageModel, Lexicon]:
        """`corpus` is the training data. The lexicon that is returned may have gained words."""
        raise NotImplementedError


class GrammarStage(Language):
    """In the notation of HTK's HParse, where `$word` is any word and `sil` and `sp` are pauses; or JSGF, or SLF."""

    type: str = "grammar"
    text: str = option("[sil] <$word [sil]>", "The grammar.")
    file: Path | None = option(None, "A file to read the grammar from instead.")
    encoding: str | None = option(None, "Code page of the file, if it is not Unicode.")

    def build(self, lexicon: Lexicon, corpus: Corpus, may_guess: bool = True) -> tuple[LanguageModel, Lexicon]:
        rules = Grammar(read_grammar(self.file, self.encoding) if self.file else self.text)
        name = str(self.file or "language.text")
        if mentions(rules.text, lexicon) if notation(rules.text, name) == "hparse" else SPELLINGS.search(rules.text):
            lexicon = with_any_speech(lexicon)
        if may_guess and _guesses_well(lexicon):
            words = words_of(rules.text, lexicon, name)
            missing = [word for word in words if not word_tree(word, lexicon) and not readings(word)]
            lexicon = guess(lexicon, missing, None)
            numbers = (number for number in map(lexicon.find, missing) if number is not None)
            said = [f"{lexicon.words[n]} ({' '.join(lexicon.pronunciations(n)[0])})" for n in numbers]
            if said and not lexicon.spells:
                log.warning("%s: not in the lexicon, so guessed: %s; --lexicon corrects them", name, some(said))
            lexicon = with_readings(lexicon, words)
        rules.network(lexicon, name)  # report faults against the user's file
        return rules, lexicon


def _guesses_well(lexicon: Lexicon) -> bool:
    return (len(lexicon.entries) >= _ENOUGH_TO_GUESS or is_spelled(lexicon)) and not lexicon.has_whole_words


class _Statistical(Language):
    pause_cost: float | None = option(0.0, "Cost of silence, which may occur anywhere; null allows none.")

    def build(self, lexicon: Lexicon, corpus: Corpus, may_guess: bool = True) -> tuple[LanguageModel, Lexicon]:
        may_guess = may_guess and _guesses_well(lexicon)
        model = self.ngrams(lexicon, corpus, may_guess)
        lexicon = guess(lexicon, model.words[2:], None) if may_guess else lexicon
        ngrams = with_unknown_word(Ngrams.of(model, self.pause_cost), lexicon)
        spoken = ngrams.spoken(lexicon)
        unspoken = (word for n, word in enumerate(model.words) if n not in spoken)
        if missing := [word for word in unspoken if not word.startswith("<") and word.lower() not in MARKS]:
            log.warning("not in the lexicon, so never recognised: %s", some(missing))
        return ngrams, lexicon

    def ngrams(self, lexicon: Lexicon, corpus: Corpus, may_guess: bool) -> NgramModel:
        raise NotImplementedError


class Arpa(_Statistical):
    """A back-off model of order 1 to 5 in ARPA format."""

    type: str = "arpa"
    file: Path | None = option(None, "By default, the .arpa or .lm file beside the training data.")
    encoding: str | None = option(None, "Code page of the file, if it is not Unicode.")

    def ngrams(self, lexicon: Lexicon, corpus: Corpus, may_guess: bool) -> NgramModel:
        path = self.file or corpus.language_model
        if path is None:
            raise AsrError("no language model lies beside the data; set language.file, or use `type: ngram`")
        return read_arpa(path, self.encoding)


class Bigram(_Statistical):
    """A Witten-Bell bigram of the training transcripts, be they words or phones, over the whole lexicon."""

    type: str = "bigram"

    def ngrams(self, lexicon: Lexicon, corpus: Corpus, may_guess: bool) -> NgramModel:
        vocabulary = [BEGIN, END, *lexicon.entries]
        return witten_bell_bigram(_transcripts(lexicon, corpus).numbered(vocabulary), vocabulary)


class Ngram(_Statistical):
    """Modified Kneser-Ney models of the training transcripts and of further texts, interpolated."""

    type: str = "ngram"
    order: int = option(3, "Words in the longest n-grams.", ge=1, le=limits.NGRAM_ORDER)
    texts: tuple[Path, ...] | None = option(
        None, "Files or folders of prose, each with a model of its own. By default, a built-in corpus's own text."
    )
    weights: tuple[Annotated[float, Field(gt=0)], ...] = option(
        (), "Of each text, and last of the transcripts. By default, they are fitted to the last fifth of those."
    )
    prune: float = option(0.0, "Drop n-grams that lower the perplexity by less than this share, such as 1e-8.", ge=0)
    min_count: int = option(2, "A word that is not in the lexicon is added if the texts use it this often.", ge=1)
    encoding: str | None = option(None, "Code page of the texts, if they are not Unicode.")
    verbatim: bool = option(False, "The texts have a sentence on each line, and their words are not normalised.")

    @field_validator("texts", mode="before")
    @classmethod
    def _one_or_more(cls, given: object) -> object:
        return [given] if isinstance(given, str) else given

    def ngrams(self, lexicon: Lexicon, corpus: Corpus, may_guess: bool) -> NgramModel:
        (sources, weights), spoken = self._sources(corpus), _transcripts(lexicon, corpus)
        if weights and len(weights) != len(sources) + 1:
            raise AsrError(f"language.weights needs {len(sources) + 1} values: one a text, and one for the transcripts")
        if not sources:  # with so little text, any word of the lexicon may come
            vocabulary = _vocabulary(lexicon, lexicon.entries)
            return texts.combine([kneser_ney(spoken.numbered(vocabulary), vocabulary, self.order)], [1], self.prune)

        def estimate() -> NgramModel:
            prose = [texts.read_prose(files, self.encoding, self.verbatim) for files in sources]
            return self._interpolated(prose, spoken, weights, lexicon, may_guess)

        settings = self.model_dump(exclude={"texts", "pause_cost"}), weights, code_page.get(), may_guess, lexicon.words
        content = [digest_files(files) for files in sources], spoken.words, spoken.tokens.tolist()
        return _cached(estimate, settings, content)

    def _sources(self, corpus: Corpus) -> tuple[Sequence[Sequence[Path]], tuple[float, ...]]:
        """The files of each text, and the weights. To a config's weights, all of a corpus's prose is one text."""
        if self.texts is not None:
            return [texts.text_files(path) for path in self.texts], self.weights
        if self.weights and corpus.prose:
            return [list(chain(*corpus.prose))], self.weights
        return corpus.prose, self.weights or corpus.prose_weights

    def _interpolated(
        self, prose: list[Text], spoken: Text, shares: tuple[float, ...], lexicon: Lexicon, may_guess: bool
    ) -> NgramModel:
        counts = sum((Counter(text.counts()) for text in prose), Counter[str]())
        known = [lexicon.words[n] for n in map(lexicon.find, counts) if n is not None and n in lexicon.vocabulary]
        least = 1 if is_spelled(lexicon) and "min_count" not in self.model_fields_set else self.min_count
        frequent = [word for word, count in counts.items() if may_guess and count >= least]
        vocabulary = _vocabulary(lexicon, [*known, *spoken.words[2:], *guessable(lexicon, frequent)])

        def estimate(text: Text) -> NgramModel:
            return kneser_ney(text.numbered(vocabulary), vocabulary, self.order)

        models = list(map(estimate, prose))
        if not shares:
            starts = np.flatnonzero(spoken.tokens == BEGIN_WORD)
            early, late = (spoken._replace(tokens=t) for t in np.split(spoken.tokens, [starts[4 * len(starts) // 5]]))
            shares = tuple(texts.fit_shares([*models, estimate(early)], late))
        return texts.combine([*models, estimate(spoken)], shares, self.prune)


class Topic(_Statistical):
    """A trigram of a user's text, blended with a model's own n-grams so that other sentences can still be heard."""

    files: list[Path]
    general: InstanceOf[Ngrams] | None

    def ngrams(self, lexicon: Lexicon, corpus: Corpus, may_guess: bool) -> NgramModel:
        text, others = texts.read_prose(self.files), [self.general.model] if self.general else []
        vocabulary = texts.vocabulary_of([*(word for other in others for word in other.words), *text.words])
        own = kneser_ney(text.numbered(vocabulary), vocabulary, _TOPIC_ORDER)
        return texts.combine([*others, own], [1.0] * (1 + len(others)), 0.0)


def _cached(estimate: Callable[[], NgramModel], *depends_on: object) -> NgramModel:
    def fill(folder: Path) -> None:
        log.info("estimating the language model")
        model = estimate()
        with replacing(folder / "model.npz") as file:
            np.savez(file, **model.arrays())

    key = digest(digest_code(__name__), *depends_on)
    with np.load(cached_folder("languages", key, fill) / "model.npz") as stored:
        return NgramModel.from_arrays(stored)


def _vocabulary(lexicon: Lexicon, words: Iterable[str]) -> list[str]:
    """Without the numerals that stand as spoken noise, or they would be heard in every cough."""
    numerals = {word for word in lexicon.guessed if lexicon.entries[word] == ((SPOKEN_NOISE,),) and not is_tag(word)}
    return texts.vocabulary_of(word for word in words if word not in numerals)


def _transcripts(lexicon: Lexicon, corpus: Corpus) -> Text:
    """In the lexicon's spelling, without pauses or words that it lacks. Noisy copies of a recording count once."""

    def known(words: Iterable[str]) -> Sequence[str]:
        return [lexicon.words[n] for n in map(lexicon.find, words) if n is not None and n in lexicon.vocabulary]

    originals = {utterance.source or utterance.id: utterance for utterance in corpus.utterances}
    return Text.of(known(utterance.words) for utterance in originals.values() if utterance.words)
