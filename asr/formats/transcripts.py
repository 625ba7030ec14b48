"""Files of many transcripts, told apart by content: Kaldi text, trn, ctm, MLF and our own JSON."""

import json
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from asr.base.errors import AsrError
from asr.base.files import Line, read_text, split_lines
from asr.formats import htk_labels, nist
from asr.formats.marks import Entry, Mark

JSON_VERSION = 1


def read_transcripts(path: Path, encoding: str | None = None) -> list[Entry]:
    text = read_text(path, encoding)
    lines = [line for line in split_lines(text, str(path)) if not line.text.startswith(";;")]
    if not lines:
        return []
    if lines[0].text.upper() == htk_labels.MLF_HEADER:
        return htk_labels.parse_mlf(lines, path.parent, encoding)
    if lines[0].text.startswith("{") and '"utterances"' in text:
        return _parse_json(text, path)
    if all(nist.CTM_LINE.fullmatch(line.text) for line in lines):
        return nist.parse_ctm(lines)
    # A Kaldi line may end in a bracketed noise, but then the same bracket recurs or most lines lack one.
    brackets = {found[2] for line in lines if (found := nist.TRN_LINE.fullmatch(line.text))}
    return nist.parse_trn(lines) if 2 * len(brackets) > len(lines) else parse_text(lines)


def parse_text(lines: Iterable[Line]) -> list[Entry]:
    """Kaldi's `text`: an id, then words."""
    split = [(line.text.split(), line.where) for line in lines]
    return [Entry(fields[0], nist.without_sentence_marks(fields[1:]), where) for fields, where in split]


def format_text(entries: Iterable[Entry]) -> str:
    return "".join(" ".join([entry.id, *entry.words]) + "\n" for entry in entries)


def _parse_json(text: str, path: Path) -> list[Entry]:
    try:
        document = json.loads(text)
        if document["version"] > JSON_VERSION:
            raise AsrError(f"{path}: written by a newer frame-asr; upgrade to read it")
        entries = []
        for item in document["utterances"]:
            marks = [Mark(w["word"], w["start"], w["end"], w["confidence"]) for w in item["words"]]
            entries.append(Entry(item["id"], tuple(item["text"].split()), str(path), marks))
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise AsrError(f"{path}: not the JSON that `asr decode --format json` writes ({error})") from None
    return entries


def format_json(entries: Iterable[Entry]) -> str:
    def word(mark: Mark) -> dict[str, object]:
        confidence = None if mark.confidence is None else round(mark.confidence, 4)
        return {"word": mark.label, "start": round(mark.start, 4), "end": round(mark.end, 4), "confidence": confidence}

    def utterance(entry: Entry) -> dict[str, object]:
        item: dict[str, object] = {"id": entry.id, "text": " ".join(entry.words), "words": list(map(word, entry.marks))}
        nbest = [{"text": text, "score": round(score, 3)} for text, score in entry.nbest]
        return item | {"nbest": nbest} if nbest else item

    items = list(map(utterance, entries))
    return json.dumps({"version": JSON_VERSION, "utterances": items}, indent=1, ensure_ascii=False) + "\n"


WRITERS: dict[str, Callable[[Sequence[Entry]], str]] = {
    "text": format_text,
    "trn": nist.format_trn,
    "ctm": nist.format_ctm,
    "mlf": htk_labels.format_mlf,
    "json": format_json,
}
