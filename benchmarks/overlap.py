"""Whether the texts of `english` are free of the books that dev-clean and test-clean are read from."""

from collections import Counter

import numpy as np

from asr.corpus.prepared import Source
from asr.kernels import Array
from asr.language.ngram import END_WORD
from asr.language.texts import Text, read_prose
from asr.recipe.corpora import corpus_module
from benchmarks.timing import report

_SETS = "dev-clean", "test-clean"
_RUN = 12  # words. Shorter runs are shared by chance.


def _hashes_of_runs(tokens: Array) -> Array:
    """Sentence ends are passed over, since an utterance may hold several sentences."""
    words = tokens[(tokens < 0) | (tokens > END_WORD)].astype(np.uint64)
    hashes = np.zeros(max(0, len(words) - _RUN + 1), np.uint64)
    for place in range(_RUN):
        hashes = hashes * np.uint64(0x9E3779B97F4A7C15) + words[place:][: len(hashes)]
    return hashes


def main() -> None:
    sets = corpus_module("english").prepare(Source(sets=("train", *_SETS), needs_prose=True)).sets
    utterances = {name: sets[name].utterances for name in _SETS}
    vocabulary = Text.of(u.words for own in utterances.values() for u in own).words
    found = []
    for files in sets["train"].prose:
        text = read_prose(files)
        report(f"{len(files)} files", sum(text.counts().values()) / 1e6, "million words")
        found.append(_hashes_of_runs(text.numbered(vocabulary)))
    known = np.sort(np.concatenate(found))
    for name, own in utterances.items():
        shared = Counter[str]()
        for utterance in own:
            runs = _hashes_of_runs(Text.of([utterance.words]).numbered(vocabulary))
            is_known = known[np.searchsorted(known, runs) % len(known)] == runs
            shared[utterance.id.rpartition("-")[0]] += int(is_known.any())
        note = f"of {len(own):,}; at most {max(shared.values())} in a chapter"
        report(f"{name}, with {_RUN} words in a row from those texts", shared.total(), "utterances", note)
