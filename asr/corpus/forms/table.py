"""CSV and TSV manifests, as spreadsheets save them."""

import csv
import io
import re
from pathlib import Path

from asr.base.errors import AsrError
from asr.base.files import children, parse_number, read_text
from asr.corpus.audio import Audio
from asr.corpus.forms.common import locate, prose_words
from asr.corpus.forms.folder import unique_names
from asr.corpus.utterance import Corpus, Reading, Utterance

_HEADINGS = {
    "audio": "audio path file filename filepath wav wavfile wavfilename wavpath audiofile audiopath audiofilepath",
    "text": "text transcript transcription sentence words wrd label",
    "id": "id utt uttid utterance utteranceid",
    "speaker": "speaker spk spkid speakerid clientid",
    "start": "start begin starttime",
    "end": "end stop endtime",
}
_ROLES = {heading: role for role, headings in _HEADINGS.items() for heading in headings.split()}
_TITLE_ROWS = 20  # how far down the header may be

_Row = tuple[int, list[str]]  # line number, cells


def fits(path: Path, reading: Reading) -> bool:
    return _split(path, reading) is not None


def read(path: Path, reading: Reading) -> Corpus:
    found = _split(path, reading)
    if found is None:
        raise AsrError(f"{path}:1: no header row names the audio column; start with a row such as: audio,text,speaker")
    (header_line, header), *rows = found
    roles = [_role(cell) for cell in header]
    for role in filter(None, roles):
        if roles.count(role) > 1:
            raise AsrError(f"{path}:{header_line}: two columns could hold the {role}; rename or remove one")
    corpus, records = Corpus(), []
    homes = [path.parent, Path.cwd(), *(p for name, p in children(path.parent).items() if name in ("clips", "wavs"))]
    for number, cells in rows:
        where, record = f"{path}:{number}", dict(zip(roles, cells))
        if cells == header:  # it recurs where files were concatenated
            continue
        if any(cells[len(header) :]):
            corpus.faults.append(f"{where}: the cells do not match the header; quote text that holds the separator")
        elif not record.get("audio"):
            corpus.faults.append(f"{where}: the audio cell is empty; fill it in or remove the row")
        else:
            records.append((where, record, Path(locate(record["audio"], homes))))
    names = unique_names(list(dict.fromkeys(file for _, _, file in records)), path.parent)
    for where, record, file in records:
        start, end = (_seconds(record.get(role), where) for role in ("start", "end"))
        name = names.get(file, file.name) + ("" if start is None else f"-{round(1000 * start):08}")
        words = prose_words(record["text"]) if record.get("text") else None
        audio = Audio(str(file), start or 0.0, end)
        speaker = record.get("speaker", "")
        corpus.utterances.append(Utterance(record.get("id") or name, audio, words, speaker, where=where))
    return corpus


def _role(heading: str) -> str | None:
    return _ROLES.get(re.sub(r"\(.*\)|[^a-z]", "", heading.lower()))


def _seconds(cell: str | None, where: str) -> float | None:
    """Seconds, or a clock time such as 1:02.5."""
    parts = reversed(cell.split(":")) if cell else ()
    return sum(parse_number(p, where, "a time in seconds") * 60**i for i, p in enumerate(parts)) if cell else None


def _split(path: Path, reading: Reading) -> list[_Row] | None:
    """The header and the rows below it, split by whichever separator yields the most known headings."""
    text = read_text(path, reading.encoding)
    best: tuple[int, list[_Row]] | None = None
    for separator in ",\t;|":
        rows = _rows(text, separator, quoted=True) or _rows(text, separator, quoted=False)
        for at, (_, cells) in enumerate(rows[:_TITLE_ROWS]):
            roles = set(filter(None, map(_role, cells)))
            if "audio" in roles and (best is None or len(roles) > best[0]):
                best = len(roles), rows[at:]
    return best[1] if best else None


def _rows(text: str, separator: str, quoted: bool) -> list[_Row]:
    """Empty if quotes do not pair up, since corpora often hold them as plain text."""
    quoting = csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, quoting=quoting)  # type: ignore[arg-type]
    try:
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader if "".join(cells).strip()]
    except csv.Error:
        return []
    swallowed = any(separator in cell.partition("\n")[2] for _, cells in rows for cell in cells)
    return [] if swallowed else rows
