"""A transcript as it is aligned: items that may each be read in several ways."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, product
from typing import NamedTuple

from asr.base.errors import UtteranceError
from asr.base.text import SOFT_HYPHEN, is_tag, known_words, words_in
from asr.corpus.utterance import Utterance
from asr.graph.lexicon import PAUSES, SILENCE
from asr.graph.network import Readings, number_of
from asr.graph.packed import Pronunciation
from asr.language.numerals import readings, roman_readings
from asr.model.model import Model

_HESITATION = re.compile(r"(?:(?:u+[hm]+|e+r+m*|[ae]+h+|h*m+|m+h+m+|h+u+h+)(?:-|$))+", re.IGNORECASE)
_CUT_OFF = re.compile(r"\W*[^\W\d]+[-‐‑–][,.;]?")
_THOUSANDS = re.compile(r"[$£€]?[1-9][0-9]{0,2}(?: [0-9]{3})+")
_MOST_READINGS = 24


class Item(NamedTuple):
    word: str
    token: int  # of those that were written
    readings: Readings  # in the lexicon's numbers
    rough: Sequence[Pronunciation] | None = None  # in place of those, if it may be any sound; there may be none


@dataclass(frozen=True, eq=False)
class Script:
    tokens: Sequence[str]  # as they were written, with their punctuation
    items: Sequence[Item]

    @classmethod
    def of(cls, utterance: Utterance, model: Model) -> "Script":
        if utterance.words is None:
            raise UtteranceError(f"{utterance.where}: '{utterance.id}' has no transcript to align; add one")
        tokens = utterance.written or ()
        groups = [known_words([token], model.knows, utterance.is_prose) for token in tokens]
        if tuple(word for group in groups for word in group) != utterance.words:
            tokens, groups = utterance.words, [(word,) for word in utterance.words]
        try:
            items = list(_items(tokens, groups, model))
        except UtteranceError as error:
            raise UtteranceError(f"{utterance.where}: {error}") from None
        return cls([token.replace(SOFT_HYPHEN, "") for token in tokens], items)

    def spoken(self, first: int = 0, end: int | None = None) -> list[int]:
        """The places of the items in that range that are not pauses."""
        return [n for n, item in enumerate(self.items[first:end], first) if item.word.casefold() not in PAUSES]

    def written(self, places: Sequence[int]) -> str:
        return " ".join(self.tokens[self.items[places[0]].token : self.items[places[-1]].token + 1])


def _items(tokens: Sequence[str], groups: Sequence[Sequence[str]], model: Model) -> Iterator[Item]:
    """`groups` are the words of each token."""
    number = 0
    while number < len(tokens):
        group, taken = groups[number], 1
        while _THOUSANDS.fullmatch(_numeral(tokens[number : number + taken + 1])) and number + taken < len(tokens):
            taken += 1
        if taken > 1:
            yield _spaced_numeral(_numeral(tokens[number : number + taken]), number, model)
        elif group and all(map(model.knows, group)) and (label := _disfluency(tokens[number], group, model)):
            yield Item(label, number, (), _rough_spellings(label, group, groups[number + 1 : number + 2], model))
        else:
            yield from (_item(word, number, model) for word in group)
        number += taken


def _item(word: str, token: int, model: Model) -> Item:
    """A tag that no unit was trained for may be any sound. A word that cannot be pronounced has no reading."""
    if model.search.mismatch and is_tag(word) and (not model.knows(word) or _spellings(word, model) == ((SILENCE,),)):
        return Item(word, token, (), ())
    spelled = [[word], *roman_readings(word)] if model.knows(word) else [*readings(word), *roman_readings(word)]
    if not (usable := _usable(spelled, model)) and not model.search.mismatch:
        number_of(word, model.lexicon)  # refuses it by its name
    return Item(word, token, usable)


def _usable(spelled: Sequence[Sequence[str]], model: Model) -> Readings:
    known = (reading for reading in spelled if all(map(model.knows, reading)))
    return [[number_of(part, model.lexicon) for part in reading] for reading in known][:_MOST_READINGS]


def _numeral(tokens: Sequence[str]) -> str:
    """Without the punctuation around it."""
    return " ".join(tokens).lstrip("(\"“'‘").rstrip(").,;:!?\"”'’") if tokens[0][-1:].isdigit() else ""


def _spaced_numeral(numeral: str, token: int, model: Model) -> Item:
    """`2 500` may be one number or two."""
    apart = (list(chain(*each)) for each in product(*(readings(part)[:3] for part in numeral.split()[:4])))
    usable = _usable([*readings(numeral.replace(" ", ",")), *apart], model)
    return Item(numeral, token, usable) if usable else _item(numeral, token, model)


def _disfluency(token: str, group: Sequence[str], model: Model) -> str:
    """The label of a hesitation such as `mm-hmm`, or of a word that is cut off. Of any other token, nothing."""
    is_cut_off = not token.isalpha() and _CUT_OFF.fullmatch(token) and len(group) == 1
    if not is_cut_off and not (len(words_in(token)) == 1 and _HESITATION.fullmatch("-".join(group))):
        return ""
    label = "-".join(model.lexicon.words[number_of(word, model.lexicon)] for word in group)
    return f"{label}-" if is_cut_off and not label.endswith("-") else label


def _rough_spellings(
    label: str, parts: Sequence[str], following: Sequence[Sequence[str]], model: Model
) -> list[Pronunciation]:
    """A word that is cut off is often begun again, and then sounds like the beginning of the next."""
    spellings = [sum(each, ()) for each in product(*(_spellings(part, model)[:2] for part in parts[:4]))]
    for word in (word for group in following for word in group[:1]) if label.endswith("-") else ():
        if model.knows(word) and word.casefold().startswith(label[:-1].casefold()):
            spellings += [_spellings(word, model)[0][:count] for count in range(1, len(label))]
    return list(dict.fromkeys(spellings))


def _spellings(word: str, model: Model) -> tuple[Pronunciation, ...]:
    return model.lexicon.pronunciations(number_of(word, model.lexicon))
