"""The data of the ready digit model: FSDD and AN4's training speakers; tested on AN4's other speakers."""

from dataclasses import replace
from pathlib import Path

from asr.corpus.prepared import Prepared, Source
from asr.corpus.utterance import Corpus

from . import _strings as strings
from . import an4
from ._open import AN4, FSDD, require

_SPOKEN = {*strings.DIGITS, "oh"}


def accepts(folder: Path) -> bool:
    return bool(AN4.within(folder) or FSDD.within(folder))


def prepare(source: Source) -> Prepared:
    require(source.folder, FSDD, AN4)
    sentences, fsdd = an4.prepare(Source(AN4.find(source.folder))).sets, FSDD.find(source.folder)

    def fill(folder: Path) -> None:
        takes = strings.fsdd_takes(fsdd)
        strings.write_set(folder / "train", strings.make_strings(takes, range(15, 35), "tr"), [strings.Condition()])

    digits = strings.generated("ready", [FSDD.content(fsdd)], fill)["train"].utterances
    sets = {name: sentences[name].subset(sentences[name].utterances + digits) for name in ("train", "train_nodev")}
    sets |= {name: _digits_only(sentences[name]) for name in ("dev", "test")}
    return Prepared("the utterances of AN4's test speakers that hold only digits", sets)


def _digits_only(corpus: Corpus) -> Corpus:
    lowered = [replace(u, words=tuple(word.lower() for word in u.words or ())) for u in corpus.utterances]
    return corpus.subset([utterance for utterance in lowered if _SPOKEN.issuperset(utterance.words or ())])
