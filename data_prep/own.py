"""Your own recordings, in any form: split here, unless they come as train, dev and test."""

from pathlib import Path

from asr.base.errors import AsrError, log
from asr.corpus.forms import read_corpus
from asr.corpus.prepared import CorpusMissing, Prepared, Source
from asr.files.access import children

_FOLDS = 10  # one for testing, one for development
_ROLES = {
    "train": ("train", "training"),
    "dev": ("dev", "valid", "validation", "val"),
    "test": ("test", "testing", "eval"),
}
_MANIFESTS = (".tsv", ".csv", ".jsonl", ".json", "_manifest.json", "_manifest.jsonl")


def accepts(folder: Path) -> bool:
    return True


def _given_sets(folder: Path) -> dict[str, Path]:
    """A manifest, such as Common Voice's train.tsv, goes before a folder of that name."""
    entries = children(folder)
    found = {
        role: [entries[name + end] for name in names for end in (*_MANIFESTS, "") if name + end in entries]
        for role, names in _ROLES.items()
    }
    return {role: paths[0] for role, paths in sorted(found.items()) if paths}


def prepare(source: Source) -> Prepared:
    if source.folder is None:
        raise CorpusMissing("name the folder or manifest of your recordings with --corpus PATH")
    given = _given_sets(source.folder)
    if "train" in given and "test" in given:
        sets = {name: read_corpus(path, source.reading, source.allow_commands) for name, path in given.items()}
        return Prepared(source.folder.absolute().name, sets)
    corpus = read_corpus(source.folder, source.reading, source.allow_commands)
    speakers = sorted({utterance.speaker for utterance in corpus.utterances})
    by_speaker = len(speakers) >= 5
    groups = speakers if by_speaker else [utterance.id for utterance in corpus.utterances]
    if len(groups) < 3:
        raise AsrError(f"{source.folder}: {len(groups)} recordings are too few to split; `asr train` needs no split")
    folds = min(_FOLDS, len(groups))
    roles = {group: {0: "test", folds // 2: "dev"}.get(n % folds, "train") for n, group in enumerate(groups)}
    members = {"train": ("train", "dev"), "train_nodev": ("train",), "dev": ("dev",), "test": ("test",)}
    sets = {
        name: corpus.subset([u for u in corpus.utterances if roles[u.speaker if by_speaker else u.id] in wanted])
        for name, wanted in members.items()
    }
    sets["train"].faults = corpus.faults
    held = "speakers" if by_speaker else "recordings, whose speakers may also be in training"
    log.info("testing on %d of %d utterances", len(sets["test"].utterances), len(corpus.utterances))
    return Prepared(f"{source.folder.absolute().name} (held-out {held})", sets, same_speakers=not by_speaker)
