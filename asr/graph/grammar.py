"""A small grammar notation, that of HTK's HParse.

    $digit = one | two | three;       a rule
    [sil] < $digit [sp] > [sil]       [optional]  <once or more>  {any number of times}  (group)

`$word` stands for any word of the lexicon.
"""

import re
from typing import Any

from asr.base import limits
from asr.base.errors import AsrError, suggest
from asr.graph.lexicon import Lexicon
from asr.graph.network import FINAL, START, Network, check_size

_TOKEN = re.compile(r'#[^\n]*|/\*.*?\*/|"[^"\n]*"|[()\[\]<>{}|;=]|[^\s()\[\]<>{}|;=#]+', re.DOTALL)
_CLOSERS = {"(": ")", "[": "]", "<": ">", "{": "}"}

_Tree = tuple[str, Any]  # ("word", index), ("then", trees), ("|", trees) or (bracket, tree)


class _Parser:
    def __init__(self, text: str, name: str, lexicon: Lexicon) -> None:
        found = [token for token in _TOKEN.finditer(text) if not token[0].startswith(("#", "/*"))]
        self.tokens, self.places = [token[0] for token in found] + [""], [token.start() for token in found]
        self.text, self.name, self.lexicon, self.at = text, name, lexicon, 0
        self.rules: dict[str, tuple[_Tree, int]] = {"$word": (("|", [("word", w) for w in lexicon.vocabulary]), 1)}
        self.deepest = 0

    def fault(self, message: str) -> AsrError:
        place = self.places[min(self.at, len(self.places) - 1)] if self.places else 0
        return AsrError(f"{self.name}:{self.text.count(chr(10), 0, place) + 1}: {message}")

    def expect(self, token: str) -> None:
        if self.tokens[self.at] != token:
            found = f"'{self.tokens[self.at]}'" if self.tokens[self.at] else "the end"
            raise self.fault(f"expected {repr(token) if token else 'the end'}, found {found}")
        self.at += 1

    def grammar(self) -> _Tree:
        while self.tokens[self.at].startswith("$") and self.tokens[self.at + 1] == "=":
            name, self.at, self.deepest = self.tokens[self.at], self.at + 2, 0
            self.rules[name] = self.choice(0), self.deepest
            self.expect(";")
        tree = self.choice(0)
        self.at += self.tokens[self.at] == ";"
        self.expect("")
        return tree

    def choice(self, depth: int) -> _Tree:
        options = [self.sequence(depth)]
        while self.tokens[self.at] == "|":
            self.at += 1
            options.append(self.sequence(depth))
        return "|", options

    def sequence(self, depth: int) -> _Tree:
        items = []
        while self.tokens[self.at] not in ("", "|", ";", "=", *_CLOSERS.values()):
            items.append(self.item(depth))
        if not items:
            raise self.fault("expected a word, a $rule or an opening bracket here")
        return "then", items

    def item(self, depth: int) -> _Tree:
        token = self.tokens[self.at]
        self.deepest = max(self.deepest, depth + 1 + self.rules.get(token, (None, 0))[1])
        if self.deepest > limits.NESTING:
            raise self.fault(f"nested deeper than the limit of {limits.NESTING}; flatten the grammar")
        if token.startswith("$") and token not in self.rules:
            raise self.fault(f"'{token}' is not defined above; {suggest(token, self.rules)}")
        word = self.lexicon.find(token.strip('"'))
        if word is None and token not in _CLOSERS and token not in self.rules:
            raise self.fault(f"the word '{token}' is not in the lexicon; add it, or remove it here")
        self.at += 1
        if token in _CLOSERS:
            inside = self.choice(depth + 1)
            self.expect(_CLOSERS[token])
            return token, inside
        return self.rules[token][0] if token in self.rules else ("word", word)


def grammar_network(text: str, lexicon: Lexicon, name: str = "grammar") -> Network:
    network = Network()

    def build(tree: _Tree, source: int, target: int) -> None:
        kind, content = tree
        if kind == "word":
            network.add(source, target, content)
        elif kind == "|":
            for option in content:
                build(option, source, target)
        elif kind == "then":
            nodes = [source, *(network.node() for _ in content[1:]), target]
            for item, before, after in zip(content, nodes, nodes[1:]):
                build(item, before, after)
        elif kind in "<{":  # a loop has nodes of its own, so that it cannot leak into its neighbours
            first, last = network.node(), network.node()
            build(content, first, last)
            for before, after in ((source, first), (last, first), (last, target)):
                network.add(before, after)
        else:
            build(content, source, target)
        if kind in ("[", "{"):
            network.add(source, target)

    tree = _Parser(text, name, lexicon).grammar()
    check_size(_words_in(tree, {}))
    build(tree, START, FINAL)
    return network


def _words_in(tree: _Tree, known: dict[int, int]) -> int:
    """How many arcs the rules expand to, counted without expanding them."""
    kind, content = tree
    if kind != "word" and id(tree) not in known:
        known[id(tree)] = sum(_words_in(part, known) for part in (content if kind in ("|", "then") else [content]))
    return known.get(id(tree), 1)
