"""What kind of text a file holds, told from its content. A name only breaks ties."""

import re
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

from asr.base.errors import AsrError
from asr.formats.nist import split_trn
from asr.formats.subtitles import TIMING

_SAMPLE = 200  # lines
_NUMBER = re.compile(r"-?(\d+[.,]?\d*|[.,]\d+)(e-?\d+)?")
_LINE = re.compile(r"\S[^\n]*")
_COMMENTS = re.compile(r"(?:\s*+(?://[^\n]*|/\*.*?\*/|#(?!JSGF|ABNF|!MLF)[^\n]*))*+", re.DOTALL)  # of any length
# Kinds that announce themselves near the top.
_OPENINGS = {
    "mlf": r"\A#!(MLF|mlf)!#", "textgrid": r'\AFile type ?= ?"ooTextFile', "subtitles": r"\AWEBVTT",
    "jsgf": r"\A#JSGF|^grammar\s+[\w.$-]+\s*;", "slf": r"^(N|NODES)=\d+\s+(L|LINKS)=\d+", "arpa": r"^\\data\\$",
    "mmf": r'\A(~[ohsvtmu](\s|"|<)|<(BEGINHMM|BeginHMM)>)', "json": r'\A(\[\s*)?\{\s*"|\A\[\s*\]',
    "chronological": r'\A"Praat chronological', "elan": r"<ANNOTATION_DOCUMENT", "transcriber": r"<(!DOCTYPE )?Trans\b",
    "srgs": r"\A#ABNF|<grammar\s", "html": r"(?i:\A<(!doctype html|html))", "xml": r"\A<\?xml", "chat": r"^@Begin$",
    "ass": r"\A\[Script Info\]", "rttm": r"\A(SPEAKER|SPKR-INFO|LEXEME) \S+ \d ", "sphinx-fsg": r"^FSG_BEGIN",
    "xlabel": r"^#\n[\d.]+\s+\d+\s",
    "lfs": r"\Aversion https://git-lfs", "kaldi-matrix": r"\A\S+\s+\[\s*\n-?\d",
}  # fmt: skip
_NAMES = {
    "mlf": "an HTK master label file", "textgrid": "a Praat TextGrid", "subtitles": "a file of subtitles",
    "jsgf": "a JSGF grammar", "slf": "an HTK word network", "arpa": "an ARPA language model", "mmf": "an HTK model",
    "json": "JSON", "chronological": "a chronological TextGrid", "elan": "an ELAN file", "html": "a web page",
    "transcriber": "a Transcriber file", "srgs": "an SRGS grammar", "xml": "XML", "chat": "a CHAT transcript",
    "ass": "SubStation subtitles", "rttm": "an RTTM file of speaker turns", "sphinx-fsg": "a Sphinx FSG grammar",
    "lfs": "a Git LFS pointer, not the file itself",
    "kaldi-matrix": "a Kaldi text archive", "ctm": "a CTM file", "stm": "an STM file", "trn": "a trn file",
    "labels": "a file of time-marked labels", "audacity": "an Audacity label track",
    "xlabel": "a Festival label file", "plain": "plain text",
}  # fmt: skip


def kind_of_text(text: str, path: Path) -> str:
    """A key of `_NAMES`. `plain` is words, perhaps with ids or in a table."""
    for start in dict.fromkeys((0, _COMMENTS.match(text).end())):  # type: ignore[union-attr]
        top = "\n".join(line[:300] for line in islice(_lines(text, start), 40))
        if kind := next((kind for kind, pattern in _OPENINGS.items() if re.search(pattern, top, re.MULTILINE)), None):
            return kind
    lines = list(islice(_lines(text, 0), _SAMPLE))
    if any(TIMING.match(line) for line in lines[:8]):
        return "subtitles"
    rows, named = [line.split(None, 9) for line in lines], path.name.lower().removesuffix(".gz")

    def mostly(test: Callable[[list[str]], bool]) -> bool:
        return 2 * sum(map(test, rows)) > len(rows)

    for kind in ("stm", "ctm") if named.endswith(".stm") else ("ctm", "stm"):
        first, fits = (2, _fits_ctm) if kind == "ctm" else (3, _fits_stm)
        if mostly(fits) and (named.endswith(f".{kind}") or _are_times([row for row in rows if fits(row)], first)):
            return kind
    if rows and all(len(row) > 2 and row[0].isdecimal() and re.fullmatch(r"\d{4,}", row[1]) for row in rows):
        return "labels"
    if rows and all(re.match(r"\d+[.,]\d+\t\d+[.,]\d+(\t|$)", line) for line in lines):
        return "audacity"
    # A Kaldi line may end in a bracketed noise, but then the same bracket recurs or most lines lack one.
    brackets = {found[1] for line in lines if (found := split_trn(line))}
    return "trn" if brackets and (2 * len(brackets) > len(rows) or named.endswith(".trn")) else "plain"


def _lines(text: str, start: int) -> Iterator[str]:
    return (line[0].rstrip() for line in _LINE.finditer(text, start) if not line[0].startswith(";;"))


def _fits_ctm(row: list[str]) -> bool:
    timed = 5 <= len(row) <= 8 and all(field == "*" or _NUMBER.fullmatch(field) for field in row[2:4])
    return timed and (len(row) == 5 or row[5].upper() in ("NA", "<NA>") or bool(_NUMBER.fullmatch(row[5])))


def _fits_stm(row: list[str]) -> bool:
    return len(row) >= 5 and all(_NUMBER.fullmatch(field) for field in row[3:5])


def _are_times(rows: list[list[str]], first: int) -> bool:
    """Kaldi text may hold numerals too, but has each id once, and words that are not channels."""
    if len({row[0] for row in rows}) < len(rows) and len({row[1] for row in rows}) <= max(2, len(rows) // 2):
        return True
    decimals = [sum(not field.isdecimal() for field in row[first : first + 2]) for row in rows]
    channels = all(re.fullmatch("[A-D0-4]", row[1]) for row in rows)
    worded = all(not _NUMBER.fullmatch(row[-1]) for row in rows)
    return min(decimals) == 2 or (channels and (any(decimals) or worded))


def wrong_kind(path: Path, kind: str, wanted: str) -> AsrError:
    return AsrError(f"{path}: is {_NAMES[kind]}, which is not read as {wanted}")
