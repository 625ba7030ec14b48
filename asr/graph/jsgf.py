"""JSGF, the grammars of Sphinx and the Java Speech API. They name no pauses, so silence may come around any word."""

import math
import re

from asr.base import limits
from asr.base.errors import AsrError, suggest
from asr.graph.expansion import MAYBE_SILENCE, NOTHING, Tree, expand, word_tree
from asr.graph.lexicon import Lexicon
from asr.graph.network import Network

_IGNORED = r"#JSGF[^;\n]*;?|//[^\n]*|/\*.*?(?:\*/|\Z)|\{(?:\\.|[^{}\\])*+\}"  # the header, comments and tags
_TOKEN = re.compile(rf'{_IGNORED}|(/[^/\n]*/|<[^<>\s]+>|"[^"\n]*"|[^\s()\[\]<>{{}}|;=*+/"]+|\S)', re.DOTALL)
_CLOSERS = {"(": ")", "[": "]"}
_REPEATS = {"+": "<", "*": "{"}


class _Parser:
    def __init__(self, text: str, name: str, lexicon: Lexicon) -> None:
        found = [token for token in _TOKEN.finditer(text) if token[1]]
        self.tokens, self.places = (
            [token[1] for token in found] + [""],
            [token.start() for token in found] + [len(text)],
        )
        self.text, self.name, self.lexicon, self.at = text.rstrip(), name, lexicon, 0
        self.rules: dict[str, Tree] = {"NULL": NOTHING, "VOID": ("|", [])}
        self.references: dict[str, int] = {}

    def fault(self, message: str) -> AsrError:
        return AsrError(f"{self.name}:{self.text.count(chr(10), 0, self.places[self.at]) + 1}: {message}")

    def accept(self, token: str) -> bool:
        found = self.tokens[self.at] == token
        self.at += found
        return found

    def expect(self, token: str) -> None:
        if not self.accept(token):
            raise self.fault(
                f"expected '{token}', found {repr(self.tokens[self.at]) if self.tokens[self.at] else 'the end'}"
            )

    def grammar(self) -> Tree:
        """Any of the public rules."""
        if self.accept("grammar"):
            self.at += bool(self.tokens[self.at])
            self.expect(";")
        public = []
        while self.tokens[self.at]:
            if self.tokens[self.at] == "import":
                raise self.fault("other grammars are not imported; copy their rules into this one")
            is_public, rule = self.accept("public"), self.tokens[self.at]
            if not re.fullmatch("<.+>", rule) or rule[1:-1] in self.rules:
                raise self.fault("expected a new rule, as in: public <answer> = yes | no;")
            self.at += 1
            self.expect("=")
            self.rules[rule[1:-1]] = self.choice(0)
            self.expect(";")
            public += [("rule", rule[1:-1])] * is_public
        for rule in self.references.keys() - self.rules.keys():
            self.at = self.references[rule]
            raise self.fault(f"<{rule}> is not defined; {suggest(rule, self.rules)}")
        if not public:
            raise self.fault("no rule is public; write `public` before the one for whole sentences")
        return "then", [MAYBE_SILENCE, ("|", public)]

    def choice(self, depth: int) -> Tree:
        if depth > limits.NESTING:
            raise self.fault(f"nested deeper than the limit of {limits.NESTING}; flatten the grammar")
        options = [(self.weight(), self.sequence(depth))]
        while self.accept("|"):
            options.append((self.weight(), self.sequence(depth)))
        if all(weight is None for weight, _ in options):
            return "|", [tree for _, tree in options]
        weighted = [(1.0 if weight is None else weight, tree) for weight, tree in options]
        total = sum(weight for weight, _ in weighted)
        return "|", [("weight", (math.log(weight) - math.log(total), tree)) for weight, tree in weighted if weight]

    def weight(self) -> float | None:
        if not (token := self.tokens[self.at]).startswith("/"):
            return None
        if not (
            found := re.fullmatch(r"/\s*((?:[0-9]{1,9}\.?[0-9]{0,20}|\.[0-9]{1,20})(?:e-?[0-9]{1,2})?)f?\s*/", token)
        ):
            raise self.fault(f"'{token}' should be a weight such as /0.5/; mend it")
        self.at += 1
        return float(found[1])

    def sequence(self, depth: int) -> Tree:
        items = []
        while self.tokens[self.at] not in ("", "|", ";", "=", ")", "]"):
            tree = self.item(depth)
            if repeat := _REPEATS.get(self.tokens[self.at]):
                tree, self.at = (repeat, tree), self.at + 1
            items.append(tree)
        if not items:
            raise self.fault("expected a word, a <rule> or an opening bracket here")
        return "then", items

    def item(self, depth: int) -> Tree:
        token = self.tokens[self.at]
        if token in _CLOSERS:
            self.at += 1
            inside = self.choice(depth + 1)
            self.expect(_CLOSERS[token])
            return token, inside
        if re.fullmatch("<.+>", token):
            rule = token[1:-1].rpartition(".")[2]  # it may be qualified by the grammar's name
            self.references.setdefault(rule, self.at)
            self.at += 1
            return "rule", rule
        words = []
        for word in token.strip('"').split() or [token]:
            if not (tree := word_tree(word, self.lexicon)):
                raise self.fault(f"the word '{word}' is not in the lexicon; add it, or remove it here")
            words += [tree, MAYBE_SILENCE]
        self.at += 1
        return "then", words


def jsgf_network(text: str, lexicon: Lexicon, name: str) -> Network:
    parser = _Parser(text, name, lexicon)
    return expand(parser.grammar(), parser.rules, name)
