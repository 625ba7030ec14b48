"""HTK corpora: a list of audio or feature files, and a master label file."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from asr.audio.recording import Audio
from asr.base.errors import AsrError, UtteranceError, log
from asr.corpus.forms import folder
from asr.corpus.forms.common import AudioIndex, Locator, audio_files, is_feature_file, stem, unlisted
from asr.corpus.utterance import Corpus, Reading, Utterance
from asr.files.access import children, read_head, read_lines
from asr.formats.htk_features import read_features
from asr.formats.htk_labels import is_recogniser_output
from asr.formats.transcripts import read_transcripts

_EXTENDED = re.compile(r"(?:([^=]+)=)?(.+?)(?:\[([0-9]{1,15}),([0-9]{1,15})\])?")  # name=file[first,last]


class _Item(NamedTuple):
    name: Path  # by which its labels are found
    audio: Audio


def read_list(path: Path, reading: Reading) -> Corpus:
    """Transcripts come from the MLF of the same name, else the only one beside it, else files beside the audio."""
    items, mlf = _listed(path, reading), _partner(path, label_files(path.parent))
    if not items:
        raise AsrError(f"{path}: not a corpus in a known form, nor a list of files that exist; see docs/corpora.md")
    if mlf:
        return _pair(items, mlf, reading, listed=True)
    corpus = folder.read_files([item.name for item in items], path.parent, reading)
    real = {str(item.name): item.audio for item in items if item.audio != Audio(str(item.name))}
    return replace(corpus, utterances=[replace(u, audio=real.get(u.audio.path, u.audio)) for u in corpus.utterances])


def read_mlf(path: Path, reading: Reading) -> Corpus:
    """Audio comes from the list of the same name, else the only one beside it, else from below its folder."""
    lists = [file for name, file in children(path.parent).items() if name.endswith((".scp", ".list", ".lst"))]
    if (listing := _partner(path, lists)) and (items := _listed(listing, reading)):
        return _pair(items, path, reading, listed=True)
    return _pair([_Item(file, Audio(str(file))) for file in audio_files(path.parent)], path, reading, listed=False)


def label_files(place: Path) -> list[Path]:
    """The MLFs in a folder that may be taken for transcripts without being named."""
    files = [file for name, file in children(place).items() if name.endswith(".mlf") and file.is_file()]
    heard = [file for file in files if is_recogniser_output(read_head(file))]
    if heard and len(heard) == len(files):
        log.warning("%s: holds a recogniser's output (.rec); it serves as transcripts only if it is named", heard[0])
    return [file for file in files if file not in heard]


def _listed(path: Path, reading: Reading) -> list[_Item]:
    """The list's items; none unless one of its first 20 lines names a file that exists."""
    locate, items = Locator([path.parent, Path.cwd()]), list[_Item]()
    for _, text in read_lines(path, reading.encoding):
        if len(items) == 20 and not any(os.path.isfile(item.audio.path) for item in items):
            break
        whole = locate(text)
        parts = None if os.path.isfile(whole) else _EXTENDED.fullmatch(text.split()[0])  # HCopy's lists name two files
        audio = Audio(locate(parts[2]) if parts else whole)
        if parts and parts[3] and os.path.isfile(audio.path):
            step = _step(audio, reading)
            audio = audio.cut(int(parts[3]) * step, (int(parts[4]) + 1) * step)
        items.append(_Item(path.parent / parts[1] if parts and parts[1] else Path(audio.path), audio))
    return items if any(os.path.isfile(item.audio.path) for item in items[:20]) else []


def _step(audio: Audio, reading: Reading) -> float:
    """Seconds from one index to the next: they count frames of features, and samples of audio."""
    try:
        if is_feature_file(Path(audio.path)):
            return read_features(Path(audio.path)).shift
        return 1 / audio.rate(reading.raw_rate or 16000)
    except UtteranceError:
        return 0.0  # reported when the file is used


def _partner(path: Path, found: list[Path]) -> Path | None:
    found = [file for file in found if file.stem.lower() == path.stem.lower()] or found
    found = [file for file in found if file.stem.lower() == "words"] or found
    return found[0] if len(found) == 1 else None


def _pair(items: Sequence[_Item], mlf: Path, reading: Reading, listed: bool) -> Corpus:
    """A list picks its files from the MLF, which may hold more. Without a list, every entry needs audio."""
    corpus, audio = Corpus(), dict(items)
    index, names, labelled = AudioIndex(audio), folder.unique_names(list(audio), mlf.parent), set[Path]()
    if len(audio) < len(set(items)):
        corpus.faults.append(f"{mlf}: several segments of the list have one name; write each as name=file[first,last]")
    for entry in read_transcripts(mlf, reading.encoding):
        if listed and not index.find(entry.id):
            continue
        if file := index.one(entry.id, entry.where, corpus.faults):
            utterance = Utterance(names.get(file, stem(file)), audio[file], entry.words, where=entry.where)
            corpus.utterances.append(replace(utterance, phones=tuple(entry.marks)))
            labelled.add(file)
    bare = [file for file in names if file not in labelled]
    if listed:
        corpus.utterances += [Utterance(names[file], audio[file], where=str(file)) for file in bare]
    elif bare:
        unlisted(mlf, list(map(str, bare)))
    return corpus
