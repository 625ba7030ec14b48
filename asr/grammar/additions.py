"""A user's dictionary, added to a finished model: to its lexicon, and to the sentences that it recognises."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from asr.base.errors import AsrError, log, some
from asr.grammar.sentences import LanguageModel, Ngrams
from asr.language.reshaping import with_words
from asr.lexicon.dictionary import read_lexicon
from asr.lexicon.lexicon import Lexicon
from asr.lexicon.packed import Pronunciation
from asr.lexicon.phone_sets import PhoneSet
from asr.lexicon.tokens import BOUNDARY, UNKNOWN_WORD

# The probability of each new word, which is that of a common name, and the most for all of them together.
_EACH, _ALL = 1e-4, 0.02
_UNKNOWN = 0.005  # of all the words that a lexicon lacks


def with_dictionary(lexicon: Lexicon, path: Path, units: Sequence[str]) -> tuple[Lexicon, list[str]]:
    """Also the dictionary's words, in the lexicon's own letter case where it has them."""
    given, entries = read_lexicon(path).entries.unpacked(), dict[str, list[Pronunciation]]()
    uses = dict(zip(lexicon.entries.phones, np.bincount(lexicon.entries.spelled).tolist()))
    if tokens := lexicon.tokens:  # the dictionary gives only those, and perhaps the boundary after each word
        units, boundary = (
            [usual for usual, _ in tokens.units.values()],
            {BOUNDARY, tokens.names[tokens.boundary or tokens.blank]},
        )
        plain = {unit: tokens.bare([unit])[0] for unit in tokens.numbers}
        given = {
            word: tuple(tuple(plain.get(u, u) for u in way if u not in boundary) for way in ways)
            for word, ways in given.items()
        }
    phone_set = PhoneSet({unit: uses.get(unit, 0) for unit in units})
    is_known, lacking = cache(lambda phone: bool(phone_set.units_for(phone))), dict[str, list[str]]()
    for word, variants in given.items():
        number = lexicon.find(word)
        known = () if number is None else lexicon.pronunciations(number)
        own = word if number is None or lexicon.words[number] in given else lexicon.words[number]
        for phones in variants:
            if unknown := [phone for phone in phones if not is_known(phone)]:
                lacking.setdefault(unknown[0], []).append(word)
            else:
                ways = map(lexicon.pronunciation_of, phone_set.spellings(phones, known))
                entries[own] = list(dict.fromkeys([*entries.get(own, ()), *ways]))
    if lacking:
        words = some(word for users in lacking.values() for word in users)
        fault = f"{path}: the model has no unit {some(map(repr, lacking))}, which {words} would need"
        cure = f"write those in its own units: {some(sorted(units), 80)}"
        if not entries:
            raise AsrError(f"{fault}; {cure}")
        log.warning("%s, so they are left out; %s", fault, cure)
    return lexicon.replacing(entries, any_case=False), list(entries)


def unreachable(sentences: LanguageModel, lexicon: Lexicon, words: Sequence[str]) -> list[str]:
    """Those of the lexicon's `words` that no sentence holds."""
    if isinstance(sentences, Ngrams):
        used = set(sentences.spoken(lexicon).values())
    else:
        used = {word for _, _, word, _ in sentences.network(lexicon).arcs}
    return [word for word in words if lexicon.find(word) not in used]


def with_new_words(ngrams: Ngrams, words: Sequence[str]) -> Ngrams:
    return replace(ngrams, model=with_words(ngrams.model, words, min(_EACH * len(words), _ALL))) if words else ngrams


def with_unknown_word(ngrams: Ngrams, lexicon: Lexicon) -> Ngrams:
    """If the lexicon can spell words that it lacks, the n-grams must allow one."""
    if not lexicon.spells or not unreachable(ngrams, lexicon, [UNKNOWN_WORD]):
        return ngrams
    return replace(ngrams, model=with_words(ngrams.model, [UNKNOWN_WORD], _UNKNOWN))
