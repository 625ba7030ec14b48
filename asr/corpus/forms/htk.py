"""HTK corpora: a list of audio or feature files, and a master label file."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from asr.base.errors import AsrError
from asr.base.files import children, read_lines
from asr.corpus.audio import Audio
from asr.corpus.forms import folder
from asr.corpus.forms.common import AudioIndex, audio_files, locate, stem
from asr.corpus.utterance import Corpus, Reading, Utterance
from asr.formats.transcripts import read_transcripts


def read_list(path: Path, reading: Reading) -> Corpus:
    """Transcripts come from the MLF of the same name, else the only one beside it, else files beside the audio."""
    files, mlf = _listed(path, reading), _partner(path, (".mlf",))
    if not any(map(os.path.exists, files[:20])):
        raise AsrError(f"{path}: not a corpus in a known form, nor a list of files that exist; see docs/corpora.md")
    if not mlf:
        return folder.read_files(files, path.parent, reading)
    return _pair(files, mlf, reading, listed=True)


def read_mlf(path: Path, reading: Reading) -> Corpus:
    """Audio comes from the list of the same name, else the only one beside it, else from below its folder."""
    listing = _partner(path, (".scp", ".list", ".lst"))
    if listing and any(map(os.path.exists, _listed(listing, reading)[:20])):
        return _pair(_listed(listing, reading), path, reading, listed=True)
    return _pair(audio_files(path.parent), path, reading, listed=False)


def _listed(path: Path, reading: Reading) -> list[Path]:
    homes, files = [path.parent, Path.cwd()], []
    for line in read_lines(path, reading.encoding):
        whole = Path(locate(line.text, homes))
        first = line.text.split()[0]  # HCopy's lists name a source and a target
        files.append(whole if os.path.exists(whole) else Path(locate(first, homes)))
    return files


def _partner(path: Path, suffixes: tuple[str, ...]) -> Path | None:
    found = [file for name, file in children(path.parent).items() if name.endswith(suffixes)]
    found = [file for file in found if file.stem.lower() == path.stem.lower()] or found
    found = [file for file in found if file.stem.lower() == "words"] or found
    return found[0] if len(found) == 1 else None


def _pair(files: Sequence[Path], mlf: Path, reading: Reading, listed: bool) -> Corpus:
    """A list picks its files from the MLF, which may hold more. Without a list, every entry needs audio."""
    corpus, index = Corpus(), AudioIndex(files)
    names = folder.unique_names(files, mlf.parent)
    for entry in read_transcripts(mlf, reading.encoding):
        if listed and not index.find(entry.id):
            continue
        if file := index.one(entry.id, entry.where, corpus.faults):
            utterance = Utterance(names.get(file, stem(file)), Audio(str(file)), entry.words, where=entry.where)
            corpus.utterances.append(replace(utterance, phones=tuple(entry.marks)))
    labelled = {utterance.audio.path for utterance in corpus.utterances}
    bare = [file for file in files if listed and str(file) not in labelled]
    corpus.utterances += [Utterance(names[file], Audio(str(file)), where=str(file)) for file in bare]
    return corpus
