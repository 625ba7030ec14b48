"""Finding the built-in corpora, and writing them out as data directories."""

import importlib
import shutil
from dataclasses import replace
from pathlib import Path
from types import ModuleType

from asr.base.errors import AsrError, log, suggest
from asr.base.places import cache_root
from asr.base.sources import bundled
from asr.corpus.forms import kaldi
from asr.corpus.prepared import Prepared
from asr.corpus.utterance import Corpus, Utterance
from asr.files.access import replacing
from asr.files.ledger import note_inputs, plan_files, refuse_inside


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


def write_sets(prepared: Prepared, out: Path, source: Path | None) -> dict[str, Path]:
    """Audio that was generated is copied out of the cache; a corpus's own audio stays where it is."""
    generated, copies = cache_root() / "prepared", shared_files(next(iter(prepared.sets.values())), out)
    for name, corpus in prepared.sets.items():
        refuse_inside(out / name, [source])
        note_inputs(utterance.audio.path for utterance in corpus.utterances)
        for fault in corpus.faults:
            log.warning("%s", fault)
    plan_files([*copies, *(out / name / file for name in prepared.sets for file in kaldi.FILES)])

    def settled(utterance: Utterance, folder: Path) -> Utterance:
        file = Path(utterance.audio.path)
        if not file.is_relative_to(generated):
            return utterance
        copy_file(file, folder / "wav" / file.name)
        return replace(utterance, audio=replace(utterance.audio, path=str(folder / "wav" / file.name)))

    for name, corpus in prepared.sets.items():
        kaldi.write(out / name, [settled(utterance, out.absolute() / name) for utterance in corpus.utterances])
    for copy, file in copies.items():
        copy_file(file, copy)
    return {name: out / name for name in prepared.sets}


def shared_files(corpus: Corpus, out: Path) -> dict[Path, Path]:
    """Its lexicon and its language model, by the places that their copies should have."""
    shared = {out / "lexicon.txt": corpus.lexicon, out / "lm.arpa": corpus.language_model}
    return {copy: file for copy, file in shared.items() if file and not (copy.exists() and copy.samefile(file))}


def copy_file(source: Path, target: Path) -> None:
    with source.open("rb") as original, replacing(target) as copy:
        shutil.copyfileobj(original, copy)
