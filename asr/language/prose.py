"""Sentences of spoken words, from prose as it is printed or from transcripts."""

import re
import unicodedata
from collections.abc import Iterator

from asr.language.ngram import BEGIN, END, UNKNOWN

_TAG = re.compile(r"\[[^\s\[\]]+\]|<[^\s<>]+>|\{[^\s{}]+\}|\+\+[^\s+]+\+\+")
_STOPS = ".!?…。！？।॥؟۔።։"
_SENTENCE_END = re.compile(f"[{_STOPS}]+(?![^\\W_])|[。！？]")
_ENGLISH_TITLES = {"Mr": "mister", "Mrs": "missus", "Dr": "doctor", "St": "saint"}
_TITLE = re.compile(r"\b(Mrs?|MRS?|Dr|St)\b\.?(?=\s+[A-Z])")
_INITIAL = re.compile(r"\b([A-HJ-Z])\.(?=\s+[A-Z])")


def is_tag(word: str) -> bool:
    """Whether a transcript's word names a sound, as `[noise]`, `<unk>`, `{laugh}` and `++um++` do."""
    return bool(_TAG.fullmatch(word))


def sentences(text: str) -> Iterator[list[str]]:
    """In lower case, unless the whole text is in capitals.

    Punctuated text is cut at its full stops and blank lines. Other text has a sentence on each line, perhaps after
    an utterance's id.
    """
    text = text.replace("’", "'")
    lines = [line for line in text.split("\n") if line.strip()]
    if _have_ids(lines):
        lines = ["".join(line.split(None, 1)[1:]) for line in lines]
        text = "\n\n".join(lines)
    capitals = _TAG.sub("", text).isupper()
    if 5 * len(_SENTENCE_END.findall(text)) > len(lines):
        paragraphs = re.split(r"\n\s*\n", _spell_titles(text))
        lines = [sentence for paragraph in paragraphs for sentence in _SENTENCE_END.split(paragraph)]
    word = _word_pattern(text)
    for line in lines:
        words = word.findall(line.upper() if capitals else line.lower())
        if "<" in line:
            words = [UNKNOWN if w.lower() == UNKNOWN else w for w in words if w.lower() not in (BEGIN, END)]
        if words:
            yield words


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


def _word_pattern(text: str) -> re.Pattern[str]:
    """A tag, or letters, marks and digits with apostrophes between them. `\\w` alone would cut Indic words apart."""
    letters = {c for found in set(text) for c in found + found.lower() + found.upper()}
    inside = "".join(sorted(c for c in letters if unicodedata.category(c)[0] in "LMN" or c in "\u200c\u200d"))
    run = f"[{re.escape(inside or 'a')}]+"
    return re.compile(f"{_TAG.pattern}|{run}(?:'{run})*")
