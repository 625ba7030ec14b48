"""JSGF's tags: what a grammar says that a sentence means."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate

from asr.grammar.word_graph import FINAL, START, WordGraph
from asr.lexicon.any_speech import ANY_SPEECH
from asr.lexicon.lexicon import PAUSES, Lexicon

Tag = tuple[int, str]  # how many words, other than `[unk]`, it needs; and its text
_Place = tuple[int, int]  # a node, and how many words lie behind


class Tagger:
    """From a network with `tags`."""

    def __init__(self, network: WordGraph, lexicon: Lexicon) -> None:
        self._leaving: dict[tuple[int, str], list[tuple[int, str | None]]] = defaultdict(list)
        for number, (source, target, word, _) in enumerate(network.arcs):
            label = lexicon.words[word] if word >= len(PAUSES) else ""
            self._leaving[source, label].append((target, network.tags.get(number)))

    def tags(self, words: Sequence[str], open_end: bool = False) -> tuple[Tag, ...]:
        """In the order in which their phrases end. Of two ways to read the words, the one written first counts."""
        return self._read(words, False) or (open_end and self._read(words, True)) or ()

    def accepts(self, words: Sequence[str], open_end: bool) -> bool:
        return self._read(words, open_end) is not None

    def _read(self, words: Sequence[str], open_end: bool) -> tuple[Tag, ...] | None:
        pending: list[tuple[_Place, tuple[Tag, ...]]] = [((START, 0), ())]
        seen, spoken = set[_Place](), [0, *accumulate(word != ANY_SPEECH for word in words)]
        furthest: tuple[Tag, ...] | None = None
        while pending:
            place, tags = pending.pop()
            node, count = place
            if place == (FINAL, len(words)):
                return tags
            if open_end and count == len(words) and (furthest is None or len(tags) > len(furthest)):
                furthest = tags
            if place not in seen:
                seen.add(place)
                for label in ("", *words[count : count + 1]):
                    for target, tag in reversed(self._leaving.get((node, label), ())):
                        more = () if tag is None else ((max(spoken[count], 1), tag),)
                        pending.append(((target, count + bool(label)), (*tags, *more)))
        return furthest
