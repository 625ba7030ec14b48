"""Grammars, dictionaries and text that a program gives as they are, or by the names of their files."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from asr.api.arguments import PathLike
from asr.base.errors import AsrError
from asr.base.text import words_in
from asr.files.access import read_text
from asr.files.pipes import as_file, file_with
from asr.grammar.notations import list_of_keywords, list_of_phrases

Lines = PathLike | Sequence[str]  # a file, its text, or phrases
Words = PathLike | Mapping[str, str | Sequence[str]]  # a file, its text, or each word's pronunciations

# A comment, or the threshold of a list for PocketSphinx; but not `room #5`.
_REMARK = re.compile(r"^\s*#.*|(?:^|\s)(?:#(?!\d+(?:\s|$))|//|;).*|/\s*[\d.eE+-]+\s*/(?!\d).*")
_FILE_NAME = re.compile(r"[^\s|]*|[^\n|;]*\.\w{1,6}|[^\n|;]*[/\\][^\n|;]*")


def grammar_file(given: Lines) -> Path:
    if isinstance(given, str | os.PathLike):
        return _named_or_held(given, "grammar")
    return file_with(list_of_phrases(_texts(given, "grammar")), "grammar")


def keywords_file(given: Lines) -> Path:
    """Of a grammar that spots them. Its lines are those of the list, so that a fault is reported on the right one."""
    if isinstance(given, str | os.PathLike):
        path = _named_or_held(given, "keywords")
        name, lines = path.name, read_text(path).splitlines()
    else:
        name, lines = "keywords", _texts(given, "keywords")
    lines = [_REMARK.sub("", line) for line in lines]
    if not any(map(words_in, lines)):
        raise AsrError(f"{name}: holds no keywords; write a phrase on each line")
    return file_with(list_of_keywords(line if words_in(line) else "" for line in lines), name)


def text_file(given: Lines, name: str) -> Path:
    if isinstance(given, str | os.PathLike):
        return _named_or_held(given, name)
    return file_with("\n\n".join(_texts(given, name)), name)


def dictionary_file(given: Words) -> Path:
    if isinstance(given, str | os.PathLike):
        return _named_or_held(given, "lexicon")
    if not isinstance(given, Mapping) or any(len(str(word).split()) != 1 for word in given):
        raise AsrError('lexicon: give each single word its phones, as in {"tomato": "T AH M AA T OW"}')
    variants = {word: [said] if isinstance(said, str) else _texts(said, "lexicon") for word, said in given.items()}
    return file_with("".join(f"{word} {own}\n" for word, each in variants.items() for own in each), "lexicon")


def _named_or_held(given: PathLike, name: str) -> Path:
    """What looks like the name of a file is one, so that a mistyped name is not taken for a grammar of one word."""
    is_text = isinstance(given, str) and not os.path.exists(given) and not _FILE_NAME.fullmatch(given)
    return file_with(str(given), name) if is_text else as_file(given)


def _texts(given: Sequence[str], name: str) -> list[str]:
    if not (texts := list(given)) or not all(isinstance(text, str) for text in texts) or not "".join(texts).strip():
        raise AsrError(f"{name}: expected a file's name, a text, or a list of texts that is not empty")
    return texts
