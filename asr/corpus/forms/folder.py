"""A folder of recordings, with transcripts beside them or in LibriSpeech's `.trans.txt`, or named for their words."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from asr.audio.opening import AUDIO_SUFFIXES
from asr.audio.recording import Audio
from asr.base.errors import AsrError, log, some
from asr.corpus.forms.common import LANGUAGE_MODELS, LEXICONS, TRANSCRIPT_SUFFIXES, recordings_among, stem
from asr.corpus.forms.sidecar import with_transcript
from asr.corpus.utterance import Corpus, Reading, Utterance, clean_id
from asr.files.access import children, folded, read_lines, readable, walk
from asr.files.ledger import note_inputs
from asr.files.provenance import is_ours, warn_if_ours
from asr.formats.marks import Entry
from asr.formats.transcripts import parse_text

_COMMAND = "_nohash_"  # in Speech Commands, between the speaker and the take
_TEXT_FOLDERS = {"txt", "text", "texts", "lab", "labels", "stm", "transcripts", "transcriptions", "subtitles"}
_ABOUT = re.compile(r"(readme|licen[cs]e|notice|copying|authors|speakers|chapters|books|thumbs|desktop)\b")
_UNREAD = {
    ".trs": "Transcriber", ".cha": "CHAT", ".ass": "SubStation", ".ttml": "TTML", ".xml": "XML",
    ".doc": "Word", ".docx": "Word", ".odt": "OpenDocument", ".rtf": "RTF", ".pdf": "PDF", ".json": "JSON",
}  # fmt: skip


def read(folder: Path, reading: Reading) -> Corpus:
    """Every file is used, or is named in a warning."""
    files = list(walk(folder))
    recordings = recordings_among(files)
    if any(_COMMAND in file.name for file in recordings):
        recordings = [file for file in recordings if file.parent.name != "_background_noise_"]
    transcripts = _Transcripts(reading.encoding, files)
    corpus, recorded = _read(recordings, folder, reading, transcripts), {stem(file) for file in recordings}
    for place in dict.fromkeys(file.parent for file in recordings):
        lost = (entry for entry in transcripts.chapter(place).values() if entry.id not in recorded)
        corpus.faults += [f"{e.where}: no audio file is named '{e.id}'; add it or remove the line" for e in lost]
    used = {*recordings, *transcripts.used}
    others = [file for file in files if file not in used and not _is_expected(folded(file.name)) and not is_ours(file)]
    if others and recordings:
        names = some(readable(str(file.relative_to(folder))) for file in others)
        log.warning(
            "%s: %d files are neither recordings nor their transcripts, and are not used: %s",
            folder,
            len(others),
            names,
        )
    return corpus


def read_files(files: Sequence[Path], root: Path, reading: Reading) -> Corpus:
    return _read(files, root, reading, _Transcripts(reading.encoding))


def _is_expected(name: str) -> bool:
    return name.endswith((*LEXICONS, *LANGUAGE_MODELS, ".partial", "frame_shift", ".wrd", ".phn")) or bool(
        _ABOUT.match(name)
    )


class _Transcripts:
    """Finds each recording's transcript. `files` are searched too, if they lie in a folder such as `txt`."""

    def __init__(self, encoding: str | None, files: Sequence[Path] = ()) -> None:
        self.used: set[Path] = set()
        self.chapter, self.beside = cache(self._chapter), cache(self._beside)
        self._encoding, self._apart = encoding, dict[str, list[Path]]()
        for file in files:
            folders = {part.lower() for part in file.parts[-3:-1]}
            if file.suffix.lower() in TRANSCRIPT_SUFFIXES and folders & _TEXT_FOLDERS:
                self._apart.setdefault(folded(file.stem), []).append(file)

    def _chapter(self, folder: Path) -> dict[str, Entry]:
        """LibriSpeech's transcripts of the recordings in a folder, by id."""
        files = [file for name, file in children(folder).items() if name.endswith(".trans.txt")]
        self.used.update(files)
        for file in files:
            warn_if_ours(file)
        return {entry.id: entry for file in files for entry in parse_text(read_lines(file, self._encoding))}

    def _beside(self, folder: Path) -> dict[str, list[Path]]:
        """Files by their names without one extension, and by those without two, as in `talk.en.srt`."""
        found: dict[str, list[Path]] = {}
        for name, file in children(folder).items():
            base = name.rpartition(".")[0]
            for key in (base, base.rpartition(".")[0] + ".*") if file.suffix.lower() not in AUDIO_SUFFIXES else ():
                found.setdefault(key, []).append(file)
        return found

    def of(self, recording: Path) -> Path | None:
        """What we wrote ourselves is passed over, until it has been edited."""
        name, beside = folded(stem(recording)), self.beside(recording.parent)
        spellings = dict.fromkeys([name, folded(recording.name), clean_id(name)])  # our own files bear the id
        exact = [file for spelling in spellings for file in beside.get(spelling, ())]
        found = [file for suffix in TRANSCRIPT_SUFFIXES for file in exact if file.suffix.lower() == suffix]
        if not found:
            tagged = [file for file in beside.get(f"{name}.*", ()) if file.suffix.lower() in (".srt", ".vtt")]
            found = next((files for files in (tagged, self._apart.get(name, [])) if len(files) == 1), [])
        self.used.update(found)
        by_user = [file for file in found if not is_ours(file)]
        note_inputs(by_user)
        if found and not by_user:
            log.warning("%s: is a recogniser's output, and is no transcript until it has been edited", found[0])
        unread = next((file for file in exact if file.suffix.lower() in _UNREAD), None)
        if unread and not by_user and not is_ours(unread):
            form = _UNREAD[unread.suffix.lower()]
            log.warning("%s: transcripts are not read from %s files; save it as text, a TextGrid or SRT", unread, form)
        return by_user[0] if by_user else None


def _read(files: Sequence[Path], root: Path, reading: Reading, transcripts: _Transcripts) -> Corpus:
    """If recordings lie in several folders, each folder is a speaker, unless it is a word."""
    corpus, several = Corpus(), len({file.parent for file in files}) > 1
    for file, name in unique_names(files, root).items():
        utterance = Utterance(name, Audio(str(file)), speaker=file.parent.name if several else "", where=str(file))
        if reading.words_from:
            corpus.utterances.append(_named(utterance, file, reading.words_from))
        elif entry := transcripts.chapter(file.parent).get(stem(file)):  # its id is SPEAKER-CHAPTER-NUMBER
            speaker = entry.id.split("-")[0] if "-" in entry.id else utterance.speaker
            corpus.utterances.append(replace(utterance, words=entry.words, speaker=speaker, where=entry.where))
        elif transcript := transcripts.of(file):
            try:
                corpus.utterances += with_transcript(utterance, transcript, reading)
            except AsrError as error:
                corpus.faults.append(str(error))
                corpus.utterances.append(utterance)
        else:
            corpus.utterances.append(_named(utterance, file, "folder") if _COMMAND in file.name else utterance)
    return corpus


def _named(utterance: Utterance, file: Path, source: str) -> Utterance:
    if source == "name":
        return replace(utterance, words=tuple(readable(stem(file)).split("_")[0].split()))
    speaker = file.name.split(_COMMAND)[0] if _COMMAND in file.name else ""
    return replace(utterance, words=tuple(readable(file.parent.name).replace("_", " ").split()), speaker=speaker)


def unique_names(files: Sequence[Path], root: Path) -> dict[Path, str]:
    """Each file's stem, or its path from `root` if stems repeat. X.WAV and X.WAV.wav are one recording.

    Files that differ only in their extensions keep them.
    """
    known = set(files)
    bare = {file: file.parent / stem(file) for file in files if file.parent / file.stem not in known or not file.suffix}
    places = Counter(bare.values())
    by_path = len({place.name for place in places}) < len(places)
    names = {file: place if places[place] == 1 else file for file, place in bare.items()}
    return {file: _relative(name, root) if by_path else name.name for file, name in names.items()}


def _relative(path: Path, root: Path) -> str:
    try:
        return os.path.relpath(path, root)
    except ValueError:  # on another drive
        return str(path).replace(":", "")
