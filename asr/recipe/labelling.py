"""Phone segments from forced alignment, for corpora that come without them."""

from dataclasses import replace

import numpy as np

from asr.base.errors import log
from asr.base.workers import Workers
from asr.corpus.utterance import Corpus
from asr.recogniser.batch import recognise_all
from asr.recogniser.decoder import Decoder
from asr.recogniser.model import Model


def label_phones(model: Model, corpus: Corpus, workers: Workers) -> Corpus:
    """The corpus with phones for words. A boundary lies midway between the centres of the frames on either side."""
    options, labelled = model.frontend.options, []
    offset = (options.frame_ms - options.shift_ms) / 2000
    results = recognise_all([Decoder(model, forced=True)], corpus.utterances, workers, "labelling")
    for utterance, (result,) in zip(corpus.utterances, results):
        if result.error:
            log.warning("%s (it has no phone labels, and is left out)", result.error)
            continue
        marks = tuple(m._replace(start=round(m.start + offset, 6), end=round(m.end + offset, 6)) for m in result.units)
        labelled.append(replace(utterance, words=tuple(mark.label for mark in marks), phones=marks))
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
