"""Sentences of spoken words, from prose as it is printed or from transcripts."""

import re
from collections.abc import Iterator
from functools import cache

from asr.base.text import TAG, parts_of, without_sentence_marks, words_in
from asr.language.ngram import UNKNOWN

_STOPS = ".!?…。！？।॥؟۔።։"
_SENTENCE_END = re.compile(f"[{_STOPS}]+(?![^\\W_])|[。！？]")
_ENGLISH_TITLES = {"Mr": "mister", "Mrs": "missus", "Dr": "doctor", "St": "saint"}
_TITLE = re.compile(r"\b(Mrs?|MRS?|Dr|St)\b\.?(?=\s+[A-Z])")
_INITIAL = re.compile(r"\b([A-HJ-Z])\.(?=\s+[A-Z])")


def sentences(text: str, verbatim: bool = False) -> Iterator[list[str]]:
    """In lower case, unless the whole text is in capitals. Compounds are split.

    Punctuated text is cut at its full stops and blank lines. Other text has a sentence on each line, perhaps after
    an utterance's id. So has `verbatim` text, whose words are whatever lies between spaces.
    """
    lines = [line for line in text.split("\n") if line.strip()]
    if _have_ids(lines):
        lines = ["".join(line.split(None, 1)[1:]) for line in lines]
        text = "\n\n".join(lines)
    if verbatim:
        yield from filter(None, (list(without_sentence_marks(line.split())) for line in lines))
        return
    in_case = str.upper if TAG.sub("", text).isupper() else str.lower
    if 5 * len(_SENTENCE_END.findall(text)) > len(lines):
        paragraphs = re.split(r"\n\s*\n", _spell_titles(text))
        lines = [sentence for paragraph in paragraphs for sentence in _SENTENCE_END.split(paragraph)]

    @cache
    def spoken(token: str) -> list[str]:
        parts = (part for word in words_in(token) for part in parts_of(word))
        return [UNKNOWN if part.lower() == UNKNOWN else in_case(part) for part in parts]

    yield from filter(None, ([word for token in line.split() for word in spoken(token)] for line in lines))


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
