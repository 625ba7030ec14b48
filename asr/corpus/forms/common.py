"""What the readers of all corpus forms share."""

import os
import re
import shlex
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from asr.audio.opening import AUDIO_SUFFIXES
from asr.audio.recording import Audio
from asr.base.errors import AsrError, log, some
from asr.corpus.utterance import Utterance
from asr.files.access import children, folded, walk
from asr.files.ledger import note_inputs
from asr.files.signatures import first_bytes, holds_recording
from asr.formats.htk_features import FEATURE_SUFFIXES, looks_like_features

LEXICONS = ("lexicon.txt", "lexiconp.txt", ".dic", ".dict")
LANGUAGE_MODELS = (".arpa", ".arpa.gz", ".lm", ".lm.gz")
TRANSCRIPT_SUFFIXES = (".textgrid", ".lab", ".txt", ".stm", ".srt", ".vtt", ".eaf")  # beside audio; the first wins


def is_feature_file(path: Path) -> bool:
    """Whether it holds the features of one utterance, as HTK or NumPy writes them."""
    if path.suffix.lower() in AUDIO_SUFFIXES or not (head := first_bytes(path, 12)):
        return False
    return head.startswith(b"\x93NUMPY") or looks_like_features(head, path.stat().st_size)


def is_stored(audio: Audio) -> bool:
    """Whether features take the place of its samples."""
    is_file = not audio.command and not audio.is_in_memory
    return audio.matrix is not None or (is_file and is_feature_file(Path(audio.path)))


class Locator:
    """Finds the paths of a manifest from any of some folders. Each folder is listed at most once."""

    def __init__(self, homes: Sequence[Path]) -> None:
        self._homes, self._children, self._by_stem = homes, cache(children), cache(self._recordings)

    def __call__(self, name: str) -> str:
        """`name` may be quoted, relative, from Windows, in another case or without its extension."""
        name = name.strip().strip("\"'")
        for spelling in dict.fromkeys((name, name.replace("\\", "/"))):
            for home in self._homes:
                if os.path.isfile(home / spelling):
                    return str(home / spelling)
        *folders, last = name.replace("\\", "/").split("/")
        for home in self._homes:
            found: Path | None = Path(Path(name).anchor) if Path(name).is_absolute() else home
            for part in filter(None, folders):
                found = found and (found / part if part in (".", "..") else self._children(found).get(folded(part)))
            if found and (file := self._children(found).get(folded(last)) or self._by_stem(found).get(folded(last))):
                return str(file)
        return str(self._homes[0] / name)

    def _recordings(self, folder: Path) -> dict[str, Path]:
        files = reversed(self._children(folder).values())
        return {folded(file.stem): file for file in files if file.suffix.lower() in AUDIO_SUFFIXES}


def audio_files(folder: Path) -> list[Path]:
    """Recordings below `folder`; or, if it has none, feature files."""
    return recordings_among(list(walk(folder)))


def recordings_among(files: Sequence[Path]) -> list[Path]:
    """A file with an audio extension counts even if it is damaged, so that it is reported."""

    def is_audio(path: Path) -> bool:
        suffix = path.suffix.lower()
        return suffix in AUDIO_SUFFIXES or (suffix not in TRANSCRIPT_SUFFIXES and holds_recording(path))

    found = [path for path in files if is_audio(path)]
    return found or [path for path in files if path.suffix.lower() in FEATURE_SUFFIXES or is_feature_file(path)]


def unlisted(manifest: Path, recordings: Sequence[str]) -> None:
    log.warning(
        "%s: %d recordings have no entry here, and are not used: %s", manifest, len(recordings), some(recordings, 3)
    )


def stem(path: Path) -> str:
    """The name without its audio extensions, of which conversions such as SA1.WAV.wav have two."""
    name = Path(path.stem)
    return name.stem if name.suffix.lower() in AUDIO_SUFFIXES else name.name


def part_of(recording: Utterance, number: int, count: int, start: float, end: float) -> Utterance:
    name = recording.id if count == 1 else f"{recording.id}-{number:04}"
    return replace(recording, id=name, audio=recording.audio.cut(start, end))


class AudioIndex:
    """Finds recordings by any tail of their path, without extension and in any case."""

    def __init__(self, files: Iterable[Path]) -> None:
        self._by_stem: dict[str, list[Path]] = {}
        for path in files:
            self._by_stem.setdefault(folded(stem(path)), []).append(path)

    def find(self, name: str) -> list[Path]:
        """The files that share the longest tail with `name`, one for each folder."""
        *folders, last = folded(name).replace("\\", "/").split("/")
        found = list({path.parent: path for path in reversed(self._by_stem.get(last, []))}.values())
        for depth, folder in enumerate(reversed(folders), 2):
            found = [p for p in found if len(p.parts) >= depth and folded(p.parts[-depth]) == folder] or found
        return found

    def one(self, name: str, where: str, faults: list[str]) -> Path | None:
        found = self.find(name)
        if not found:
            faults.append(f"{where}: no audio file is named '{name}'; add it or remove the entry")
        elif len(found) > 1:
            faults.append(f"{where}: '{name}' could be {found[0]} or {found[1]}; give its folder too")
        return found[0] if len(found) == 1 else None


def piped_audio(command: str, where: str, locate: Locator, allow_commands: bool) -> Audio:
    """Plain sph2pipe, and sox picking a channel, are understood without running them. Others need permission."""
    try:
        program, *arguments = split_command(command)
    except ValueError:
        program, arguments = "", []
    if program == "sox" and len(arguments) == 6 and re.fullmatch("-t wav - remix [1-9][0-9]?", " ".join(arguments[1:])):
        return Audio(locate(arguments[0]), channel=int(arguments[-1]) - 1)
    files, channel, plain = [], None, bool(re.search(r"(^|[/\\])sph2pipe(\.exe)?$", program))
    rest = iter(arguments)
    for argument in rest:
        if argument == "-f":
            next(rest, None)
        elif argument == "-c":
            channel = {"1": 0, "2": 1}.get(next(rest, ""))
        elif argument != "-p":
            files.append(argument)
    if plain and len(files) == 1 and not (allow_commands and _is_compressed(locate(files[0]))):
        return Audio(locate(files[0]), channel=channel)
    if not allow_commands:
        raise AsrError(f"{where}: the audio comes from a shell command; pass --allow-commands if you trust this file")
    note_inputs(files)
    return Audio(command, command=True)


def split_command(command: str) -> list[str]:
    """As a shell does, but a backslash before a letter or a digit parts the folders of a Windows path."""
    return shlex.split(re.sub(r"\\(?=\w)", "/", command))


def _is_compressed(path: str) -> bool:
    return b"embedded-" in first_bytes(Path(path), 1024)
