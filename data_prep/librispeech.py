"""LibriSpeech: read English with a large vocabulary. It trains on five hours, with CMUdict and 95 novels."""

import os
import re
from dataclasses import replace
from functools import partial
from pathlib import Path

from asr.base.places import cache_root
from asr.corpus.forms import read_corpus
from asr.corpus.prepared import CorpusMissing, Prepared, Source
from asr.corpus.utterance import Corpus
from asr.evaluate.outcome import matching
from asr.files.access import children
from asr.files.cache import cached_folder

from ._download import Archive, download
from ._open import CMUDICT, NOVELS
from ._spoilt import CONDITIONS, spoilt

_UPSTREAM = "https://www.openslr.org"
_RESOURCES = {  # OpenSLR's number, and the MD5 digest that it publishes
    "train-clean-5": (31, "5df7d4e78065366204ca6845bb08f490"),
    "dev-clean-2": (31, "6d7ab67ac6a1d2c993d050e16d61080d"),
    "dev-clean": (12, "42e2234ba48799c1f50f24a7926300a1"),
    "dev-other": (12, "c8d0bcc9cca99d4f8b62fcc847357931"),
    "test-clean": (12, "32fa31d27d2e1cad72775fee3f4849a9"),
    "test-other": (12, "fb5a50374b501bb3bac4815ee91d3135"),
    "train-clean-100": (12, "2a93770f6d5c6c964bc36631d331a522"),
    "train-clean-360": (12, "c0e676e450a7ff2f54aeade5171606fa"),
    "train-other-500": (12, "d1a0fd59409feb2c614ce4d30c387708"),
}
_SAMPLES = {"train": ("train-clean-5", 1), "dev": ("dev-clean", 10), "test": ("test-clean", 5)}  # every so many
_SPOILT = {f"{sample}-{condition}": (sample, condition) for sample in _SAMPLES for condition in CONDITIONS}
_LAST_YEAR = 1928  # later novels may be in copyright
_READ_IN_TESTS = "Eliot_Adam_1859.txt"  # 41 utterances of test-clean are from it


def accepts(folder: Path) -> bool:
    return any(_within(folder, name) for name in _RESOURCES)


def prepare(source: Source) -> Prepared:
    """Besides `train`, `dev` and `test`, any of LibriSpeech's own sets that a recipe names, and any spoilt copies."""
    if source.folder and not accepts(source.folder):
        raise CorpusMissing(f"{source.folder}: holds no set such as train-clean-5 or test-clean; correct the path")
    usual = (*_SAMPLES, "test-clean")
    names = [*matching(source.sets or usual, usual), *(name for name in _RESOURCES if name in source.sets)]
    names += matching([pattern for pattern in source.sets if "*" not in pattern], _SPOILT)
    lexicon = CMUDICT.find(source.folder) / "cmudict.dict" if source.needs_lexicon else None
    prose = [list(filter(_is_usable, NOVELS.files(NOVELS.find(source.folder))))] if source.needs_prose else []
    whole: dict[str, Corpus] = {}
    sets = {}
    for name in names:
        sample, condition = _SPOILT.get(name, (name, None))
        original, step = _SAMPLES.get(sample, (sample, 1))
        if original not in whole:
            whole[original] = read_corpus(_find(original, source.folder), source.reading)
        utterances = whole[original].utterances[::step]
        sets[name] = replace(whole[original], utterances=utterances, lexicon=lexicon, prose=prose)
        if condition:
            sets[name] = spoilt(sets[name], name, condition, sample == "test", source.folder)
    return Prepared("LibriSpeech", sets)


def _is_usable(novel: Path) -> bool:
    year = re.search(r"\d{4}", novel.name)
    return year is not None and int(year[0]) <= _LAST_YEAR and novel.name != _READ_IN_TESTS


def _within(folder: Path, name: str) -> Path | None:
    """`folder` may be a set, hold the sets, or hold LibriSpeech."""
    beside = [folder.absolute().parent] if folder.absolute().name.lower() in _RESOURCES else []
    places = [folder, children(folder).get("librispeech", folder), *beside]
    return next((found for place in places if (found := children(place).get(name)) and found.is_dir()), None)


def _find(name: str, given: Path | None) -> Path:
    shared = os.environ.get("ASR_CORPORA")
    for folder in (given, Path(shared).expanduser() if shared else None, cache_root() / "corpora"):
        if folder and (found := _within(folder, name)):
            return found
    return cached_folder("downloads", f"librispeech-{name}", partial(_download, name))


def _download(name: str, folder: Path) -> None:
    number, md5 = _RESOURCES[name]
    address = f"resources/{number}/{name}.tar.gz"
    cure = f"unpack it yourself, and name the folder that holds {name} with --corpus"
    archive = Archive(name, _UPSTREAM, address, cure, md5)
    download(archive, f"{name}/", lambda file: file.endswith((".flac", ".trans.txt")), folder)
    if not children(folder):
        raise CorpusMissing(f"the archive {address} holds no LibriSpeech/{name}; {cure}")
