"""NIST trn and ctm. Sphinx transcriptions are trn with sentence marks."""

import re
from collections.abc import Iterable

from asr.base.errors import AsrError
from asr.base.files import Line, parse_number
from asr.formats.marks import Entry, Mark

TRN_LINE = re.compile(r"(.*?)\(\s*([^()]+?)\s*\)")
CTM_LINE = re.compile(r"\S+\s+\w+\s+\d+[.,]\d+\s+\d+[.,]\d+\s+\S+(\s+\S+)?")
_SENTENCE_MARKS = ("<s>", "</s>", "<sil>")


def without_sentence_marks(words: Iterable[str]) -> tuple[str, ...]:
    return tuple(word for word in words if word.lower() not in _SENTENCE_MARKS)


def parse_trn(lines: Iterable[Line]) -> list[Entry]:
    entries = []
    for line in lines:
        found = TRN_LINE.fullmatch(line.text)
        if not found:
            raise AsrError(f"{line.where}: the line should end with its utterance id in brackets, as in: one two (id)")
        entries.append(Entry(found[2], without_sentence_marks(found[1].split()), line.where))
    return entries


def format_trn(entries: Iterable[Entry]) -> str:
    return "".join(" ".join([*entry.words, f"({entry.id})\n"]) for entry in entries)


def parse_ctm(lines: Iterable[Line]) -> list[Entry]:
    found: dict[str, tuple[str, list[Mark]]] = {}
    for line in lines:
        if line.text.startswith(";;"):
            continue
        fields = line.text.split()
        if len(fields) < 5:
            raise AsrError(f"{line.where}: expected `file channel start duration word [confidence]`")
        start, length = (parse_number(field, line.where, "a time in seconds") for field in fields[2:4])
        found.setdefault(fields[0], (line.where, []))[1].append(Mark(fields[4], start, round(start + length, 7)))
    ordered = {name: (where, sorted(marks, key=lambda mark: mark.start)) for name, (where, marks) in found.items()}
    return [Entry(name, tuple(m.label for m in marks), where, marks) for name, (where, marks) in ordered.items()]


def format_ctm(entries: Iterable[Entry], decimals: int = 3) -> str:
    lines = []
    for entry in sorted(entries, key=lambda entry: entry.id):
        for mark in entry.marks:
            confidence = "" if mark.confidence is None else f" {mark.confidence:.3f}"
            times = f"{mark.start:.{decimals}f} {mark.end - mark.start:.{decimals}f}"
            lines.append(f"{entry.id} A {times} {mark.label}{confidence}\n")
    return "".join(lines)
