"""Corpus forms, told apart by content."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from asr.base.errors import AsrError
from asr.base.files import children, read_lines
from asr.corpus.audio import AUDIO_SUFFIXES, has_audio_header
from asr.corpus.forms import folder, htk, kaldi, lhotse, sphinx, table
from asr.corpus.forms.common import is_feature_file
from asr.corpus.utterance import Corpus, Reading, Utterance, clean_id
from asr.formats.htk_features import FEATURE_SUFFIXES
from asr.formats.htk_labels import MLF_HEADER

_LEXICONS = ("lexicon.txt", ".dic", ".dict")
_LANGUAGE_MODELS = (".arpa", ".arpa.gz", ".lm", ".lm.gz")


def read_corpus(path: Path, reading: Reading | None = None, allow_commands: bool = False) -> Corpus:
    """The utterances of a folder, a manifest or one audio file, sorted by id. Faults are collected, not raised."""
    reading = reading or Reading()
    if not path.exists():
        raise AsrError(f"{path}: no such file or folder; correct the path")
    path = path.absolute()
    corpus = _read_folder(path, reading, allow_commands) if path.is_dir() else _read_file(path, reading, allow_commands)
    if not corpus.utterances and not corpus.faults:
        raise AsrError(f"{path}: holds no audio and no corpus in a known form; docs/corpora.md lists the forms")
    home, tidy = path if path.is_dir() else path.parent, _tidy(corpus, reading)
    ordered = sorted(tidy.utterances, key=lambda utterance: utterance.id)
    return Corpus(ordered, tidy.faults, _beside(home, _LEXICONS), _beside(home, _LANGUAGE_MODELS))


def read_recordings(files: Sequence[Path], reading: Reading) -> Corpus:
    """Audio files in the order given, each of an unknown speaker."""
    files = [file.absolute() for file in files]
    corpus = folder.read_files(files, Path(os.path.commonpath([file.parent for file in files])), reading)
    return _tidy(replace(corpus, utterances=[replace(u, speaker="") for u in corpus.utterances]), reading)


def is_recording(path: Path) -> bool:
    if path.is_dir():
        return False
    return (
        path.suffix.lower() in (*AUDIO_SUFFIXES, *FEATURE_SUFFIXES) or is_feature_file(path) or has_audio_header(path)
    )


def _tidy(corpus: Corpus, reading: Reading) -> Corpus:
    """With clean, unique ids, and `reading` applied."""
    unique: dict[str, Utterance] = {}
    for utterance in corpus.utterances:
        name, audio = clean_id(utterance.id), utterance.audio
        if name in unique:
            corpus.faults.append(f"{utterance.where}: the id '{name}' is also at {unique[name].where}; rename one")
            continue
        channel = reading.channel if audio.channel is None else audio.channel
        audio = replace(audio, channel=channel, raw_rate=audio.raw_rate or reading.raw_rate)
        unique[name] = replace(utterance, id=name, audio=audio, speaker=clean_id(utterance.speaker))
    return Corpus(list(unique.values()), corpus.faults)


def _read_folder(path: Path, reading: Reading, allow_commands: bool) -> Corpus:
    files = children(path)
    if "wav.scp" in files:
        return kaldi.read(path, reading, allow_commands)
    files = {name: file for name, file in (children(files.get("etc", path)) | files).items() if file.is_file()}
    manifests = (
        [file for name, file in files.items() if name.endswith(".fileids")]
        or [file for name, file in files.items() if lhotse.is_entry_point(name, files)]
        or [file for name, file in files.items() if name.endswith(".mlf")]
        or [file for name, file in files.items() if name.endswith((".csv", ".tsv")) and table.fits(file, reading)]
    )
    if len(manifests) > 1:
        raise AsrError(f"{path}: holds several corpora; name one of: {', '.join(map(str, manifests))}")
    return _read_file(manifests[0], reading, allow_commands) if manifests else folder.read(path, reading)


def _read_file(path: Path, reading: Reading, allow_commands: bool) -> Corpus:
    name = path.name.lower()
    if is_recording(path):
        return folder.read_files([path], path.parent, reading)
    if name in ("wav.scp", "text") and "wav.scp" in children(path.parent):
        return kaldi.read(path.parent, reading, allow_commands)
    if name.endswith((".fileids", ".transcription")):
        return sphinx.read(path, reading)
    lines = read_lines(path, reading.encoding)
    if not lines:
        return Corpus()
    if lines[0].text.upper() == MLF_HEADER:
        return htk.read_mlf(path, reading)
    if lines[0].text.startswith(("{", "[")) or name.endswith((".jsonl", ".jsonl.gz")):
        return lhotse.read(path, reading, allow_commands)
    if name.endswith((".csv", ".tsv")) or table.fits(path, reading):
        return table.read(path, reading)
    return htk.read_list(path, reading)


def _beside(home: Path, endings: tuple[str, ...]) -> Path | None:
    """The one file with such an ending in the corpus's folder, its `etc` or its parent."""
    for place in (home, children(home).get("etc", home), home.parent):
        found = [file for name, file in children(place).items() if name.endswith(endings) and file.is_file()]
        if found:
            return found[0] if len(found) == 1 else None
    return None
