"""Manifests with a row for each utterance: CSV and TSV, Common Voice, LJSpeech, NeMo and Hugging Face."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from asr.audio.opening import AUDIO_SUFFIXES
from asr.audio.recording import Audio
from asr.base.errors import AsrError, log
from asr.corpus.forms.common import Locator
from asr.corpus.forms.folder import unique_names
from asr.corpus.utterance import Corpus, Utterance
from asr.files.access import children, parse_number
from asr.formats.columns import TIMES, Column, Row, bare_rows, choose_columns, columns_for, headed_rows
from asr.formats.htk_features import FEATURE_SUFFIXES

_AUDIO_FOLDERS = ("clips", "wavs", "wav", "audio")
_TIME_HEADING = re.compile(
    r"time|start|begin|onset|offset|stop|end$|(^|[^a-z])(end|beg|secs?|seconds|ms|t[0-2]|in|out|frames?)($|[^a-z])"
)
_TIME_CELL = re.compile(r"\d+[.,]\d+|(\d+:)+\d\d([.,]\d+)?")

_Record = dict[str, str]


def rows_of(text: str, path: Path, by_id: bool = False) -> list[Row] | None:
    """The header and the rows, if this is a table of recordings. With `by_id`, a column of ids may name them.

    A table without a header, such as LJSpeech's, has the recording first and the text last.
    """
    if rows := headed_rows(text, path, ["audio"]) or (by_id and headed_rows(text, path, ["id", "text"])):
        return rows
    locate, first = _locator(path), text.lstrip().partition("\n")[0]
    for separator in "|\t;,":
        name, found, rest = first.partition(separator)
        is_list = rest.strip().lower().endswith((*FEATURE_SUFFIXES, *AUDIO_SUFFIXES))  # HCopy's source and target
        if found and not is_list and _is_audio_file(locate(name)):
            return [Row(f"{path}:1", ["audio", "text"]), *bare_rows(text, separator, path)]
    return None


def _is_audio_file(name: str) -> bool:
    return Path(name).suffix.lower() in AUDIO_SUFFIXES and os.path.isfile(name)


def read(rows: Sequence[Row], path: Path) -> Corpus:
    header, columns = rows[0], choose_columns(rows[0])
    if "audio" not in columns and "id" not in columns:
        cure = "name one of them audio, path or audio_filepath"
        raise AsrError(f"{header.where}: none of {', '.join(header.cells[:8])} names the audio; {cure}")
    if "end" in columns or "start" not in columns:  # alone, a duration is only that of the file
        columns.pop("duration", None)
    corpus, locate, records = Corpus(), _locator(path), list[tuple[str, _Record, Path]]()
    # Hugging Face's `audio` may have only a bare name, where `file` or `path` beside it says where that lies.
    audio_places = columns_for("audio", header) or [columns["id"][0]]
    body = [row for row in rows[1:] if row.cells != header.cells]  # it recurs where files were concatenated
    for where, cells in body:
        record = {role: cells[place] for role, (place, _) in columns.items() if place < len(cells)}
        if any(cells[len(header.cells) :]):
            corpus.faults.append(f"{where}: the cells do not match the header; quote text that holds the separator")
        elif given := [cells[place] for place in audio_places if place < len(cells) and cells[place]]:
            files = (Path(locate(name)) for name in given)
            records.append((where, record, next(filter(os.path.isfile, files), None) or Path(locate(given[0]))))
        else:
            corpus.faults.append(f"{where}: the audio cell is empty; fill it in or remove the row")
    corpus.dropped = len(corpus.faults)
    names = unique_names(list(dict.fromkeys(file for _, _, file in records)), path.parent)
    _name_unused_times(header, body, columns, corpus.faults if len(names) < len(records) else None)
    for where, record, file in records:
        start, end, length = (_seconds(record.get(role), columns, role, where) for role in TIMES)
        name = names.get(file, file.name) + ("" if start is None else f"-{round(1000 * start):08}")
        audio = Audio(str(file), start or 0.0, (start or 0.0) + length if length else end)
        words, speaker = tuple(record["text"].split()) if record.get("text") else None, record.get("speaker", "")
        corpus.utterances.append(Utterance(record.get("id") or name, audio, words, speaker, where=where, is_prose=True))
    return corpus


def _locator(path: Path) -> Locator:
    inner = [folder for name, folder in children(path.parent).items() if name in _AUDIO_FOLDERS]
    return Locator([path.parent, Path.cwd(), *inner])


def _name_unused_times(
    header: Row, body: Sequence[Row], columns: dict[str, tuple[int, Column]], faults: list[str] | None
) -> None:
    """Warn of unused columns that look like times. It is a fault if rows share a recording and have no start."""
    used = {place for place, _ in columns.values()}
    for place, heading in enumerate(header.cells):
        cells = [row.cells[place] for row in body[:100] if place < len(row.cells) and row.cells[place]]
        if place in used or not cells or re.search("dur|length", heading.lower()):
            continue
        numeric = all(re.fullmatch(r"[\d.,:]+ ?m?s?", cell) for cell in cells)
        shaped = all(map(_TIME_CELL.fullmatch, cells)) and (faults is not None or ":" in cells[0])
        if shaped or (numeric and _TIME_HEADING.search(heading.lower())):
            cure = "if it is, call the columns start and end, in seconds, or start_ms and end_ms"
            remark = f"{header.where}: the column '{heading}' looks like times, but is not used; {cure}"
            if faults is not None and "start" not in columns:
                faults.append(remark)
            else:
                log.warning("%s", remark)


def _seconds(cell: str | None, columns: dict[str, tuple[int, Column]], role: str, where: str) -> float | None:
    """A number in the column's unit, or a clock time such as 1:02.5."""
    if not cell:
        return None
    parts = [parse_number(part, where, "a time in seconds") for part in cell.rsplit(":", 2)]
    unit = columns[role][1].seconds if len(parts) == 1 else 1
    return max(-1e9, min(unit * sum(part * 60**place for place, part in enumerate(reversed(parts))), 1e9))
