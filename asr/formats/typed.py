"""Transcripts as people type them. Time stamps and speakers' labels stand among the words, and are not spoken."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

OPENS_TURN = re.compile(r"[-–—]|>>")  # a dialogue's dash, and the captioners' arrows
_CLOCK = r"\d{1,3}(?::\d\d){1,3}(?:[.,]\d{1,3}|-\d(?!\d))?"
_SPAN = rf"{_CLOCK}(?:\s*(?:-->|[-–,])\s*{_CLOCK})?"
_SET_APART = re.compile(rf"\s*(?:\[{_SPAN}\]|#{_SPAN}#|<{_SPAN}>)|(?<=\w) {_CLOCK}(?=\])")  # the last as in a tag
_AT_START = re.compile(rf"\(?({_SPAN})\)?(?:\s*[-–:|])?(?:\s+|$)")
_NAME = r"(?P<name>[^\W\d_][\w.'’-]*(?: [\w#][\w.'’-]*){0,2})"
_LABEL = re.compile(rf"(?:>>|[-–—*])?\s*\**\[?{_NAME}\]?(?: ?\([^()]*\))?\**\s?:\**(?:\s+|$|(?=[^\W\d]))")
_AFTER_NAME = re.compile(rf"{_NAME}(?::?\s+{_CLOCK}$|\s*\({_CLOCK}\)(?::|$)|:\s*\({_CLOCK}\)|\s*\[{_CLOCK}\]$)")
_HEADINGS = {
    "act", "book", "caution", "chapter", "example", "lesson", "note", "part", "scene", "section", "step", "title",
    "volume", "warning",
}  # fmt: skip


class Typed(NamedTuple):
    """One line."""

    speaker: str  # if its label names one
    label: str  # as it was typed
    said: str

    @property
    def text(self) -> str:
        return f"{self.label} {self.said}".strip()


def typed_lines(lines: Sequence[str]) -> list[Typed]:
    """Each line without its time stamps. Whether `Anna:` labels a speaker is judged from all the lines."""
    lines = _without_stamps([line.strip() for line in lines])
    labels = [found if (found := _LABEL.match(line)) and _is_name(found["name"]) else None for line in lines]
    names = Counter(label["name"] for label in labels if label)
    first, *others = [label for label, line in zip(labels, lines) if re.search(r"\w", line)] or [None]
    are_marked = not "".join(lines).isupper() and any(name.isupper() or name[-1].isdigit() for name in names)
    take_turns = len(names) > 1 and (names.total() > len(names) or 2 * names.total() > len(others))
    if not (take_turns or bool(first) + are_marked + (names.total() > 1) > 1):
        return [Typed("", "", line) for line in lines]
    return [
        Typed(label["name"], label[0].strip(), line[label.end() :]) if label else Typed("", "", line)
        for label, line in zip(labels, lines)
    ]


def _is_name(words: str) -> bool:
    """Whether the words could be a speaker's name, as `He said` and `Chapter One` cannot."""
    if words.split()[0].lower() in _HEADINGS:
        return False
    return not any(word[0].islower() for word in words.split()) or bool(
        re.fullmatch(r"(?i)(speaker|spk)[ _]?\d+", words)
    )


def _without_stamps(lines: list[str]) -> list[str]:
    """Leading times are stamps if they start near zero, have three fields or stand alone. Others may be spoken."""
    if sum(bool(_AFTER_NAME.match(line)) for line in lines) > 1 or (len(lines) > 1 and _AFTER_NAME.match(lines[0])):
        lines = [_AFTER_NAME.sub(lambda m: f"{m['name']}:" if _is_name(m["name"]) else m[0], line, 1) for line in lines]
    lines = [_SET_APART.sub("", line).strip() if ":" in line else line for line in lines]
    stamps = [found for line in lines if (found := _AT_START.match(line))]
    bare = [line[found.end() :] if (found := _AT_START.match(line)) else line for line in lines]
    are_alone = sum(stamp.end() == len(stamp.string) for stamp in stamps) > 1
    return bare if stamps and any(bare) and (are_alone or re.match(r"00?:|\d+:\d+[:.,]\d", stamps[0][1])) else lines
