"""The open corpora: found on this machine, or fetched from a pinned commit and checked."""

import os
import tarfile
import urllib.request
from collections.abc import Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase
from http.client import HTTPException
from pathlib import Path, PurePosixPath

from asr.base.cache import cache_root, cached_folder, digest, digest_files
from asr.base.errors import log
from asr.base.files import walk, write_bytes
from asr.base.workers import progress
from asr.corpus.prepared import CorpusMissing

_UPSTREAM = "https://github.com"
_PATIENCE = 10  # seconds


@dataclass(frozen=True)
class OpenCorpus:
    name: str
    repository: str
    commit: str
    inside: str  # the folder of the repository that holds it
    patterns: tuple[str, ...]  # of the files that are used
    marker: str  # a path that tells this corpus from others
    checksum: str  # of the files' names and bytes, since an archive of one commit may be packed differently

    def within(self, folder: Path) -> Path | None:
        """`folder` may be the corpus, or a folder of corpora."""
        return next((place for place in (folder, folder / self.name) if (place / self.marker).exists()), None)

    def find(self, given: Path | None = None) -> Path:
        """In `given`, in ASR_CORPORA, in the cache, or else upstream."""
        shared = os.environ.get("ASR_CORPORA")
        for folder in (given, Path(shared).expanduser() if shared else None, cache_root() / "corpora"):
            if folder and (found := self.within(folder)):
                return found.absolute()
        return cached_folder("downloads", f"{self.name}-{self.commit}", self._download)

    def files(self, root: Path) -> list[Path]:
        return [path for path in walk(root) if self._wanted(path.relative_to(root).as_posix())]

    def content(self, root: Path) -> str:
        files = self.files(root)
        return digest([path.relative_to(root).as_posix() for path in files], digest_files(files))

    def _wanted(self, name: str) -> bool:
        return any(fnmatchcase(name, pattern) for pattern in self.patterns)

    def _download(self, folder: Path) -> None:
        url = f"{os.environ.get('ASR_MIRROR', _UPSTREAM).rstrip('/')}/{self.repository}/archive/{self.commit}.tar.gz"
        cure = f"put a copy in $ASR_CORPORA/{self.name}"
        try:
            with (
                urllib.request.urlopen(url, timeout=_PATIENCE) as reply,
                tarfile.open(fileobj=reply, mode="r|gz") as tar,
            ):
                log.info("downloading %s from %s", self.name, url)
                for name, data in self._members(tar):
                    write_bytes(folder / name, data)
        except (OSError, HTTPException, tarfile.TarError, EOFError) as error:
            reason = getattr(error, "reason", error)
            raise CorpusMissing(f"'{self.name}' is not on this machine, and {url} failed ({reason}); {cure}") from None
        if self.content(folder) != self.checksum:
            raise CorpusMissing(f"the files from {url} do not have the expected digest, and were discarded; {cure}")

    def _members(self, tar: tarfile.TarFile) -> Iterator[tuple[str, bytes]]:
        for member in progress(tar, self.name):
            parts = PurePosixPath(member.name).parts[1:]  # below the archive's one top folder
            name = "/".join(parts).removeprefix(self.inside)
            plain = member.isfile() and ".." not in parts and "/".join(parts).startswith(self.inside)
            if plain and self._wanted(name) and (file := tar.extractfile(member)):
                yield name, file.read()


FSDD = OpenCorpus(
    "fsdd", "Jakobovski/free-spoken-digit-dataset", "26eb9aaf76e81b692f806f9140c2d2777410d7a1", "",
    ("recordings/*.wav",), "recordings", "fe139749f5d0f7495aa9c43b1851a1dd",
)  # fmt: skip
AN4 = OpenCorpus(
    "an4", "cmusphinx/an4", "b567d132f43304e70a2b2eca6077f22255311812", "",
    ("wav/*.wav", "etc/an4.dic", "etc/an4.lm", "etc/an4.phone", "etc/an4_t*.fileids", "etc/an4_t*.transcription"),
    "etc/an4_train.fileids", "2034a4f6588d97ccf7b36e76b0fe2635",
)  # fmt: skip
NOISE = OpenCorpus(
    "noise", "rafaelmardojai/blanket", "8b1c27aedde1d6ad8053ce5ad351a2924bcdb766", "data/resources/sounds/",
    ("boat.ogg", "city.ogg", "coffee-shop.ogg", "rain.ogg", "train.ogg"),
    "coffee-shop.ogg", "20e095770d10c6dfb4ccaf5d22cb343b",
)  # fmt: skip


def require(folder: Path | None, *corpora: OpenCorpus) -> None:
    """A folder that the user names must hold something that is needed; it is never passed over in silence."""
    if folder and not any(corpus.within(folder) for corpus in corpora):
        raise CorpusMissing(f"{folder}: holds no {corpora[0].name} (looked for {corpora[0].marker}); correct the path")
