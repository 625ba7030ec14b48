"""Train on AN4's sentences and test on FSDD's isolated digits: a mismatch of speaking rates."""

from pathlib import Path

from asr.corpus.prepared import Prepared, Source
from asr.corpus.utterance import Corpus, Utterance

from . import an4
from ._open import AN4, FSDD, require
from ._strings import DEV_TAKES, fsdd_takes


def accepts(folder: Path) -> bool:
    return bool(AN4.within(folder) or FSDD.within(folder))


def prepare(source: Source) -> Prepared:
    require(source.folder, AN4, FSDD)
    sets = {"train": an4.prepare(Source(AN4.find(source.folder))).sets["train"], "dev": Corpus(), "fsdd": Corpus()}
    for speaker, word, number, audio in sorted(fsdd_takes(FSDD.find(source.folder)), key=lambda take: take[:3]):
        utterance = Utterance(f"{speaker}_{word}_{number:02}", audio, (word,), speaker, where=audio.path)
        sets["dev" if number in DEV_TAKES else "fsdd"].utterances.append(utterance)
    return Prepared("AN4 for training, FSDD's isolated digits for testing, at 8 kHz", sets)
