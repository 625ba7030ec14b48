"""Sentences of spoken words, from prose as it is printed or from transcripts."""

import re
from collections.abc import Callable, Iterator
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from asr.base.text import TAG, parts_of, without_markup, without_sentence_marks, words_in
from asr.language.ngram import UNKNOWN

_STOPS = ".!?…。！？।॥؟۔።։"
_SENTENCE_END = re.compile(f"[{_STOPS}]+(?![^\\W_])|[。！？]")
_CLOSED = re.compile(f"[{_STOPS}][\\W_]*$")
_ENGLISH_TITLES = {"Mr": "mister", "Mrs": "missus", "Dr": "doctor", "St": "saint"}
_TITLE = re.compile(r"\b(Mrs?|MRS?|Dr|St)\b\.?(?=\s+[A-Z])")
_INITIAL = re.compile(r"\b([A-HJ-Z])\.(?=\s+[A-Z])")


class Prose(NamedTuple):
    sentences: Iterator[list[str]]
    cut_at: str  # for the user


def split_prose(text: str, verbatim: bool = False) -> Prose:
    """In lower case, unless the whole text is in capitals. Compounds are split.

    Punctuated text is cut at its full stops, and at its line ends unless its sentences run on over them. Other text has
    a sentence on each line, perhaps after an utterance's id. So has `verbatim` text, whose words are whatever lies
    between spaces.
    """
    text = text if verbatim else without_markup(text)
    lines, cut_at = [line for line in text.split("\n") if line.strip()], "line ends"
    if _have_ids(lines):
        lines = ["".join(line.split(None, 1)[1:]) for line in lines]
        text = "\n\n".join(lines)
    if verbatim:
        return Prose(filter(None, (list(without_sentence_marks(line.split())) for line in lines)), cut_at)
    in_case = str.upper if TAG.sub("", text).isupper() else str.lower
    if 5 * len(_SENTENCE_END.findall(text)) > len(lines):
        text = _spell_titles(text)
        is_wrapped = _is_wrapped(text)
        paragraphs = re.split(r"\n\s*\n" if is_wrapped else "\n", text)
        lines = [sentence for paragraph in paragraphs for sentence in _SENTENCE_END.split(paragraph)]
        cut_at = "full stops and blank lines" if is_wrapped else "full stops and line ends"

    @cache
    def spoken(token: str) -> list[str]:
        parts = (part for word in words_in(token) for part in parts_of(word))
        return [UNKNOWN if part.lower() == UNKNOWN else in_case(part) for part in parts]

    return Prose(filter(None, ([w for token in line.split() for w in spoken(token)] for line in lines)), cut_at)


def _is_wrapped(text: str) -> bool:
    """Whether sentences run on over line ends. Then many end within a line, or only they begin with a capital."""
    lines = [line.strip() for line in text.split("\n")]
    going_on, opening = list[str](), list[str]()  # lines that follow one without a stop, and all others
    for before, line in pairwise(["", *lines]):
        if line:
            (going_on if before and not _CLOSED.search(before[-8:]) else opening).append(line)
    inner_stops = sum(len(_SENTENCE_END.findall(line)) - bool(_CLOSED.search(line[-8:])) for line in lines)

    def mostly(test: Callable[[str], bool], group: list[str]) -> bool:
        return 3 * sum(test(line.lstrip("\"'“‘(")[:1]) for line in group) >= 2 * len(group)

    if going_on and mostly(str.isupper, going_on) and not text.isupper():
        return False
    return 2 * inner_stops > len(going_on) or (mostly(str.isupper, opening) and mostly(str.islower, going_on))


def _have_ids(lines: list[str]) -> bool:
    firsts = [line.split(None, 1)[0] for line in lines]
    return 1 < len(set(firsts)) == len(firsts) and all(re.search(r"\d", first) for first in firsts)


def _spell_titles(text: str) -> str:
    """English titles as they are read aloud. Their full stops, and those of initials, end no sentence."""
    sample = text[:100_000].split()
    english = 50 * (sample.count("the") + sample.count("and")) > len(sample)

    def spoken(title: re.Match[str]) -> str:
        return _ENGLISH_TITLES[title[1].title()] if english or title[1].startswith("M") else title[1]

    text = _TITLE.sub(spoken, text)
    return _INITIAL.sub(r"\1", text)
