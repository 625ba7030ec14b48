"""A transcript with alternatives, such as `i { am / was } (uh) here`, as a graph of all its readings."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from asr.base import limits
from asr.base.errors import AsrError

NOTHING = "@"  # as an alternative


class Word(NamedTuple):
    text: str
    optional: bool = False  # leaving it out is no error


class Choice(NamedTuple):
    options: Sequence[Sequence["Item"]]


Item = Word | Choice
EMPTY = Word("")


def parse_items(tokens: Iterable[str], where: str, interpret: Callable[[str], Iterable[Item]]) -> list[Item]:
    """`interpret` says what becomes of each word."""
    open_choices: list[list[list[Item]]] = [[[]]]  # each with its options so far; the first is the sentence
    for token in _split_braces(tokens):
        options, inside = open_choices[-1], len(open_choices) > 1
        if token == "{":
            if len(open_choices) > limits.NESTING:
                raise AsrError(f"{where}: alternatives are nested deeper than the limit of {limits.NESTING}")
            open_choices.append([[]])
        elif token == "/" and inside:
            options.append([])
        elif token == "}" and inside:
            open_choices.pop()
            filled = [option for option in options if option]  # as in sclite, only @ is an empty alternative
            open_choices[-1][-1] += [Choice(filled)] if filled else []
        elif inside:
            options[-1] += (token != NOTHING and list(interpret(token))) or [EMPTY]
        else:
            options[-1] += interpret(token)
    if len(open_choices) > 1:
        raise AsrError(f"{where}: a {{ is not closed; write alternatives as {{ am / was }}")
    return open_choices[0][0]


def has_alternatives(tokens: Sequence[str]) -> bool:
    """In formats other than NIST's a brace is punctuation, unless a slash follows it."""
    return bool(re.search(r"\{[^{}/]*/", text := " ".join(tokens))) and text.count("{") == text.count("}")


def _split_braces(tokens: Iterable[str]) -> Iterator[str]:
    """`{am/was}` needs no spaces, but outside braces a slash belongs to its word."""
    depth = 0
    for token in tokens:
        for piece in re.split("([{}])", token) if depth or "{" in token else [token]:
            depth = max(0, depth + (piece == "{") - (piece == "}"))
            yield from filter(None, re.split("(/)", piece) if depth else [piece])


class Readings:
    """Places in topological order. Place 0 is the start and the last one the end.

    Each other place is reached from one earlier place by a word, or joins two earlier places.
    """

    def __init__(self, items: Sequence[Item]) -> None:
        self.words: list[Word | None] = [None]
        self.before: list[tuple[int, int]] = [(0, -1)]  # the second is -1 unless it is a join
        self._add(items, 0)

    def _add(self, items: Sequence[Item], place: int) -> int:
        for item in items:
            if isinstance(item, Word):
                place = self._new(item, place, -1)
                continue
            end = self._add(item.options[0], place)
            for option in item.options[1:]:
                end = self._new(None, end, self._add(option, place))
            place = end
        return place

    def _new(self, word: Word | None, first: int, second: int) -> int:
        self.words.append(word)
        self.before.append((first, second))
        return len(self.words) - 1
