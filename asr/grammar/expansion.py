"""What the notations of grammars have in common: tokens, a tree of rules, and its expansion into a network."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from asr.base import limits
from asr.base.errors import AsrError
from asr.grammar.word_graph import EMPTY, FINAL, START, GraphTooLarge, WordGraph
from asr.lexicon.any_speech import ANY_SPEECH, SPELLINGS
from asr.lexicon.lexicon import PAUSES, SILENCE, SILENCE_NAMES, Lexicon

# ("word", index), ("then", trees), ("|", trees), ("weight", (log weight, tree)), ("rule", name), ("tag", text),
# or (bracket, tree) where ( groups, [ makes optional, < repeats, and { does both.
Tree = tuple[str, Any]

NULL_WORD = "!NULL"
NOTHING: Tree = ("word", EMPTY)
MAYBE_SILENCE: Tree = ("[", ("word", PAUSES.index(SILENCE)))
# Ranges, substitutions, slots, weights and the signs of regular expressions; but not 3:05, 1/2, $5 or c++.
_NOTATION = re.compile(r"[|{}=*^~\\]|\d\.\.+\d|^\d{1,3}-\d{1,3}$|[^\W\d]:\w|:[^\W\d]|^[:/]\S|^[$@%][^\W\d]|\w\+$")
_DEEPEST = 8 * limits.NESTING  # a level of brackets takes several levels of the tree


class Cursor:
    """A parser's place among the tokens of a grammar, the last of which is "". A fault there is reported at `end`."""

    def __init__(self, text: str, name: str, found: Sequence[re.Match[str]], end: int) -> None:
        self.tokens = [token[0] for token in found] + [""]
        self.places = [token.start() for token in found] + [end]
        self.text, self.name, self.at = text, name, 0

    def fault(self, message: str) -> AsrError:
        return AsrError(f"{self.name}:{self.text.count(chr(10), 0, self.places[self.at]) + 1}: {message}")

    def accept(self, token: str) -> bool:
        found = self.tokens[self.at] == token
        self.at += found
        return found

    def expect(self, token: str) -> None:
        if not self.accept(token):
            found = repr(self.tokens[self.at]) if self.tokens[self.at] else "the end"
            raise self.fault(f"expected '{token}', found {found}")


def is_notation(token: str) -> bool:
    """Whether it holds marks that mean something in other tools' grammars. Those are never pronounced."""
    return bool(_NOTATION.search(token))


def why_unknown(word: str) -> str:
    if is_notation(word):
        return f"'{word}' is in no notation that is read here; write out each alternative in words"
    return f"the word '{word}' is not in the lexicon; add it, or remove it here"


def word_tree(word: str, lexicon: Lexicon) -> Tree | None:
    """Other toolkits' names for silence need not be in the lexicon."""
    if (number := lexicon.find(word)) is not None:
        return "word", number
    if SPELLINGS.fullmatch(word) and (number := lexicon.find(ANY_SPEECH)) is not None:
        return "word", number
    if word.upper() == NULL_WORD:
        return NOTHING
    return MAYBE_SILENCE if word.lower() in SILENCE_NAMES and word != "silence" else None


def expand(tree: Tree, rules: Mapping[str, Tree], name: str) -> WordGraph:
    """A rule may refer to itself, but only as the last thing that it says."""
    if _size(tree, rules, {}, 0, name) > limits.GRAMMAR_WORDS:
        raise GraphTooLarge(f"{name}: expands past the limit of {limits.GRAMMAR_WORDS:,} words; use an n-gram model")
    network, open_rules = WordGraph(), dict[str, tuple[int, int]]()

    def build(tree: Tree, source: int, target: int) -> None:
        kind, content = tree
        if kind == "word":
            network.add(source, target, content)
        elif kind == "tag":
            network.tags[len(network.arcs)] = content
            network.add(source, target)
        elif kind == "|":
            for option in content:
                build(option, source, target)
        elif kind == "then":
            nodes = [source, *(network.node() for _ in content[1:]), target]
            for item, before, after in zip(content, nodes, nodes[1:]):
                build(item, before, after)
        elif kind == "weight":
            network.add(source, node := network.node(), weight=content[0])
            build(content[1], node, target)
        elif kind == "rule":
            refer(content, source, target)
        elif kind in "<{":  # a loop has nodes of its own, so that it cannot leak into its neighbours
            first, last = network.node(), network.node()
            build(content, first, last)
            for before, after in ((source, first), (last, first), (last, target)):
                network.add(before, after)
        else:
            build(content, source, target)
        if kind in ("[", "{"):
            network.add(source, target)

    def refer(rule: str, source: int, target: int) -> None:
        if network.nodes > 8 * limits.GRAMMAR_WORDS or len(open_rules) > limits.NESTING:  # recursion evades `_size`
            raise GraphTooLarge(f"{name}: its rules expand too far; flatten the grammar")
        if rule not in open_rules:
            open_rules[rule] = network.node(), target
            network.add(source, open_rules[rule][0])
            build(rules[rule], *open_rules[rule])
            del open_rules[rule]
        elif open_rules[rule][1] == target:
            network.add(source, open_rules[rule][0])
        else:
            raise AsrError(f"{name}: the rule <{rule}> refers to itself before its end; write a repeat with + or *")

    try:
        build(tree, START, FINAL)
    except RecursionError:
        raise GraphTooLarge(f"{name}: its rules expand too far; flatten the grammar") from None
    return network


def _size(tree: Tree, rules: Mapping[str, Tree], known: dict[int, int], depth: int, name: str) -> int:
    """How many words the tree expands to, counted without expanding it."""
    kind, content = tree
    if depth > _DEEPEST:
        raise AsrError(f"{name}: nested deeper than the limit of {limits.NESTING}; flatten the grammar")
    if kind not in ("word", "tag") and id(tree) not in known:
        known[id(tree)] = 1  # while it is being counted
        inside: Any = rules[content] if kind == "rule" else content[1] if kind == "weight" else content
        parts = inside if kind in ("|", "then") else [inside]
        known[id(tree)] = sum(_size(part, rules, known, depth + 1, name) for part in parts)
    return known.get(id(tree), 1)
