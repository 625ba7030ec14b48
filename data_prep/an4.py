"""CMU AN4: spelled names, numbers and dates. Training, development and test speakers are all different."""

from dataclasses import replace
from pathlib import Path

from asr.corpus.forms import read_corpus
from asr.corpus.prepared import Prepared, Source, every_nth_speaker, hold_out
from asr.corpus.utterance import Corpus

from ._open import AN4, require


def accepts(folder: Path) -> bool:
    return AN4.within(folder) is not None


def prepare(source: Source) -> Prepared:
    require(source.folder, AN4)
    root = AN4.find(source.folder)
    train, test = (
        _with_speakers_first(read_corpus(root / "etc" / f"an4_{name}.fileids")) for name in ("train", "test")
    )
    rest, dev = hold_out(train, every_nth_speaker(train.utterances, 5))
    return Prepared("AN4", {"train": train, "train_nodev": rest, "dev": dev, "test": test})


def _with_speakers_first(corpus: Corpus) -> Corpus:
    renamed = [replace(utterance, id=f"{utterance.speaker}-{utterance.id}") for utterance in corpus.utterances]
    return replace(corpus, utterances=sorted(renamed, key=lambda utterance: utterance.id))
