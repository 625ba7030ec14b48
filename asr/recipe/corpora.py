"""Finding the built-in corpora, and writing them out as data directories."""

import importlib
import shutil
from dataclasses import replace
from pathlib import Path
from types import ModuleType

from asr.base.cache import bundled, cache_root
from asr.base.errors import AsrError, suggest
from asr.base.files import replacing
from asr.corpus.forms import kaldi
from asr.corpus.prepared import Prepared
from asr.corpus.utterance import Utterance


def corpus_names() -> list[str]:
    modules = sorted(path.stem for path in bundled("data_prep").glob("*.py"))
    return [name.replace("_", "-") for name in modules if not name.startswith("_")]


def corpus_module(name: str) -> ModuleType:
    """It has `prepare(source) -> Prepared`, and `accepts(folder)`, which says if a folder holds its data."""
    if name not in corpus_names():
        raise AsrError(f"there is no built-in corpus '{name}'; {suggest(name, corpus_names())}")
    return importlib.import_module(f"asr.data_prep.{name.replace('-', '_')}")


def corpus_summary(name: str) -> str:
    return (corpus_module(name).__doc__ or "").splitlines()[0]


def write_sets(prepared: Prepared, out: Path) -> dict[str, Path]:
    """Audio that was generated is copied out of the cache; a corpus's own audio stays where it is."""
    generated = cache_root() / "prepared"

    def settled(utterance: Utterance, folder: Path) -> Utterance:
        source = Path(utterance.audio.path)
        if not source.is_relative_to(generated):
            return utterance
        _copy(source, folder / "wav" / source.name)
        return replace(utterance, audio=replace(utterance.audio, path=str(folder / "wav" / source.name)))

    for name, corpus in prepared.sets.items():
        kaldi.write(out / name, [settled(utterance, out.absolute() / name) for utterance in corpus.utterances])
    for source, name in ((corpus.lexicon, "lexicon.txt"), (corpus.language_model, "lm.arpa")):
        if source:
            _copy(source, out / name)
    return {name: out / name for name in prepared.sets}


def _copy(source: Path, target: Path) -> None:
    with source.open("rb") as original, replacing(target) as copy:
        shutil.copyfileobj(original, copy)
