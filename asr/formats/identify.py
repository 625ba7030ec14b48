"""What kind of text a file holds: by its header, else by its name, else because every line of it parses as one."""

import re
from collections.abc import Iterator
from itertools import islice, pairwise
from pathlib import Path

from asr.base.errors import AsrError

_SAMPLE = 200  # lines
_LINE = re.compile(r"\S[^\n]*")
_COMMENTS = re.compile(r"(?:\s*+(?://[^\n]*|/\*.*?\*/|#(?!JSGF|ABNF|!MLF)[^\n]*))*+", re.DOTALL)  # of any length
_TIME = r"(?:\d+(?:[.,]\d+)?|\.\d+)"
_SOURCE = r"\S+\s+[A-Za-z\d]"  # a file and its channel
# Each kind's name for people, and how its first lines announce it.
_KINDS = {
    "mlf": ("an HTK master label file", r"\A#!(MLF|mlf)!#"),
    "textgrid": ("a Praat TextGrid", r'\AFile type ?= ?"ooTextFile'),
    "subtitles": ("a file of subtitles", r"\AWEBVTT|\A(\d+\n)?[\d:]+[.,]\d+\s*-->\s*[\d:]+[.,]\d+( +\S+:\S+)*$"),
    "jsgf": ("a JSGF grammar", r"\A#JSGF|^grammar\s+[\w.$-]+\s*;"),
    "slf": ("an HTK word network", r"^(N|NODES)=\d+\s+(L|LINKS)=\d+"),
    "arpa": ("an ARPA language model", r"^\\data\\$"),
    "mmf": ("an HTK model", r'\A(~[ohsvtmu](\s|"|<)|<(BEGINHMM|BeginHMM)>)'),
    "json": ("JSON", r'\A(\[\s*)?\{\s*"|\A\[\s*\]'),
    "elan": ("an ELAN file", r"<ANNOTATION_DOCUMENT"),
    "xlabel": ("a Festival label file", r"^#\n[\d.]+\s+\d+\s"),
    "prompts": ("a Festival list of prompts", r'\A\(\s*\S+\s+".*"\s*\)$'),
    "praat": ("a Praat file in another form than plain text", r'\A"Praat chronological|\AooBinary'),
    "srgs": ("an SRGS grammar", r"\A#ABNF|<grammar\s"),
    "html": ("a web page", r"(?i:\A<(!doctype html|html))"),
    "xml": ("XML", r"\A<\?xml|<(!DOCTYPE )?Trans\b"),
    "document": ("a PDF or RTF document", r"\A%PDF-|\A\{\\rtf"),
    "chat": ("a CHAT transcript", r"^@Begin$"),
    "ass": ("SubStation subtitles", r"\A\[Script Info\]"),
    "rttm": ("an RTTM file of speaker turns", r"\A(SPEAKER|SPKR-INFO|LEXEME) \S+ \d [\d<]"),
    "sphinx-fsg": ("a Sphinx FSG grammar", r"^FSG_BEGIN"),
    "lfs": ("a Git LFS pointer, not the file itself", r"\Aversion https://git-lfs"),
    "kaldi-matrix": ("a Kaldi text archive", r"\A\S+\s+\[\s*\n-?\d"),
}
# Kinds without a header: the name for people, and the pattern that every line fits.
_SHAPED = {
    "ctm": (
        "a CTM file",
        rf"{_SOURCE}(?:\s+(?:{_TIME}|\*)){{2}}\s+\S+(?:\s+(?:-?{_TIME}|<?NA>?)(?:\s.*)?)?",
    ),
    "stm": ("an STM file", rf"{_SOURCE}\s+\S+(?:\s+{_TIME}){{2}}(?:\s.*)?"),
    "audacity": ("an Audacity label track", r"(?:\\|\d+[.,]\d+)\t\d+[.,]\d+(?:\t.*)?"),
    "labels": ("a file of time-marked labels", r"\d+\s+\d{4,}\s+\S.*"),
    "trn": ("a trn file", r"(?:.*\s)?\((?=[^\s()]*[\d_/-])(?=[^\s()]*[^\W\d])[^\s()]+(?: -\d+)?\)"),
}
_SUFFIXES = {".ctm": "ctm", ".stm": "stm", ".trn": "trn", ".srt": "subtitles", ".vtt": "subtitles"}
_SUFFIXES |= {".textgrid": "textgrid", ".eaf": "elan"}
_TIMES = {"ctm": slice(2, 4), "stm": slice(3, 5)}  # among the fields of a line


def announced_kind(text: str) -> str:
    """The kind that the text's header announces; empty if it has none."""
    for start in dict.fromkeys((0, _COMMENTS.match(text).end())):  # type: ignore[union-attr]
        top = "\n".join(line[:2000] for line in islice(_lines(text, start), 40))
        if kind := next((kind for kind, (_, header) in _KINDS.items() if re.search(header, top, re.MULTILINE)), None):
            return kind
    return ""


def kind_of_text(text: str, path: Path) -> str:
    """A key of the tables above; or `plain`, which is words, perhaps with ids or in a table."""
    if kind := announced_kind(text) or _SUFFIXES.get(Path(path.name.lower().removesuffix(".gz")).suffix):
        return kind
    sample = list(islice(_lines(text, 0), _SAMPLE))
    for kind, (name, shape) in _SHAPED.items():
        fitting = list(filter(fits := re.compile(shape).fullmatch, sample))
        if 2 * len(fitting) > len(sample) and _are_no_prose(kind, [line.split() for line in fitting], path):
            if (odd := next((line for line in _lines(text, 0) if not fits(line)), None)) is None:
                return kind
            cure = "mend it, or end the file's name with its kind" if kind in _SUFFIXES.values() else "mend it"
            number = list(map(str.strip, text.split("\n"))).index(odd) + 1
            raise AsrError(f"{path}:{number}: the other lines are those of {name}, but this one is not; {cure}")
    return "plain"


def _lines(text: str, start: int) -> Iterator[str]:
    return (line[0].rstrip() for line in _LINE.finditer(text, start) if not line[0].startswith(";;"))


def _are_no_prose(kind: str, rows: list[list[str]], path: Path) -> bool:
    """Prose and Kaldi's text hold numerals too. But times have decimals, or else follow on from one another."""
    if kind in _TIMES:
        pairs = ([time for time in row[_TIMES[kind]] if time != "0"] for row in rows)
        return any(times and not any(map(str.isdecimal, times)) for times in pairs)
    if kind != "labels" or path.suffix.lower() in (".lab", ".rec"):
        return True
    return rows[0][0] == "0" if len(rows) == 1 else all(int(a[1][:18]) <= int(b[0][:18]) for a, b in pairwise(rows))


def wrong_kind(path: Path, kind: str, wanted: str) -> AsrError:
    name, _ = (_KINDS | _SHAPED).get(kind, ("plain text", ""))
    return AsrError(f"{path}: is {name}, which is not read as {wanted}")
