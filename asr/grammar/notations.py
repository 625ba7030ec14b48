"""A grammar in any notation that we read, told from its text."""

import re
from collections.abc import Iterable
from pathlib import Path

from asr.files.access import read_text
from asr.formats.identify import announced_kind, wrong_kind
from asr.grammar.expansion import is_notation, word_tree
from asr.grammar.hparse import hparse_network
from asr.grammar.jsgf import jsgf_network, with_imports
from asr.grammar.slf import slf_network
from asr.grammar.word_graph import WordGraph
from asr.lexicon.lexicon import Lexicon

KEYWORDS_HEAD = "#JSGF V1.0; grammar keywords; public <speech> = [<GARBAGE>] (<keyword> <GARBAGE>)*; <keyword> = "
_READERS = {"hparse": hparse_network, "jsgf": jsgf_network, "slf": slf_network}


def notation(text: str, name: str = "grammar") -> str:
    kind = announced_kind(text)
    if kind in ("arpa", "srgs", "sphinx-fsg", "xml", "html", "mlf", "mmf", "textgrid", "lfs"):
        cure = "give it with --lm" if kind == "arpa" else "write it in HParse's notation, JSGF or SLF"
        raise wrong_kind(Path(name), kind, f"a grammar; {cure}")
    return kind if kind in _READERS else "hparse"


def list_of_phrases(phrases: Iterable[str]) -> str:
    """The text of a grammar that holds any one of them."""
    quoted = (_quoted(phrase) for phrase in phrases if phrase.strip())
    return "#JSGF V1.0; grammar phrases; public <phrase> = " + "\n| ".join(quoted) + ";"


def list_of_keywords(lines: Iterable[str]) -> str:
    """The text of a grammar that finds them in any speech. Each stays on its line, and is its own tag."""
    phrases = (" ".join(line.split()) for line in lines)
    escaped = ((_quoted(phrase), re.sub(r"[}\\]", r"\\\g<0>", phrase)) for phrase in phrases)
    options = "\n".join(f"| {quoted} {{{tag}}}" if tag else "" for quoted, tag in escaped)
    return f"{KEYWORDS_HEAD}<VOID> {options};"


def keywords_of(text: str) -> list[str]:
    """The reverse of `list_of_keywords`."""
    return [re.sub(r"\\(.)", r"\1", tag) for tag in re.findall(r'\| "(?:[^"\\]|\\.)*" \{((?:[^}\\]|\\.)*)\}', text)]


def _quoted(phrase: str) -> str:
    return '"' + re.sub(r'["\\]', r"\\\g<0>", " ".join(phrase.split())) + '"'


def read_grammar(path: Path, encoding: str | None = None) -> str:
    text = read_text(path, encoding)
    return with_imports(text, path) if notation(text, str(path)) == "jsgf" else text


def grammar_network(text: str, lexicon: Lexicon, name: str = "grammar") -> WordGraph:
    return _READERS[notation(text, name)](text, lexicon, name)


def words_of(text: str, lexicon: Lexicon, name: str) -> list[str]:
    """A grammar's words, found by parsing it with a stand-in for each that the lexicon lacks."""
    found: dict[str, None] = {}

    class Noting(Lexicon):
        def __init__(self) -> None:
            vars(self).update(vars(lexicon))

        def find(self, word: str) -> int | None:
            found[word] = None
            return lexicon.find(word) if word_tree(word, lexicon) or is_notation(word) else lexicon.vocabulary[0]

    grammar_network(text, Noting(), name)
    return list(found)
