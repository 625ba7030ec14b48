"""JSGF's tags: what a grammar says that a sentence means."""

from collections import defaultdict
from collections.abc import Sequence

from asr.graph.lexicon import PAUSES, Lexicon
from asr.graph.network import FINAL, START, Network

_Place = tuple[int, int]  # a node, and how many words lie behind


class Tagger:
    """From a network with `tags`."""

    def __init__(self, network: Network, lexicon: Lexicon) -> None:
        self._leaving: dict[tuple[int, str], list[tuple[int, str | None]]] = defaultdict(list)
        for number, (source, target, word, _) in enumerate(network.arcs):
            label = lexicon.words[word] if word >= len(PAUSES) else ""
            self._leaving[source, label].append((target, network.tags.get(number)))

    def tags(self, words: Sequence[str]) -> tuple[str, ...]:
        """In the order in which their phrases end. Of two ways to read the words, the one written first counts."""
        pending: list[tuple[_Place, tuple[str, ...]]] = [((START, 0), ())]
        seen = set[_Place]()
        while pending:
            place, tags = pending.pop()
            node, count = place
            if place == (FINAL, len(words)):
                return tags
            if place not in seen:
                seen.add(place)
                for label in ("", *words[count : count + 1]):
                    for target, tag in reversed(self._leaving.get((node, label), ())):
                        pending.append(((target, count + bool(label)), tags if tag is None else (*tags, tag)))
        return ()
