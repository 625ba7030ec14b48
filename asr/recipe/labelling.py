"""Phone segments from forced alignment, for corpora that come without them."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache, partial

import numpy as np

from asr.aligning.aligner import frame_aligner
from asr.base.errors import log
from asr.base.sources import digest_code
from asr.corpus.utterance import Corpus, digest_utterances
from asr.decoding.batch import recognise_all
from asr.decoding.decoder import Decoder
from asr.files.cache import cached_json, digest
from asr.formats.marks import Mark
from asr.lexicon.variants import families, split_marks
from asr.model.file import digest_model
from asr.model.model import Model
from asr.runtime.workers import Workers

Aligned = list[tuple[str, float, float]] | str  # units with their times, or why there are none


def label_phones(model: Model, sets: Mapping[str, Corpus], workers: Workers) -> dict[str, Corpus]:
    """The sets with phones for words."""
    spelled = {name: [u.respelled(model.knows) for u in corpus.utterances] for name, corpus in sets.items()}

    @cache
    def aligner() -> Decoder:
        words = (word for utterances in spelled.values() for u in utterances for word in u.words or ())
        return frame_aligner(model.covering(words))

    def align(name: str) -> list[Aligned]:
        results = recognise_all([aligner()], spelled[name], workers, f"labelling {name}")
        return [result.error or [mark[:3] for mark in result.units] for (result,) in results]

    key = digest(digest_code(__name__), digest_model(model))
    found = {n: cached_json("results", digest(key, digest_utterances(spelled[n])), partial(align, n)) for n in sets}
    return {name: _labelled(model, sets[name], found[name]) for name in sets}


def _labelled(model: Model, corpus: Corpus, alignments: list[Aligned]) -> Corpus:
    """Stress and tone are dropped."""
    labelled = []
    plain = {phone: split_marks(phone)[0] for phone in families(model.hmms.units)}
    for utterance, units in zip(corpus.utterances, alignments):
        if isinstance(units, str):
            log.warning("%s (it has no phone labels, and is left out)", units)
            continue
        marks = tuple(Mark(plain.get(unit, unit), round(a, 6), round(b, 6)) for unit, a, b in units)
        labelled.append(replace(utterance, words=tuple(mark.label for mark in marks), written=None, phones=marks))
    return Corpus(labelled)


def jitter(corpus: Corpus, milliseconds: float) -> Corpus:
    """Each boundary moved at random, as if the labels had not been made on the recogniser's own grid."""
    random, moved = np.random.RandomState(0), []
    for utterance in corpus.utterances:
        times = np.array([*(mark.start for mark in utterance.phones), utterance.phones[-1].end])
        edges = np.sort(times + random.uniform(-milliseconds, milliseconds, len(times)) / 1000).tolist()
        marks = tuple(m._replace(start=start, end=end) for m, start, end in zip(utterance.phones, edges, edges[1:]))
        moved.append(replace(utterance, phones=marks))
    return Corpus(moved)
