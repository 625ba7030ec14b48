"""NIST trn, ctm and stm. Sphinx transcriptions are trn with sentence marks."""

import re
from collections.abc import Iterable, Iterator

from asr.base.errors import AsrError
from asr.base.text import without_sentence_marks
from asr.files.access import Line, parse_number
from asr.formats.marks import Entry, Mark

UNSCORED = "ignore_time_segment_in_scoring"
_ALTERNATION = {"<alt_begin>": "{", "<alt>": "/", "<alt_end>": "}"}


def parse_trn(lines: Iterable[Line]) -> list[Entry]:
    entries = []
    for where, text in lines:
        words, bracket, rest = text.rpartition("(")
        if not bracket or not rest.endswith(")") or not (name := rest[:-1].strip()) or ")" in name:
            raise AsrError(f"{where}: the line should end with its utterance id in brackets, as in: one two (id)")
        name = re.sub(r"(?<=\S)\s+-\d+$", "", name)  # PocketSphinx puts a score after the id
        entries.append(Entry(name, without_sentence_marks(words.split()), where))
    return entries


def format_trn(entry: Entry) -> str:
    return " ".join([*entry.words, f"({entry.id})\n"])


def parse_ctm(lines: Iterable[Line]) -> list[Entry]:
    """An entry for each channel of each recording. A set of alternatives becomes one mark, such as `{ two / too }`."""
    channels: dict[tuple[str, str], list[Line]] = {}
    for line in lines:
        if not line.text.startswith(";;"):
            if len(fields := line.text.split()) < 5:
                raise AsrError(f"{line.where}: expected `file channel start duration word [confidence]`")
            channels.setdefault((fields[0], fields[1]), []).append(line)
    entries = []
    for (name, channel), rows in channels.items():
        marks = sorted(_ctm_marks(rows), key=lambda mark: mark.start)
        words = tuple(word for mark in marks for word in mark.label.split())
        entries.append(Entry(name, words, rows[0].where, marks, channel=channel))
    return entries


def _ctm_marks(lines: list[Line]) -> Iterator[Mark]:
    words, times, depth, last = list[str](), list[float](), 0, 0.0
    for line in lines:
        _, _, start, length, word, *_ = line.text.split()
        bracket = _ALTERNATION.get(word.lower())
        if bracket in ("/", "}") and not depth:
            raise AsrError(f"{line.where}: {word} has no <ALT_BEGIN> above it; add one")
        depth += (bracket == "{") - (bracket == "}")
        words.append(bracket or word)
        if not bracket and not (depth and start == "*"):
            onset, duration = (parse_number(field, line.where, "a time in seconds") for field in (start, length))
            times += [onset, last := round(onset + duration, 7)]
        if not depth:
            yield Mark(" ".join(words), min(times, default=last), max(times, default=last))
            words, times = [], []
    if depth:
        raise AsrError(f"{lines[-1].where}: an <ALT_BEGIN> above has no <ALT_END>; add one")


def format_ctm(entries: Iterable[Entry], decimals: int = 3) -> str:
    lines = []
    for entry in sorted(entries, key=lambda entry: entry.id):
        for mark in entry.marks:
            confidence = "" if mark.confidence is None else f" {mark.confidence:.3f}"
            start, end = (round(time + 1e-9, decimals) for time in (mark.start, mark.end))  # so neighbours still touch
            times = f"{start:.{decimals}f} {end - start:.{decimals}f}"
            lines.append(f"{entry.id} {entry.channel or 'A'} {times} {mark.label}{confidence}\n")
    return "".join(lines)


def parse_stm(lines: Iterable[Line]) -> list[Entry]:
    """An entry for each segment."""
    entries = []
    for where, text in lines:
        if text.startswith(";;"):
            continue
        if len(fields := text.split()) < 5:
            raise AsrError(f"{where}: expected `file channel speaker start end [<labels>] words`")
        name, channel, speaker, _, _, *words = fields
        start, end = (parse_number(field, where, "a time in seconds") for field in fields[3:5])
        if end < start:
            raise AsrError(f"{where}: the segment ends before it starts; give its start and its end, not a duration")
        words = words[1:] if words and words[0].startswith("<") else words
        entries.append(Entry(name, tuple(words), where, channel=channel, span=(start, end), speaker=speaker))
    return entries


def is_unscored(segment: Entry) -> bool:
    return any(UNSCORED in word.lower() for word in segment.words)


def channel_number(name: str) -> int | None:
    """From 0. Channels are called A, B or 1, 2."""
    if re.fullmatch("[A-Ha-h]", name):
        return ord(name.upper()) - ord("A")
    return max(0, int(name) - 1) if re.fullmatch("[0-9]{1,2}", name) else None


def channel_name(number: int | None) -> str:
    return "" if number is None else chr(ord("A") + number) if number < 8 else str(number + 1)
