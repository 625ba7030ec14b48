"""A small grammar notation, that of HTK's HParse.

    $digit = one | two | three;       a rule
    [sil] < $digit [sp] > [sil]       [optional]  <once or more>  {any number of times}  (group)

`$word` stands for any word of the lexicon, and `[unk]` for any speech.
"""

import re

from asr.base import limits
from asr.base.errors import suggest
from asr.grammar.expansion import MAYBE_SILENCE, NOTHING, NULL_WORD, Cursor, Tree, expand, why_unknown, word_tree
from asr.grammar.word_graph import WordGraph
from asr.lexicon.any_speech import ANY_SPEECH, SPELLINGS, mentions
from asr.lexicon.lexicon import PAUSES, SILENCE, Lexicon

_PLAIN = r'#[^\n]*|/\*.*?\*/|"[^"\n]*"|[()\[\]<>{}|;=]|(?:\\\S|[^\s()\[\]<>{}|;=#])+'
_TOKEN, _TOKEN_OR_UNK = (re.compile(form, re.DOTALL) for form in (_PLAIN, f"{SPELLINGS.pattern}|{_PLAIN}"))
_CLOSERS = {"(": ")", "[": "]", "<": ">", "{": "}"}
_SIGNS = (*_CLOSERS, *_CLOSERS.values(), *"|;=")


class _Parser(Cursor):
    def __init__(self, text: str, name: str, lexicon: Lexicon) -> None:
        pattern = _TOKEN_OR_UNK if lexicon.find(ANY_SPEECH) is not None and mentions(text, lexicon) else _TOKEN
        found = [token for token in pattern.finditer(text) if not token[0].startswith(("#", "/*"))]
        super().__init__(text, name, found, found[-1].start() if found else 0)
        any_word = lexicon.vocabulary if "$word" in self.tokens else ()
        self.rules: dict[str, tuple[Tree, int]] = {"$word": (("|", [("word", word) for word in any_word]), 1)}
        self.lexicon, self.deepest = lexicon, 0

    def grammar(self) -> Tree:
        while self.tokens[self.at].startswith("$") and self.tokens[self.at + 1] == "=":
            name, self.at, self.deepest = self.tokens[self.at], self.at + 2, 0
            self.rules[name] = self.choice(0), self.deepest
            self.expect(";")
        tree = self.choice(0)
        self.accept(";")
        if surplus := self.tokens[self.at]:
            raise self.fault(f"expected the end, found '{surplus}'")
        return tree

    def choice(self, depth: int) -> Tree:
        options = [self.sequence(depth)]
        while self.accept("|"):
            options.append(self.sequence(depth))
        return "|", options

    def sequence(self, depth: int) -> Tree:
        items = []
        while self.tokens[self.at] not in ("", "|", ";", "=", *_CLOSERS.values()):
            items.append(self.item(depth))
        if not items:
            raise self.fault("expected a word, a $rule or an opening bracket here")
        return "then", items

    def item(self, depth: int) -> Tree:
        token = self.tokens[self.at]
        self.deepest = max(self.deepest, depth + 1 + self.rules.get(token, (None, 0))[1])
        if self.deepest > limits.NESTING:
            raise self.fault(f"nested deeper than the limit of {limits.NESTING}; flatten the grammar")
        if token.startswith("$") and token not in self.rules:
            raise self.fault(f"'{token}' is not defined above; {suggest(token, self.rules)}")
        if token in _CLOSERS:
            self.at += 1
            inside = self.choice(depth + 1)
            self.expect(_CLOSERS[token])
            return token, inside
        tree = self.rules[token][0] if token in self.rules else _word(token, self.lexicon)
        if tree is None:
            raise self.fault(why_unknown(token))
        self.at += 1
        return tree


def hparse_network(text: str, lexicon: Lexicon, name: str) -> WordGraph:
    return expand(_Parser(text, name, lexicon).grammar(), {}, name)


def for_hparse(text: str, lexicon: Lexicon) -> str:
    """As HParse itself needs it: without comments, with the lexicon's spellings escaped, and the whole in brackets."""

    def escaped(word: str) -> str:
        return re.sub(r"[][(){}<>|;=$\\/*%#\"]", r"\\\g<0>", word)

    def rewritten(token: str) -> str:
        if token.startswith("$") or token in _SIGNS:
            return token
        tree = _word(token, lexicon)
        if tree is None or tree == NOTHING:
            return NULL_WORD
        return f"[ {SILENCE} ]" if tree == MAYBE_SILENCE else escaped(lexicon.words[tree[1]])

    *rules, body = statements = [list(map(rewritten, tokens)) for tokens in _statements(text, lexicon)]
    if any("$word" in statement for statement in statements) and not any(rule[0] == "$word" for rule in rules):
        rules.insert(0, ["$word =", " | ".join(map(escaped, lexicon.entries)), ";"])
    return "".join(" ".join(tokens) + "\n" for tokens in (*rules, ["(", *(t for t in body if t != ";"), ")"]))


def with_pauses(text: str, lexicon: Lexicon) -> str:
    """A grammar that names no pause, with optional silence around every word. Any other stays as it is."""
    *rules, body = statements = _statements(text, lexicon)
    words = {token for tokens in statements for token in tokens if token not in _SIGNS and token[0] != "$"}
    trees = [_word(word, lexicon) for word in words]
    if any(tree == MAYBE_SILENCE or (tree and 0 <= tree[1] < len(PAUSES)) for tree in trees):
        return text
    words |= set() if any(rule[0] == "$word" for rule in rules) else {"$word"}
    lines = [*rules, [f"[{SILENCE}] (", *(token for token in body if token != ";"), ")"]]
    return "".join(" ".join(f"{t} [{SILENCE}]" if t in words else t for t in tokens) + "\n" for tokens in lines)


def _statements(text: str, lexicon: Lexicon) -> list[list[str]]:
    """The tokens of each rule, and last those of the sentence."""
    statements: list[list[str]] = [[]]
    for token in _Parser(text, "", lexicon).tokens[:-1]:
        statements[-1].append(token)
        statements += [[]] * (token == ";")
    return list(filter(None, statements))


def _word(token: str, lexicon: Lexicon) -> Tree | None:
    bare = token[1:-1] if len(token) > 1 and token[0] == token[-1] == '"' else re.sub(r"\\(.)", r"\1", token)
    return word_tree(bare, lexicon) or word_tree(token, lexicon)
