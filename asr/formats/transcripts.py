"""Files of transcripts in any format that we read or write."""

import json
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from asr.base.errors import AsrError
from asr.base.text import without_sentence_marks
from asr.files.access import Line, id_of, read_text, split_lines
from asr.formats import columns, festival, htk_labels, nist
from asr.formats.elan import parse_elan
from asr.formats.identify import kind_of_text, wrong_kind
from asr.formats.marks import Entry, Mark
from asr.formats.subtitles import parse_audacity, parse_subtitles
from asr.formats.textgrid import parse_textgrid
from asr.formats.tiers import speech_tiers

JSON_VERSION = 1
TIERED = {"textgrid": parse_textgrid, "elan": parse_elan}
CUED = {"subtitles": parse_subtitles, "audacity": parse_audacity}
OF_ONE_RECORDING = ("labels", "xlabel", *CUED, *TIERED)  # these hold no id, so their entry has the file's name
_READ = "transcripts; convert it to lines of an id and words, trn, CTM, STM, MLF, SRT, WebVTT, TextGrid, ELAN or CSV"


class Transcripts(NamedTuple):
    path: Path
    kind: str  # of `kind_of_text`, or `table` or `corpus`
    entries: list[Entry]
    text: str = ""  # if it is `plain`, whose first words may turn out not to be ids


def read_transcripts(path: Path, encoding: str | None = None) -> list[Entry]:
    return parse_transcripts(read_text(path, encoding), path, encoding).entries


def parse_transcripts(text: str, path: Path, encoding: str | None = None) -> Transcripts:
    kind = kind_of_text(text, path)
    lines = [line for line in split_lines(text, str(path)) if not line.text.startswith(";;")]
    if kind == "json" and '"utterances"' in text:
        return Transcripts(path, kind, _parse_json(text, path))
    if kind in ("json", "plain") and (table := _parse_table(text, path, kind)) is not None:
        return Transcripts(path, "table", table)
    if kind in TIERED:
        marks = [mark for tier in speech_tiers(TIERED[kind](text, path)) for mark in tier.marks]
        return Transcripts(path, kind, [_joined(path, marks)])
    if kind in CUED:
        marks = [Mark(" ".join(cue.words), *cue.span or (0, 0)) for cue in CUED[kind](text, path)]
        return Transcripts(path, kind, [_joined(path, marks)])
    readers: dict[str, Callable[[], list[Entry]]] = {
        "plain": partial(parse_text, lines),
        "trn": partial(nist.parse_trn, lines),
        "ctm": partial(nist.parse_ctm, lines),
        "stm": partial(nist.parse_stm, lines),
        "mlf": partial(htk_labels.parse_mlf, lines, path.parent, encoding),
        "labels": lambda: [htk_labels.parse_labels(id_of(path), str(path), lines)],
        "xlabel": lambda: [festival.parse_xlabel(id_of(path), lines)],
        "prompts": partial(festival.parse_prompts, lines),
    }
    if kind not in readers:
        raise wrong_kind(path, kind, _READ)
    return Transcripts(path, kind, readers[kind](), text if kind == "plain" else "")


def _joined(path: Path, marks: Iterable[Mark]) -> Entry:
    ordered = sorted(marks, key=lambda mark: mark.start)
    return Entry(id_of(path), tuple(word for mark in ordered for word in mark.label.split()), str(path), ordered)


def _parse_table(text: str, path: Path, kind: str) -> list[Entry] | None:
    """A table with a column of text, and one of ids or audio files. A .csv or a table with `|` needs no header."""
    rows: list[columns.Row] | None
    if kind == "json":
        rows = columns.json_rows(items) if (items := columns.json_items(text, path)) else None
    else:
        rows = columns.headed_rows(text, path, ("id", "text")) or columns.headed_rows(text, path, ("audio", "text"))
        if not rows and text.strip() and ("|" in text.split(None, 1)[0] or path.suffix.lower() == ".csv"):
            return _parse_bare_table(text, path)
    chosen = columns.choose_columns(rows[0]) if rows else {}
    if not rows or "text" not in chosen or not {"id", "audio"} & set(chosen):
        return None
    entries = []
    for where, cells in (row for row in rows[1:] if row.cells != rows[0].cells):
        if any(cells[len(rows[0].cells) :]):
            raise AsrError(f"{where}: the cells do not match the header; quote text that holds the separator")
        record = {role: columns.as_written(cells[place]) for role, (place, _) in chosen.items() if place < len(cells)}
        name = record.get("id") or Path(record.get("audio", "").replace("\\", "/")).stem
        entries.append(Entry(name, tuple(record.get("text", "").split()), where))
    return entries


def _parse_bare_table(text: str, path: Path) -> list[Entry] | None:
    """Rows of an id and its text, without a header."""
    separator = next((c for c in text.split(None, 1)[0] if c in "|,;"), None)
    if separator is None:
        return None
    rows = columns.bare_rows(text, separator, path)
    return [Entry(name, tuple(" ".join(said).split()), where) for where, (name, *said) in rows]


def parse_text(lines: Iterable[Line]) -> list[Entry]:
    """Kaldi's `text`: an id, then words."""
    split = ((line.text.split(), line.where) for line in lines)
    return [Entry(fields[0], without_sentence_marks(fields[1:]), where) for fields, where in split]


def format_text(entries: Iterable[Entry]) -> str:
    return "".join(" ".join([entry.id, *entry.words]) + "\n" for entry in entries)


def _parse_json(text: str, path: Path) -> list[Entry]:
    try:
        document = json.loads(text)
        if document["version"] > JSON_VERSION:
            raise AsrError(f"{path}: written by a newer frame-asr; upgrade to read it")
        entries = []
        for item in document["utterances"]:
            marks = [Mark(str(w["word"]), float(w["start"]), float(w["end"]), w["confidence"]) for w in item["words"]]
            entries.append(Entry(str(item["id"]), tuple(item["text"].split()), str(path), marks))
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, OverflowError) as error:
        raise AsrError(f"{path}: not the JSON that `asr decode --format json` writes ({error})") from None
    return entries


def as_json(entry: Entry) -> dict[str, object]:
    def span(start: float, end: float) -> dict[str, float]:
        return {"start": round(start, 4), "end": round(end, 4)}

    def word(mark: Mark, key: str = "word") -> dict[str, object]:
        confidence = None if mark.confidence is None else round(mark.confidence, 4)
        return {key: mark.label, **span(mark.start, mark.end), "confidence": confidence}

    def voice(turn: Entry) -> dict[str, object]:
        return {key: value for key, value in (("speaker", turn.speaker), ("channel", turn.channel)) if value}

    extras = {
        "tags": list(entry.tags),
        "rejected": [word(mark, "text") for mark in entry.rejected],
        "left_out": [span(*stretch) for stretch in entry.left_out],
        "nbest": [{"text": text, "score": round(score, 3)} for text, score in entry.nbest],
        "doubts": [{"kind": doubt.kind, **span(doubt.start, doubt.end), "text": doubt.text} for doubt in entry.doubts],
    }
    item: dict[str, object] = {"id": entry.id, "text": " ".join(entry.words), "words": list(map(word, entry.marks))}
    if entry.turns:
        item["words"] = [word(mark) | voice(turn) for turn in entry.turns for mark in turn.marks]
        item["turns"] = [
            {"id": turn.id, **voice(turn), **span(*turn.span or (0, 0)), "text": " ".join(turn.words)}
            for turn in entry.turns
        ]
    elif entry.span:
        item |= {"recording": entry.recording, "offset": round(entry.span[0], 4)}
    return item | voice(entry) | {key: found for key, found in extras.items() if found}


def _json_item(entry: Entry) -> str:
    return "  " + json.dumps(as_json(entry), indent=1, ensure_ascii=False).replace("\n", "\n  ")


class Writer(NamedTuple):
    """A format, in pieces, so that each entry can be written when it comes."""

    entry: Callable[[Entry], str]
    opening: str = ""
    between: str = ""
    closing: str = ""

    def whole(self, entries: Iterable[Entry]) -> str:
        return self.opening + self.between.join(map(self.entry, entries)) + self.closing


def _table_writer(separator: str) -> Writer:
    rows = partial(columns.format_rows, separator=separator)
    return Writer(lambda entry: rows([(entry.id, " ".join(entry.words))]), rows([("id", "text")]))


def _by_channel(entry: Entry) -> list[Entry]:
    """A recording's turns as sclite needs them: a channel at a time, and in the order of time."""
    channels: dict[str, list[Mark]] = {}
    for turn in entry.turns:
        channels.setdefault(turn.channel or "A", []).extend(turn.marks)
    ordered = ((name, sorted(marks, key=lambda mark: mark.start)) for name, marks in sorted(channels.items()))
    return [entry._replace(channel=name, marks=marks) for name, marks in ordered] or [entry]


WRITERS = {
    "text": Writer(lambda entry: format_text([entry])),
    "trn": Writer(nist.format_trn),
    "ctm": Writer(lambda entry: nist.format_ctm(_by_channel(entry))),
    "mlf": Writer(htk_labels.format_mlf_entry, f"{htk_labels.MLF_HEADER}\n"),
    "json": Writer(_json_item, f'{{\n "version": {JSON_VERSION},\n "utterances": [\n', ",\n", "\n ]\n}\n"),
    "csv": _table_writer(","),
    "tsv": _table_writer("\t"),
}
