"""A folder of recordings with `.txt`, `.lab` or TextGrid files beside them, or with LibriSpeech's `.trans.txt`."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from asr.base.errors import AsrError
from asr.base.files import children, read_lines
from asr.corpus.audio import Audio
from asr.corpus.forms.common import audio_files, prose_words, stem
from asr.corpus.utterance import Corpus, Reading, Utterance
from asr.formats.htk_labels import parse_labels
from asr.formats.marks import Entry
from asr.formats.textgrid import read_textgrid
from asr.formats.transcripts import parse_text


def read(folder: Path, reading: Reading) -> Corpus:
    files = audio_files(folder)
    corpus, recorded = read_files(files, folder, reading), {stem(file) for file in files}
    for place in dict.fromkeys(file.parent for file in files):
        lost = (entry for entry in _chapter(place, reading.encoding).values() if entry.id not in recorded)
        corpus.faults += [f"{e.where}: no audio file is named '{e.id}'; add it or remove the line" for e in lost]
    return corpus


def _chapter(folder: Path, encoding: str | None) -> dict[str, Entry]:
    """LibriSpeech's transcripts of the recordings in a folder, by id."""
    files = [file for name, file in children(folder).items() if name.endswith(".trans.txt")]
    return {entry.id: entry for file in files for entry in parse_text(read_lines(file, encoding))}


def read_files(files: Sequence[Path], root: Path, reading: Reading) -> Corpus:
    """If recordings lie in several folders, each folder is a speaker."""
    corpus, listing, chapter = Corpus(), cache(children), cache(_chapter)
    several = len({file.parent for file in files}) > 1
    for file, name in unique_names(files, root).items():
        utterance = Utterance(name, Audio(str(file)), speaker=file.parent.name if several else "", where=str(file))
        if entry := chapter(file.parent, reading.encoding).get(stem(file)):  # its id is SPEAKER-CHAPTER-NUMBER
            speaker = entry.id.split("-")[0] if "-" in entry.id else utterance.speaker
            corpus.utterances.append(replace(utterance, words=entry.words, speaker=speaker, where=entry.where))
            continue
        names = [f"{base}{end}".lower() for end in (".textgrid", ".lab", ".txt") for base in (stem(file), file.name)]
        label_file = next(filter(None, map(listing(file.parent).get, names)), None)
        try:
            corpus.utterances += _with_labels(utterance, label_file, reading) if label_file else [utterance]
        except AsrError as error:
            corpus.faults.append(str(error))
            corpus.utterances.append(utterance)
    return corpus


def unique_names(files: Sequence[Path], root: Path) -> dict[Path, str]:
    """Each file's stem, or its path from `root` if stems repeat. X.WAV and X.WAV.wav are one recording."""
    known = set(files)
    files = [file for file in files if file.with_suffix("") not in known]
    if max(Counter(map(stem, files)).values(), default=0) <= 1:
        return {file: stem(file) for file in files}
    return {file: os.path.relpath(file.with_name(stem(file)), root) for file in files}


def _with_labels(utterance: Utterance, path: Path, reading: Reading) -> list[Utterance]:
    utterance = replace(utterance, where=str(path))
    if path.suffix.lower() == ".textgrid":
        return _from_textgrid(utterance, path, reading)
    lines = read_lines(path, reading.encoding)
    if path.suffix.lower() == ".lab" and lines and all(re.match(r"\d+\s+\d{4,}\s+\S", line.text) for line in lines):
        entry = parse_labels(utterance.id, str(path), lines)
        return [replace(utterance, words=entry.words, phones=tuple(entry.marks))]
    if not lines:
        raise AsrError(f"{path}: is empty; type the words into it, or `sil` if the recording has none")
    text = " ".join(line.text for line in lines)
    return [replace(utterance, words=prose_words(re.sub(r"^0 \d{4,} ", "", text)))]  # TIMIT's lines start with a span


def _from_textgrid(utterance: Utterance, path: Path, reading: Reading) -> list[Utterance]:
    """A `words` tier is one transcript. Otherwise each interval is an utterance, and each tier a speaker."""
    tiers = read_textgrid(path, reading.encoding)
    named = {name.lower().rstrip("s"): marks for name, marks in tiers.items()}
    if "word" in named:
        words = prose_words(" ".join(mark.label for mark in named["word"]))
        return [replace(utterance, words=words, phones=tuple(named.get("phone", ())))]
    spans = [(name, mark) for name, marks in tiers.items() if name.lower().rstrip("s") != "phone" for mark in marks]
    if not spans:
        raise AsrError(f"{path}: has no labelled interval; type the words into an interval tier")
    return [
        replace(
            utterance,
            id=utterance.id if len(spans) == 1 else f"{utterance.id}-{number:04}",
            audio=utterance.audio.cut(mark.start, mark.end),
            words=prose_words(mark.label),
            speaker=tier if len(tiers) > 1 else utterance.speaker,
        )
        for number, (tier, mark) in enumerate(spans)
    ]
