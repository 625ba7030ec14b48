"""What the readers of all corpus forms share."""

import os
import shlex
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path

from asr.base.errors import AsrError
from asr.base.files import children, walk
from asr.corpus.audio import AUDIO_SUFFIXES, Audio
from asr.formats.htk_features import FEATURE_SUFFIXES, looks_like_features
from asr.formats.nist import without_sentence_marks

_PUNCTUATION = '.,;:!?"“”„«»…¿¡。、，！？'


def prose_words(text: str) -> tuple[str, ...]:
    """The words of a sentence as a person types it: punctuation around them is not spoken."""
    words = (word.strip(_PUNCTUATION).replace("’", "'") for word in text.split())
    return without_sentence_marks(word for word in words if word and word not in ("-", "–", "—"))


def is_feature_file(path: Path) -> bool:
    """Whether HTK features stand in for the audio."""
    if path.suffix.lower() in AUDIO_SUFFIXES or not path.is_file():
        return False
    with path.open("rb") as file:
        return looks_like_features(file.read(12), path.stat().st_size)


def locate(name: str, homes: Sequence[Path]) -> str:
    """A path from a manifest, which may be quoted, relative, from Windows or in another case."""
    name = name.strip().strip("\"'")
    for spelling in dict.fromkeys((name, name.replace("\\", "/"))):
        for home in homes:
            if os.path.exists(home / spelling):
                return str(home / spelling)
    for home in homes:
        found: Path | None = Path(Path(name).anchor) if Path(name).is_absolute() else home
        for part in filter(None, name.replace("\\", "/").split("/")):
            found = found and (found / part if part in (".", "..") else _child(found, part))
        if found:
            return str(found)
    return str(homes[0] / name)


def _child(folder: Path, name: str) -> Path | None:
    entries = children(folder)
    return entries.get(name.lower()) or entries.get(unicodedata.normalize("NFD", name.lower()))


def audio_files(folder: Path) -> list[Path]:
    """Recordings below `folder`; or, if it has none, HTK feature files."""
    files = list(walk(folder))
    found = [path for path in files if path.suffix.lower() in AUDIO_SUFFIXES]
    return found or [path for path in files if path.suffix.lower() in FEATURE_SUFFIXES]


def stem(path: Path) -> str:
    """The name without its audio extensions, of which conversions such as SA1.WAV.wav have two."""
    name = Path(path.stem)
    return name.stem if name.suffix.lower() in AUDIO_SUFFIXES else name.name


class AudioIndex:
    """Finds recordings by any tail of their path, without extension and in any case."""

    def __init__(self, files: Iterable[Path]) -> None:
        self._by_stem: dict[str, list[Path]] = {}
        for path in files:
            self._by_stem.setdefault(unicodedata.normalize("NFC", stem(path).lower()), []).append(path)

    def find(self, name: str) -> list[Path]:
        """The files that share the longest tail with `name`, one for each folder."""
        *folders, last = name.lower().replace("\\", "/").split("/")
        found = list({path.parent: path for path in reversed(self._by_stem.get(last, []))}.values())
        for depth, folder in enumerate(reversed(folders), 2):
            found = [p for p in found if len(p.parts) >= depth and p.parts[-depth].lower() == folder] or found
        return found

    def one(self, name: str, where: str, faults: list[str]) -> Path | None:
        found = self.find(name)
        if not found:
            faults.append(f"{where}: no audio file is named '{name}'; add it or remove the entry")
        elif len(found) > 1:
            faults.append(f"{where}: '{name}' could be {found[0]} or {found[1]}; give its folder too")
        return found[0] if len(found) == 1 else None


def piped_audio(command: str, where: str, homes: Sequence[Path], allow_commands: bool) -> Audio:
    """A plain sph2pipe call is understood without running it. Anything else runs only with permission."""
    try:
        program, *arguments = shlex.split(command)
    except ValueError:
        program, arguments = "", []
    files, channel, plain = [], None, Path(program).name == "sph2pipe"
    rest = iter(arguments)
    for argument in rest:
        if argument == "-f":
            next(rest, None)
        elif argument == "-c":
            channel = {"1": 0, "2": 1}.get(next(rest, ""))
        elif argument != "-p":
            files.append(argument)
    if plain and len(files) == 1 and not (allow_commands and _is_compressed(locate(files[0], homes))):
        return Audio(locate(files[0], homes), channel=channel)
    if not allow_commands:
        raise AsrError(f"{where}: the audio comes from a shell command; pass --allow-commands if you trust this file")
    return Audio(command, command=True)


def _is_compressed(path: str) -> bool:
    if not Path(path).is_file():
        return False
    with Path(path).open("rb") as file:
        return b"embedded-" in file.read(1024)
