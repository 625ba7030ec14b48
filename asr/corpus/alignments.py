"""Words and phones with their times, from the files that aligners and people write."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from asr.base.errors import AsrError
from asr.corpus.forms.folder import unique_names
from asr.corpus.utterance import clean_id
from asr.files.access import parse_number, read_lines, read_text, walk
from asr.formats.identify import kind_of_text
from asr.formats.marks import Mark
from asr.formats.tiers import speech_tiers
from asr.formats.transcripts import OF_ONE_RECORDING, TIERED, parse_transcripts

_TIMIT, _TIMIT_RATE = {".wrd": "word", ".phn": "phone"}, 16000
_SUFFIXES = (".textgrid", ".eaf", ".ctm", *_TIMIT, ".lab", ".rec", ".mlf")
_FORMS = "TextGrid, ELAN, CTM, HTK's labels, or TIMIT's .wrd and .phn"


class Labelling(NamedTuple):
    """One speaker's words, or else their phones, in one recording."""

    id: str
    speaker: str
    level: str  # `word`, `phone`, or empty if the file does not say
    marks: Sequence[Mark]


def read_labellings(path: Path, encoding: str | None = None) -> list[Labelling]:
    """Read a file, or all in a folder. A file of one recording gets the id that the audio beside it would have."""
    is_folder = os.path.isdir(path)
    files = [file for file in walk(path) if file.suffix.lower() in _SUFFIXES] if is_folder else [path]
    names = unique_names(list({file.with_suffix(".wav") for file in files}), path if is_folder else path.parent)
    ids = {file: clean_id(names[file.with_suffix(".wav")]) for file in files}
    found = [labelling for file in files for labelling in labellings_in(file, ids[file], encoding)]
    if not any(labelling.marks for labelling in found):
        raise AsrError(f"{path}: holds no words or phones with times; give {_FORMS}")
    return found


def labellings_in(path: Path, name: str, encoding: str | None = None) -> Iterator[Labelling]:
    """`name` is the id, if the file holds none."""
    if level := _TIMIT.get(path.suffix.lower()):
        yield Labelling(name, "", level, list(_timit_marks(path, encoding)))
        return
    text = read_text(path, encoding)
    if (kind := kind_of_text(text, path)) in TIERED:
        tiers = TIERED[kind](text, path)
        for tier in [tier for tier in tiers if tier.role in ("word", "phone")] or speech_tiers(tiers):
            yield Labelling(name, tier.speaker, tier.role, tier.marks)
        return
    for entry in parse_transcripts(text, path, encoding).entries:
        if entry.marks:
            recording = name if kind in OF_ONE_RECORDING else entry.id
            yield Labelling(recording, entry.speaker or entry.channel, "", entry.marks)


def _timit_marks(path: Path, encoding: str | None) -> Iterator[Mark]:
    for where, line in read_lines(path, encoding):
        if len(fields := line.split()) != 3:
            raise AsrError(f"{where}: expected `start end label`, with times in samples; found: {line}")
        start, end = (parse_number(field, where, "a sample number") / _TIMIT_RATE for field in fields[:2])
        yield Mark(fields[2], start, end)
