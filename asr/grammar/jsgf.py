"""JSGF, the grammars of Sphinx and the Java Speech API. They name no pauses, so silence may come around any word.

A model keeps its grammar as one text, so the grammars that a file imports are appended to it, each under its own name.
"""

import math
import os
import re
from pathlib import Path

from asr.base import limits
from asr.base.errors import suggest
from asr.base.text import words_in
from asr.files.access import read_text
from asr.files.pipes import home_of
from asr.grammar.expansion import MAYBE_SILENCE, NOTHING, Cursor, Tree, expand, is_notation, why_unknown, word_tree
from asr.grammar.word_graph import WordGraph
from asr.lexicon.any_speech import SPELLINGS
from asr.lexicon.lexicon import Lexicon

_IGNORED = r"#JSGF[^;\n]*;?|//[^\n]*|/\*.*?(?:\*/|\Z)"  # the header and comments
_TAG = r"\{(?:\\.|[^}\\])*+\}"
_QUOTED = r'"(?:\\.|[^"\\\n])*+"'
_WORD = r'(?i:\[unk\])|[^\s()\[\]<>{}|;=*+/"]+'
_TOKEN = re.compile(rf"{_IGNORED}|({_TAG}|/[^/\n]*/|<[^<>\s]+>|{_QUOTED}|{_WORD}|\S)", re.DOTALL)
_WEIGHT = re.compile(r"/\s*((?:\d{1,9}\.?\d{0,20}|\.\d{1,20})(?:e[-+]?\d{1,2})?)[fd]?\s*/", re.IGNORECASE | re.ASCII)
_CLOSERS = {"(": ")", "[": "]"}
_REPEATS = {"+": "<", "*": "{"}
_SPECIAL: dict[str, Tree] = {"NULL": NOTHING, "VOID": ("|", [])}
_SUFFIXES = (".gram", ".jsgf", ".jgram")


class _Parser(Cursor):
    """Rules are keyed by their full names, such as `com.acme.numbers.digit`."""

    def __init__(self, text: str, name: str, lexicon: Lexicon, with_tags: bool) -> None:
        found = [token for token in _TOKEN.finditer(text) if token[1] and (with_tags or not _is_tag(token[1]))]
        super().__init__(text, name, found, len(text.rstrip()))
        self.lexicon = lexicon
        self.grammar_name = ""  # of the one that is being read
        self.rules: dict[str, Tree] = {}
        self.public: dict[str, list[str]] = {}  # by grammar
        self.imports: dict[str, list[str]] = {}  # by grammar: full names of rules, or of grammars with `.*`
        self.references: dict[tuple[str, str], int] = {}  # by grammar and name as it is written: its first token

    def argument(self) -> str:
        """The name in a `grammar` or `import` statement. The semicolon after it is consumed."""
        token = self.tokens[self.at]
        self.at += bool(token)
        self.expect(";")
        return token

    def grammar(self) -> Tree:
        """Any of the first grammar's public rules."""
        first = self.grammar_name = self.argument() if self.accept("grammar") else ""
        while self.tokens[self.at]:
            if self.accept("grammar"):
                self.grammar_name = self.argument()
            elif self.accept("import"):
                self.imports.setdefault(self.grammar_name, []).append(self.argument()[1:-1])
            else:
                self.rule()
        for (grammar, written), place in self.references.items():
            self.at = place
            self.rules[_reference(grammar, written)] = self.resolve(grammar, written)
        if first not in self.public:
            raise self.fault("no rule is public; write `public` before the one for whole sentences")
        return "then", [MAYBE_SILENCE, ("|", [("rule", rule) for rule in self.public[first]])]

    def rule(self) -> None:
        is_public, token = self.accept("public"), self.tokens[self.at]
        if not re.fullmatch("<.+>", token) or (name := f"{self.grammar_name}.{token[1:-1]}") in self.rules:
            raise self.fault("expected a new rule, as in: public <answer> = yes | no;")
        self.at += 1
        self.expect("=")
        self.rules[name] = self.choice(0)
        self.expect(";")
        if is_public:
            self.public.setdefault(self.grammar_name, []).append(name)

    def resolve(self, grammar: str, written: str) -> Tree:
        """A grammar's own rule goes first. Another's must be public, and imported unless it is named in full."""
        imports, others = self.imports.get(grammar, ()), [rule for rules in self.public.values() for rule in rules]
        local = [f"{grammar}.{written}", f"{grammar}.{written.rpartition('.')[2]}"]
        imported = [rule for rule in others if rule in imports or f"{rule.rpartition('.')[0]}.*" in imports]
        for rules in (local[:1], local[1:], imported, [rule for rule in others if rule == written]):
            found = [rule for rule in rules if rule in self.rules and f".{rule}".endswith(f".{written}")]
            if len(found) > 1:
                raise self.fault(f"<{written}> could be <{found[0]}> or <{found[1]}>; write one of those")
            if found:
                return "rule", found[0]
        if SPELLINGS.fullmatch(f"<{written}>"):
            return self.words(f"<{written}>")
        if "." in written or imports:
            cure = "import it from a grammar that lies beside this one and makes it public, or copy it here"
        else:
            cure = suggest(written, [rule.rpartition(".")[2] for rule in self.rules if " " not in rule])
        raise self.fault(f"<{written}> is not defined; {cure}")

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
        if not (found := _WEIGHT.fullmatch(token)):
            raise self.fault(f"'{token}' should be a weight such as /0.5/; mend it")
        self.at += 1
        return float(found[1])

    def sequence(self, depth: int) -> Tree:
        items = []
        while self.tokens[self.at] not in ("", "|", ";", "=", ")", "]"):
            tree, repeats = self.item(depth), set[str]()
            while _is_tag(self.tokens[self.at]):
                tree = "then", [tree, self.item(depth)]
            while self.tokens[self.at] in _REPEATS:
                repeats.add(self.tokens[self.at])
                self.at += 1
            items.append((_REPEATS[min(repeats)], tree) if repeats else tree)  # `*` sorts first, and includes `+`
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
        if _is_tag(token):
            self.at += 1
            return "tag", re.sub(r"\\(.)", r"\1", token[1:-1]).strip()
        tree = self.reference(token[1:-1]) if re.fullmatch("<.+>", token) else self.words(token)
        self.at += 1
        return tree

    def reference(self, written: str) -> Tree:
        """A rule may be defined after its use, so the reference is a rule of its own until all have been read."""
        if written in _SPECIAL:
            return _SPECIAL[written]
        self.references.setdefault((self.grammar_name, written), self.at)
        return "rule", _reference(self.grammar_name, written)

    def words(self, token: str) -> Tree:
        """In quotes there may be several, with punctuation."""
        written, trees = [token], list[Tree]()
        if len(token) > 1 and token.startswith('"'):
            pieces, known = re.sub(r"\\(.)", r"\1", token[1:-1]).split(), self.lexicon.folded
            whole = {
                piece
                for piece in pieces
                if piece.casefold() in known or SPELLINGS.fullmatch(piece) or is_notation(piece)
            }
            written = [word for piece in pieces for word in ([piece] if piece in whole else words_in(piece))]
        for word in written:
            if not (tree := word_tree(word, self.lexicon)):
                raise self.fault(why_unknown(word))
            trees += [tree, MAYBE_SILENCE]
        return ("then", trees) if trees else NOTHING


def _is_tag(token: str) -> bool:
    return len(token) > 1 and token[0] == "{"


def _reference(grammar: str, written: str) -> str:
    return f"{grammar} {written}"


def jsgf_network(text: str, lexicon: Lexicon, name: str, with_tags: bool = False) -> WordGraph:
    parser = _Parser(text, name, lexicon, with_tags)
    return expand(parser.grammar(), parser.rules, name)


def with_imports(text: str, path: Path) -> str:
    """Followed by each grammar that it needs, from `numbers.gram` or `com/acme/numbers.gram` beside it."""
    texts, sought, home = [text], set[str](), home_of(path)
    for grammar in texts:
        tokens = [token for token in _TOKEN.findall(grammar) if token]
        sought.update(tokens[1:2] if tokens[:1] == ["grammar"] else ())
        for name in dict.fromkeys(t[1:-1].rpartition(".")[0] for t in tokens if re.fullmatch(r"<[\w.$-]+\..+>", t)):
            stems = (name.replace(".", "/").lstrip("/"), name, name.rpartition(".")[2])
            files = (home / f"{stem}{suffix}" for stem in stems for suffix in (path.suffix, *_SUFFIXES))
            is_new = not any(f".{known}".endswith(f".{name}") for known in sought)
            if is_new and (file := next(filter(os.path.isfile, files), None)):
                texts.append(f"grammar {name};\n" * (not re.search(r"\bgrammar\s", more := read_text(file))) + more)
            sought.add(name)
    return "\n".join(texts)
