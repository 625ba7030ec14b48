"""How the two sides of a score are made comparable. Both go through the same steps."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain

from asr.base.errors import some
from asr.base.text import MARKS, is_tag, parts_of, spoken_words, tokens_without_markup, words_in
from asr.evaluate.alignment import Pair, align_items
from asr.evaluate.readings import EMPTY, NOTHING, Choice, Item, Word, has_alternatives, parse_items
from asr.language.aloud import Span, spans
from asr.lexicon.lexicon import PAUSES


@dataclass
class Comparison:
    """With `nist`, the reference is in a format that sclite or HResults reads, and follows their conventions.

    Then `(uh)` is optional, and a tag, a fragment such as `th-` or a compound is a word like any other. Otherwise tags
    are not scored, a compound also matches its parts, and a numeral or an abbreviation any way to read it aloud.
    """

    nist: bool = False
    verbatim: bool = False
    case_sensitive: bool = False
    characters: bool = False
    fold: Mapping[str, str] = field(default_factory=dict)  # an empty value deletes
    _items: dict[str, list[Item]] = field(default_factory=dict)
    _changes: list[str] = field(default_factory=list)

    def align(self, reference: Sequence[str], hypothesis: Sequence[str], where: str = "") -> tuple[Pair, ...]:
        sides = [side if self.verbatim else tokens_without_markup(side) for side in (reference, hypothesis)]
        is_literal = self.nist or self.verbatim or bool(self.fold)
        others = [[] if is_literal or has_alternatives(side) else list(spans(side)) for side in sides]
        spoken, heard = (self._items_of(sides[n], _met(others[n], sides[1 - n], others[1 - n]), where) for n in (0, 1))
        return align_items(spoken, heard)

    def _items_of(self, tokens: Sequence[str], others: Iterable[Span], where: str) -> list[Item]:
        if self.nist or has_alternatives(tokens):
            return parse_items(tokens, where, self._interpret)
        each = [self._interpret(token) for token in tokens]
        for first, end, readings in others:
            written = list(chain(*each[first:end])) or [EMPTY]
            each[first:end] = [[] for _ in range(first, end)]
            each[first].append(Choice([written, *(self._units(words, False) for words in readings)]))
        return list(chain(*each))

    def labels(self, tokens: Sequence[str]) -> list[str]:
        """For a classifier's results, which pair up without an alignment."""
        return [item.text for token in tokens for item in self._interpret(token) if isinstance(item, Word)]

    def changes(self) -> str | None:
        """What the normaliser has done so far, for the user."""
        return some(self._changes, 3) if self._changes else None

    def _interpret(self, token: str) -> list[Item]:
        if token not in self._items:
            self._items[token] = self._new_items(token)
        return self._items[token]

    def _new_items(self, token: str) -> list[Item]:
        if self.nist and token == NOTHING:
            return [EMPTY]
        if token.lower() in MARKS:
            return []
        optional = self.nist and len(token) > 2 and token[0] + token[-1] == "()"
        written = token[1:-1] if optional else token
        as_it_is = self.verbatim or written in self.fold or (self.nist and _is_fragment(written))
        words = [written] if as_it_is else [word for word in words_in(written) if self.nist or not is_tag(word)]
        if words != [written]:
            self._changes.append(f"'{written}' as '{' '.join(words)}'")
        items: list[Item] = []
        for word in words:
            whole = self._units([word], optional)
            parts = whole if as_it_is or self.nist else self._units(parts_of(word), optional)
            items += parts if parts == whole or self.characters or not whole else [Choice([whole, parts or [EMPTY]])]
        return items

    def _units(self, words: Sequence[str], optional: bool) -> list[Item]:
        mapped = [self.fold.get(word, word) for word in words if word.casefold() not in PAUSES]
        cased = mapped if self.case_sensitive else [word.casefold() for word in mapped]
        return [Word(unit, optional) for unit in ("".join(cased) if self.characters else cased) if unit]


def _is_fragment(word: str) -> bool:
    return word.strip("-").isalpha() and word.count("-") == 1


def _met(own: Sequence[Span], tokens: Sequence[str], others: Sequence[Span]) -> Iterator[Span]:
    """With only the readings that could match: the other side has one of their words, or can be read so too."""
    words = {part.casefold() for word in spoken_words(tokens) for part in parts_of(word)} if own else set()
    alike = {tuple(reading) for span in others for reading in span.readings}
    for span in own:
        if readings := [said for said in span.readings if tuple(said) in alike or not words.isdisjoint(said)]:
            yield span._replace(readings=readings)
