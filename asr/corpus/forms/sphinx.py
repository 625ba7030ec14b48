"""Sphinx `.fileids` and `.transcription` files, which pair up by line; and Festival's prompts."""

from pathlib import Path, PurePosixPath

from asr.audio.recording import Audio
from asr.base.errors import AsrError
from asr.corpus.forms.common import AudioIndex, audio_files
from asr.corpus.utterance import Corpus, Reading, Utterance
from asr.files.access import children, folded, parse_number, read_lines
from asr.files.provenance import warn_if_ours
from asr.formats.festival import parse_prompts
from asr.formats.nist import parse_trn

_FRAMES_PER_SECOND = 100


def read(path: Path, reading: Reading) -> Corpus:
    """`path` is either file of the pair. A recording's folder is its speaker."""
    files, name = children(path.parent), folded(path.name).removesuffix("fileids").removesuffix("transcription")
    if f"{name}fileids" not in files:
        raise AsrError(f"{path}: there is no {name}fileids beside it; add one, with an audio path on each line")
    lines = read_lines(files[f"{name}fileids"], reading.encoding)
    if transcription := files.get(f"{name}transcription"):
        warn_if_ours(transcription)
    entries = parse_trn(read_lines(transcription, reading.encoding)) if transcription else []
    index = _recordings(path)
    corpus, in_step = Corpus(), True
    by_id = {entry.id.lower(): entry for entry in entries}
    if entries and len(entries) != len(lines):
        corpus.faults.append(f"{transcription}: {len(entries)} lines for {len(lines)} file ids; they must pair up")
    for number, line in enumerate(lines):
        target, *rest = line.text.replace("\\", "/").rsplit(maxsplit=3)
        if len(rest) != 3 or not rest[0].isdecimal():
            target, rest = line.text.replace("\\", "/"), []
        given = PurePosixPath(target)
        names = [rest[2]] if rest else [given.name, target]
        entry = entries[number] if number < len(entries) else by_id.get(names[0].lower())
        if entry and entry.id.lower() not in map(str.lower, names):
            if in_step:
                cure = "the two files are out of step from here on; add or remove a line"
                corpus.faults.append(f"{entry.where}: '{entry.id}' is paired with '{target}' at {line.where}: {cure}")
            entry, in_step = by_id.get(names[0].lower()), False
        if found := index.one(target, line.where, corpus.faults):
            frames = [parse_number(field, line.where, "a frame number") for field in rest[:2]] or [0, -1]
            end = None if frames[1] < 0 else (frames[1] + 1) / _FRAMES_PER_SECOND
            audio = Audio(str(found), frames[0] / _FRAMES_PER_SECOND, end)
            name, words, where = (entry.id, entry.words, entry.where) if entry else (names[0], None, line.where)
            corpus.utterances.append(Utterance(name, audio, words, given.parent.name, where=where))
    return corpus


def read_prompts(path: Path, reading: Reading) -> Corpus:
    """Festival's voices have the same layout, with their texts in one list."""
    index, corpus = _recordings(path), Corpus()
    for entry in parse_prompts(read_lines(path, reading.encoding)):
        if found := index.one(entry.id, entry.where, corpus.faults):
            corpus.utterances.append(
                Utterance(entry.id, Audio(str(found)), entry.words, where=entry.where, is_prose=True)
            )
    return corpus


def _recordings(listing: Path) -> AudioIndex:
    return AudioIndex(audio_files(listing.parent.parent if listing.parent.name.lower() == "etc" else listing.parent))
