"""The open corpora: found on this machine, or fetched from a pinned commit and checked."""

import os
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from asr.base.places import cache_root
from asr.corpus.prepared import CorpusMissing
from asr.files.access import walk
from asr.files.cache import cached_folder, digest, digest_files

from ._download import Archive, download

_UPSTREAM = "https://github.com"


@dataclass(frozen=True)
class OpenCorpus:
    name: str
    repository: str
    commit: str
    inside: str  # the folder of the repository that holds it
    patterns: tuple[str, ...]  # of the files that are used
    marker: str  # a pattern that tells this corpus from others
    checksum: str  # of the files' names and bytes, since an archive of one commit may be packed differently

    def within(self, folder: Path) -> Path | None:
        """`folder` may be the corpus, or a folder of corpora."""
        return next((place for place in (folder, folder / self.name) if any(place.glob(self.marker))), None)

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
        address, cure = f"{self.repository}/archive/{self.commit}.tar.gz", f"put a copy in $ASR_CORPORA/{self.name}"
        download(Archive(self.name, _UPSTREAM, address, cure), self.inside, self._wanted, folder)
        if self.content(folder) != self.checksum:
            raise CorpusMissing(f"the files of {address} do not have the expected digest, and were discarded; {cure}")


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
EVENTS = OpenCorpus(
    "events", "karolpiczak/ESC-10", "553c8f1743b9dba6b282e1323c3ca8fa76923448", "",
    ("001 - Dog bark/*.ogg", "005 - Clock tick/*.ogg", "006 - Person sneeze/*.ogg"),
    "001 - Dog bark", "4e42d8ad4974217edf54f2a079bbfbc2",
)  # fmt: skip
AMBIENCE = OpenCorpus(
    "ambience", EVENTS.repository, EVENTS.commit, "",
    ("002 - Rain/*.ogg", "007 - Helicopter/*.ogg", "008 - Chainsaw/*.ogg"),
    "007 - Helicopter", "60ec6005964b1d4db88bcfc74d48bade",
)  # fmt: skip
_ROOM_NAMES = "MaesHowe", "SaintLawrenceChurchMolenbeekWersbeekBelgium", "StAndrewsChurch", "TerrysTypingRoom"
ROOMS = OpenCorpus(
    "rooms", "andigamesandmusic/Reverb.js", "6ad21a43346af80ca43b39762f0634ee6226ffe5", "",
    tuple(f"Library/{name}.wav" for name in _ROOM_NAMES),
    "Library/MaesHowe.wav", "866d411521e89184fa5fa6eb38a8dbff",
)  # fmt: skip
CMUDICT = OpenCorpus(
    "cmudict", "cmusphinx/cmudict", "0f8072f814306c5ee4fbf992ed853601b12c01f9", "",
    ("cmudict.dict",), "cmudict.dict", "4d870533b19acf140dd2a52a59760c4f",
)  # fmt: skip
NOVELS = OpenCorpus(
    "novels", "computationalstylistics/100_english_novels", "143e601875d70e195f2cc5ebd8b034609271194d", "",
    ("corpus/*.txt",), "corpus/*_1???.txt", "902654a167a981a9ffe792349e65628a",
)  # fmt: skip
# Each died before 1956, and wrote no book of this collection from which dev-clean or test-clean is read.
_AUTHORS = (
    "Abraham Lincoln", "Alfred Russel Wallace", "Ambrose Bierce", "Baronness Orczy", "Beatrix Potter",
    "Benjamin Franklin", "Bret Harte", "Edgar Allan Poe", "Edgar Rice Burroughs", "Edward Stratemeyer",
    "Frank Richard Stockton", "G K Chesterton", "George Bernard Shaw", "Hamlin Garland",
    "Harriet Elizabeth Beecher Stowe", "Hector Hugh Munro", "Herbert Spencer", "Herman Melville", "Howard Pyle",
    "Jack London", "James Matthew Barrie", "James Otis", "Jerome Klapka Jerome", "John Maynard Keynes", "John Morley",
    "John Stuart Mill", "Lucy Maud Montgomery", "Mark Twain", "Mary Shelley", "Michael Faraday", "O Henry",
    "Percival Lowell", "R M Ballantyne", "Rafael Sabatini", "Ralph Waldo Emerson", "Sinclair Lewis",
    "Sir Francis Galton", "Stephen Leacock", "Thomas Henry Huxley", "Ulysses Grant", "Walt Whitman",
    "Washington Irving", "William Henry Hudson", "William Wymark Jacobs", "Winston Churchill", "Zane Grey",
)  # fmt: skip
BOOKS = OpenCorpus(
    "gutenberg", "LuEE-C/FewShotAuthorClassificationMetaLearning", "4c84f818a17dc19b592dbcd0fa004f2c6df8116a",
    "Gutenberg/txt/", tuple(f"{author}___*.txt" for author in _AUTHORS),
    "Mark Twain___*.txt", "d0dde9478ad7507f62df8a004832abd6",
)  # fmt: skip
ADDRESSES = OpenCorpus(
    "state-of-the-union", "stdlib-js/datasets-sotu", "3fe128bad40ad366f8696b7ca25f825ca36869ef", "",
    ("data/194[5-9]_*.txt", "data/19[5-9]?_*.txt", "data/20??_*.txt"),
    "data/20??_*.txt", "daa9707d3e377bb8effee8ce5cb0cd4b",
)  # fmt: skip
REQUESTS = OpenCorpus(
    "clinc150", "clinc/oos-eval", "828f8093932c8fe6ca7936c3d2e52903b1c523de", "",
    ("data/data_full.json",), "data/data_full.json", "6e63503fd75d430062857f2a1823f5c1",
)  # fmt: skip


def require(folder: Path | None, *corpora: OpenCorpus) -> None:
    """A folder that the user names must hold something that is needed; it is never passed over in silence."""
    if folder and not any(corpus.within(folder) for corpus in corpora):
        raise CorpusMissing(f"{folder}: holds no {corpora[0].name} (looked for {corpora[0].marker}); correct the path")
