"""Pronunciation dictionaries as Kaldi, Sphinx, CMUdict, HTK and spreadsheets have them."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from asr.base.errors import AsrError
from asr.base.text import without_variant
from asr.files.access import read_text, split_lines
from asr.formats.htk_labels import unquote
from asr.formats.identify import announced_kind, wrong_kind
from asr.lexicon.lexicon import PAUSES, SILENCE, SILENCE_NAMES, Lexicon
from asr.lexicon.packed import Entries, Pronunciation

_PROBABILITY = re.compile(r"\d*[.,]\d+(e[-+]?\d+)?|\d+\.?e-\d+|1\.?", re.IGNORECASE)
_COMMENT = re.compile(r"\s#\s.*")
_HEADER = re.compile(
    r"(word|grapheme|orthography)s?\W+(phones|phonemes|pron|pronunciation|transcription|ipa)", re.IGNORECASE
)


class Listed(NamedTuple):
    """One line."""

    word: str
    phones: Pronunciation
    symbol: str | None  # what HTK prints for the word
    probability: float
    where: str


def read_dictionary(path: Path, encoding: str | None = None) -> Iterator[Listed]:
    text = read_text(path, encoding)
    if kind := announced_kind(text):
        raise wrong_kind(path, kind, "a lexicon; give a file with a word and its phones on each line")
    lines = [line for line in split_lines(text, str(path)) if not line.text.startswith((";;", "##", "# "))]
    lines = lines[1:] if lines and _HEADER.fullmatch(lines[0].text) else lines
    separator = next((c for c in ",;|" if _mostly_separates(c, [line.text for line in lines[:200]])), None)
    for where, line in lines:
        word, *fields = (_cells(line, separator) if separator and separator in line else None) or _fields(line)
        symbol, probability = None, 1.0
        if fields == ["[]"] or (len(fields) > 1 and fields[0][0] + fields[0][-1] == "[]"):
            symbol = unquote(fields.pop(0)[1:-1])
        numbers = 0
        while (
            numbers + 1 < len(fields)
            and fields[numbers][0] in "0123456789.,"
            and _PROBABILITY.fullmatch(fields[numbers])
        ):
            numbers += 1  # after the pronunciation's own probability come those of pauses around it
        if numbers:
            probability = float(fields[0].replace(",", "."))
        word = without_variant(unquote(word) if "\\" in word or word[0] in "\"'" else word)
        yield Listed(word, tuple(map(_phone, fields[numbers:])), symbol, probability, where)


def _fields(line: str) -> list[str]:
    return (_COMMENT.sub("", line) if "#" in line else line).split()


def _mostly_separates(separator: str, lines: list[str]) -> bool:
    """Whether the word ends at this character, as in `one,W AH N`."""
    return 2 * sum(separator in line.split(None, 1)[0][1:] for line in lines) > len(lines)


def _cells(line: str, separator: str) -> list[str] | None:
    try:
        word, *rest = next(csv.reader([line], delimiter=separator))
    except csv.Error:
        return None
    return ["_".join(word.split()), *" ".join(rest).split()] if word.strip() else None


def _phone(name: str) -> str:
    """X-SAMPA has quotes and backslashes of its own, so only a name that is wholly in quotes loses them."""
    name = unquote(name) if len(name) > 2 and name[0] == name[-1] == '"' else name
    return SILENCE if name.lower() == SILENCE else name


def read_lexicon(path: Path, encoding: str | None = None) -> Lexicon:
    """Pauses are placed by the grammar or the language model, so words lose a closing one."""
    entries: dict[str, list[Pronunciation]] = {}
    for word, phones, symbol, _, where in read_dictionary(path, encoding):
        if not phones and symbol is None:
            raise AsrError(f"{where}: '{word}' has no phones; write them after it, separated by spaces")
        variant = phones[:-1] if len(phones) > 1 and phones[-1] in PAUSES else phones
        is_silence = variant == (SILENCE,) and word.lower() in SILENCE_NAMES
        if variant and not is_silence and variant not in entries.setdefault(word, []):
            entries[word].append(variant)
    if not entries:
        raise AsrError(f"{path}: holds no words; each line should be a word and its phones")
    return Lexicon(entries)


def format_lexicon(entries: Entries) -> str:
    return "".join(f"{word} {' '.join(variant)}\n" for word, variants in entries.items() for variant in variants)
