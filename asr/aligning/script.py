"""A transcript as it is aligned: items that may each be read in several ways."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice, product
from typing import NamedTuple

from asr.base.errors import UtteranceError
from asr.base.text import SOFT_HYPHEN, is_tag, known_words, words_in
from asr.corpus.utterance import Label, Utterance
from asr.grammar.word_graph import Readings, number_of
from asr.language.aloud import readings, spans, spelt
from asr.lexicon.lexicon import PAUSES, SILENCE
from asr.lexicon.packed import Pronunciation
from asr.model.model import Model

_HESITATION = re.compile(r"(?:(?:u+[hm]+|e+r+m*|[ae]+h+|h*m+|m+h+m+|h+u+h+)(?:-|$))+", re.IGNORECASE)
_CUT_OFF = re.compile(r"\W*[^\W\d]+[-‐‑–][,.;]?")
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
    labels: Mapping[int, Label]  # by the token that follows each

    @classmethod
    def of(cls, utterance: Utterance, model: Model) -> "Script":
        if utterance.words is None:
            raise UtteranceError(f"{utterance.where}: '{utterance.id}' has no transcript to align; add one")
        tokens, labels = utterance.written or (), {label.token: label for label in utterance.labels}
        groups = [known_words([token], model.knows, utterance.is_prose) for token in tokens]
        if tuple(word for group in groups for word in group) != utterance.words:
            tokens, groups, labels = utterance.words, [(word,) for word in utterance.words], {}
        try:
            items = list(_items(tokens, groups, model))
        except UtteranceError as error:
            raise UtteranceError(f"{utterance.where}: {error}") from None
        return cls([token.replace(SOFT_HYPHEN, "") for token in tokens], items, labels)

    def spoken(self, first: int = 0, end: int | None = None) -> list[int]:
        """The places of the items in that range that are not pauses."""
        return [n for n, item in enumerate(self.items[first:end], first) if item.word.casefold() not in PAUSES]

    def written(self, places: Sequence[int]) -> str:
        return " ".join(self.tokens[self.items[places[0]].token : self.items[places[-1]].token + 1])


def _items(tokens: Sequence[str], groups: Sequence[Sequence[str]], model: Model) -> Iterator[Item]:
    """`groups` are the words of each token."""
    others, number = {span.first: span for span in spans(tokens)}, 0
    while number < len(tokens):
        group, span = groups[number], others.get(number)
        if span and group and (usable := _usable(span.readings, model)):
            words = [word for own in groups[number : span.end] for word in own]
            plain = [words] if len(words) == 1 else _in_turn(words, model)
            yield Item(" ".join(words), number, _distinct([*_usable(plain, model), *usable], model))
            number = span.end
            continue
        if group and all(map(model.knows, group)) and (label := _disfluency(tokens[number], group, model)):
            yield Item(label, number, (), _rough_spellings(label, group, groups[number + 1 : number + 2], model))
        else:
            yield from (_item(word, number, model) for word in group)
        number += 1


def _item(word: str, token: int, model: Model) -> Item:
    """A tag that no unit was trained for may be any sound. A word that cannot be pronounced has no reading."""
    if model.search.mismatch and is_tag(word) and (not model.knows(word) or _spellings(word, model) == ((SILENCE,),)):
        return Item(word, token, (), ())
    number = model.lexicon.find(word)
    is_guessed = number is not None and model.lexicon.words[number] in model.lexicon.guessed
    spelled = readings(word) if number is None else [[word], *(spelt(word) if is_guessed else ())]
    if not (usable := _usable(spelled, model)) and not model.search.mismatch:
        number_of(word, model.lexicon)  # refuses it by its name
    return Item(word, token, usable)


def _in_turn(words: Sequence[str], model: Model) -> list[list[str]]:
    """Each word on its own, as the parts of `3-4` or `COVID-19` are."""
    each = ([[word]] if model.knows(word) else readings(word)[:2] for word in words)
    return [list(chain(*parts)) for parts in islice(product(*each), _MOST_READINGS)]


def _distinct(usable: Readings, model: Model) -> Readings:
    """Of readings that sound alike, as `Mr` and `mister` do, the one that was written stays."""
    sounds: dict[tuple[str, ...], Sequence[int]] = {}
    for reading in usable:
        for variant in model.lexicon.pronunciations(reading[0]):
            sounds.setdefault(sum((model.lexicon.pronunciations(n)[0] for n in reading[1:]), variant), reading)
    return list(dict.fromkeys(map(tuple, sounds.values())))


def _usable(spelled: Sequence[Sequence[str]], model: Model) -> Readings:
    known = (reading for reading in spelled if all(map(model.knows, reading)))
    return [[number_of(part, model.lexicon) for part in reading] for reading in known][:_MOST_READINGS]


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
