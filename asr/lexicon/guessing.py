"""Pronunciations for words that a lexicon lacks."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import chain, groupby, islice, product

from asr.base import limits
from asr.base.errors import AsrError, log
from asr.base.sources import digest_code
from asr.base.text import MARKS, is_tag
from asr.files.cache import cached_json, digest
from asr.language.aloud import is_month, readings, spans, spelt
from asr.lexicon.graphones import Graphones
from asr.lexicon.lexicon import SPOKEN_NOISE, Lexicon
from asr.lexicon.packed import Pronunciation

_WORTH_CACHING = 2000  # words of a lexicon
_MOST_SOUNDS = 4  # of one reading
_LONGEST = 100  # letters of anything that is a word


def guess(lexicon: Lexicon, words: Iterable[str], otherwise: str | None = SPOKEN_NOISE) -> Lexicon:
    """The lexicon with those of `words` that it lacks, pronounced by a model learnt from its own entries.

    Tags, numerals and words in another script get the unit `otherwise`, or with None are left out.
    """
    missing = sorted({word.casefold(): word for word in sorted(set(words)) if lexicon.find(word) is None}.values())
    if not missing:
        return lexicon
    usual_case = lexicon.usual_case
    if lexicon.tokens and lexicon.spells:
        spellings = (
            (word, lexicon.tokens.spell(word)) for word in missing if not is_tag(word) and len(word) <= _LONGEST
        )
        return lexicon.with_guesses({usual_case(word): ways for word, ways in spellings if ways})
    if lexicon.graphones or len(lexicon.entries) < _WORTH_CACHING:
        found = _predict(lexicon, missing)
    else:
        key = digest(digest_code(__name__), lexicon.entries.key(), missing)
        found = cached_json("guesses", key, lambda: _predict(lexicon, missing))
    guesses = {word: phones or [str(otherwise)] for word, phones in zip(missing, found) if phones or otherwise}
    return lexicon.with_guesses({usual_case(word): [lexicon.pronunciation_of(way)] for word, way in guesses.items()})


def with_words_aloud(lexicon: Lexicon, tokens: Sequence[str]) -> Lexicon:
    """If it can spell any word: with those in which the numerals and abbreviations of a text are read."""
    if not lexicon.spells:
        return lexicon
    parts = (readings(part) for token in set(tokens) if not token.isalpha() for part in re.findall(r"\w+", token))
    said = chain(*parts, *(span.readings for span in spans(tokens)))
    return guess(lexicon, {word for reading in said for word in reading})


def with_readings(lexicon: Lexicon, words: Sequence[str]) -> Lexicon:
    """Each numeral, code or abbreviation among `words` becomes an entry, with a pronunciation for each of its readings.

    A word that the lexicon has keeps its own too.
    """
    lexicon = with_words_aloud(lexicon, words)
    entries, has_dates = dict[str, list[Pronunciation]](), any(map(is_month, words))

    def sounds(word: str) -> Sequence[Pronunciation]:
        number = lexicon.find(word)  # a letter may be a word too, as `a` is, so all its sounds count
        return () if number is None else lexicon.pronunciations(number)[: None if len(word) == 1 else 1]

    for word in dict.fromkeys(words):
        number = lexicon.find(word)
        known = () if number is None else lexicon.pronunciations(number)
        is_guessed = number is not None and lexicon.words[number] in lexicon.guessed
        said = readings(word, has_dates) + (spelt(word) if is_guessed else [])
        found = [sum(each, ()) for reading in said for each in islice(product(*map(sounds, reading)), _MOST_SOUNDS)]
        if not set(found) <= set(known):
            entries[word] = list(dict.fromkeys([*known, *found]))
    return lexicon.with_guesses(entries)


def learn_graphones(lexicon: Lexicon) -> Graphones:
    """From the entries that are not guesses themselves."""
    entries = lexicon.entries.unpacked()
    trusted = ((_parts(word), variants) for word, variants in entries.items() if word not in lexicon.guessed)
    bare = lexicon.tokens.bare if lexicon.tokens else tuple
    return Graphones.learn(
        [(_letters(parts[0]), bare(variant)) for parts, variants in trusted if len(parts) == 1 for variant in variants]
    )


def _predict(lexicon: Lexicon, words: Sequence[str]) -> list[Pronunciation]:
    spelled = [_parts(word) for word in words]
    if not any(spelled) or lexicon.has_whole_words:
        return [()] * len(words)
    if is_spelled(lexicon):
        letters = set(lexicon.units())
        return [own if letters.issuperset(own) else () for own in map(_spelling, words)]
    if not lexicon.graphones:
        log.info("predicting the pronunciations of %d words", len(words))
    graphones = lexicon.graphones or learn_graphones(lexicon)

    def pronounce(part: str) -> Pronunciation:
        if (number := lexicon.find(part)) is not None and number in lexicon.vocabulary:
            return lexicon.pronunciations(number)[0]
        # An accent or an apostrophe that the lexicon never uses is passed over.
        return graphones.pronounce("".join(c for c in _letters(part) if c in graphones.letters or c.isalpha()))

    spoken = ([pronounce(part) for part in parts] for parts in spelled)
    return [sum(parts, ()) if all(parts) else () for parts in spoken]


def _parts(word: str) -> list[str]:
    """The runs of letters, as on each side of a hyphen. There are none in a tag, a mark or a numeral."""
    if word.isalpha() and len(word) <= _LONGEST:
        return [word]
    if (
        is_tag(word)
        or word.lower() in MARKS
        or len(word) > _LONGEST
        or any(c.isnumeric() and not c.isalpha() for c in word)
    ):
        return []
    runs = groupby(word, lambda c: c == "'" or unicodedata.category(c)[0] in "LM")
    return [part for part in ("".join(run) for inside, run in runs if inside) if part.strip("'")]


def _letters(part: str) -> str:
    """Accents stand apart from their letters, and a Korean syllable comes apart into its own."""
    return unicodedata.normalize("NFD", part.lower())


def guessable(lexicon: Lexicon, words: Iterable[str]) -> list[str]:
    """Those that are written in the lexicon's own letters."""
    alphabet = set(_letters("".join(lexicon.entries)))
    return [word for word in words if _parts(word) and all(c in alphabet or not c.isalpha() for c in _letters(word))]


def is_spelled(lexicon: Lexicon) -> bool:
    """Whether letters serve as its phones. Then no word needs to be guessed."""
    listed = (word for word in lexicon.entries if word not in lexicon.guessed)
    matches = [lexicon.entries[word] == (_spelling(word),) for word in islice(listed, 200)]
    return lexicon.spells or 10 * sum(matches) > 9 * len(matches)  # the user may have corrected a few


def _spelling(word: str) -> Pronunciation:
    letters = (c for part in _parts(word) for c in part.lower() if c != "'")
    return tuple(piece for c in letters for piece in (_letters(c) if "가" <= c <= "힣" else c))


def letter_lexicon(words: Iterable[str]) -> Lexicon:
    """Each word spelled in its letters, which then serve as phones."""
    lexicon = Lexicon({word: [_spelling(word)] for word in Lexicon.of_whole_words(words).entries if _spelling(word)})
    if len(lexicon.units()) > limits.LETTERS:
        found = f"the transcripts use {len(lexicon.units())} letters, past the limit of {limits.LETTERS} for phones"
        raise AsrError(f"{found}; put a lexicon.txt beside the data, or set lexicon.file")
    return lexicon
