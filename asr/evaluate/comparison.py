"""How the two sides of a score are made comparable. Both go through the same steps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from asr.base.errors import some
from asr.base.text import MARKS, is_tag, parts_of, tokens_without_markup, words_in
from asr.evaluate.alignment import Pair, align_items
from asr.evaluate.readings import EMPTY, NOTHING, Choice, Item, Word, has_alternatives, parse_items
from asr.graph.lexicon import PAUSES


@dataclass
class Comparison:
    """With `nist`, the reference is in a format that sclite or HResults reads, and follows their conventions.

    Then `(uh)` is optional, and a tag, a fragment such as `th-` or a compound is a word like any other. Otherwise tags
    are not scored, and a compound also matches its parts.
    """

    nist: bool = False
    verbatim: bool = False
    case_sensitive: bool = False
    characters: bool = False
    fold: Mapping[str, str] = field(default_factory=dict)  # an empty value deletes
    _items: dict[str, list[Item]] = field(default_factory=dict)
    _changes: list[str] = field(default_factory=list)

    def align(self, reference: Sequence[str], hypothesis: Sequence[str], where: str = "") -> tuple[Pair, ...]:
        return align_items(self.items(reference, where), self.items(hypothesis, where))

    def items(self, tokens: Sequence[str], where: str = "") -> list[Item]:
        tokens = tokens if self.verbatim else tokens_without_markup(tokens)
        if self.nist or has_alternatives(tokens):
            return parse_items(tokens, where, self._interpret)
        return [item for token in tokens for item in self._interpret(token)]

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
