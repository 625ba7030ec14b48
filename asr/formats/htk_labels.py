"""HTK label files and master label files."""

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path, PurePosixPath

from asr.base.errors import AsrError
from asr.files.access import Line, children, read_lines
from asr.formats.htk_features import TICKS
from asr.formats.marks import Entry, Mark

MLF_HEADER = "#!MLF!#"
_TOKEN = re.compile(r""""(?:\\.|[^"\\])*"(?=\s|$)|'(?:\\.|[^'\\])*'(?=\s|$)|(?:\\.|\S)+""")


def unquote(token: str) -> str:
    """A name without HTK's quotes, backslashes and octal bytes."""
    if len(token) > 1 and token[0] == token[-1] and token[0] in "\"'":
        token = token[1:-1]
    raw = re.sub(rb"\\([0-3][0-7]{2})|\\(.)", lambda m: bytes([int(m[1], 8)]) if m[1] else m[2], token.encode())
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def quote(name: str, always: bool = False) -> str:
    """A name as HTK will read it back: one that starts like a number or a string needs quotes."""
    if not always and re.fullmatch(r"[^\d\s\"'\\.+/-][^\s\"\\]*", name):
        return name
    return '"' + re.sub(r'(["\\])', r"\\\1", name) + '"'


def parse_labels(name: str, where: str, lines: Iterable[Line]) -> Entry:
    """Lines of `[start [end]] name [score] {name [score]}`. Only the top level of the first alternative is read."""
    rows = []
    for line in lines:
        if line.text == "///":
            break
        tokens, times = _TOKEN.findall(line.text), list[float]()
        while len(tokens) > 1 and len(times) < 2 and re.fullmatch("[0-9]{1,18}", tokens[0]):
            times.append(int(tokens.pop(0)) / TICKS)
        higher = [token for token in tokens[1:] if not re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", token)]
        rows.append((times, [unquote(token) for token in (tokens[0], *higher)]))
    timed, levels = all(len(times) == 2 for times, _ in rows), max((len(names) for _, names in rows), default=0)
    if not timed:  # people also type several words on a line
        return Entry(name, tuple(word for _, names in rows for word in names), where)
    marks: list[Mark] = []
    for (start, end), names in rows:
        if len(names) == levels:
            marks.append(Mark(names[-1], start, end))
        elif marks:
            marks[-1] = marks[-1]._replace(end=end)
    return Entry(name, tuple(mark.label for mark in marks), where, marks)


def parse_mlf(lines: Sequence[Line], folder: Path, encoding: str | None = None) -> list[Entry]:
    """An entry's id is its pattern without the leading `*/` and the extension. Redirects start from `folder`."""
    entries = []
    rest = iter(lines)
    for line in rest:
        if line.text.upper() == MLF_HEADER:  # it recurs where files were concatenated
            continue
        found = re.fullmatch(r"""["'“](.+?)["'”](?:\s*[-=]>\s*(.+))?""", line.text)
        if not found:
            raise AsrError(f'{line.where}: expected a quoted name such as "*/utt1.lab", found: {line.text}')
        if found[2]:
            target = folder / unquote(found[2])
            if not os.path.isdir(target):
                raise AsrError(f"{line.where}: the label folder {target} does not exist; correct the path")
            files = [path for name, path in children(target).items() if name.endswith(".lab")]
            entries += [parse_labels(path.stem, str(path), read_lines(path, encoding)) for path in files]
            continue
        body = []
        for label in rest:
            if label.text == ".":
                break
            if re.fullmatch(r'".*\.(lab|rec)"', label.text):
                raise AsrError(f"{label.where}: the entry above is not closed; add a line with '.' alone before this")
            body.append(label)
        pattern = PurePosixPath(re.sub(r'\\(["\\])', r"\1", found[1]).replace("\\", "/").removeprefix("*/"))
        entries.append(parse_labels(str(pattern).removesuffix(pattern.suffix).lstrip("*"), line.where, body))
    return entries


def is_recogniser_output(head: bytes) -> bool:
    """Whether an MLF's first entry is a `.rec`, as HVite's results and ours are."""
    return bool(re.match(rb"\W*MLF!#\s+[^\n]*\.rec\W*\n", head.replace(b"\0", b""), re.IGNORECASE))


def format_mlf(entries: Iterable[Entry], extension: str = "rec") -> str:
    return f"{MLF_HEADER}\n" + "".join(format_mlf_entry(entry, extension) for entry in entries)


def format_mlf_entry(entry: Entry, extension: str = "rec") -> str:
    timed = [f"{round(m.start * TICKS)} {round(m.end * TICKS)} {quote(m.label)}" for m in entry.marks]
    return "\n".join([quote(f"*/{entry.id}.{extension}", always=True), *(timed or map(quote, entry.words)), ".\n"])
