"""How likely each pronunciation is, and a pause after it (Chen et al., 2015)."""

from collections import Counter, defaultdict

import numpy as np

from asr.acoustic.tying import FIRST
from asr.base.errors import AsrError
from asr.graph.compile import spellings
from asr.lexicon.lexicon import PAUSES, PronunciationProbabilities
from asr.training.checkpoint import Checkpoint
from asr.training.expectation import align_in_beam, graph_of
from asr.training.trainer import Batch, Step, Trainer, add_up

_PRIOR_WORDS = 2.0  # a word's odds of a pause start as if this many words had had the usual ones

_Spoken = tuple[int, tuple[int, ...], bool]  # word, its units, and whether a pause follows


class Pronunciations(Step):
    """Count, in an alignment, how each word is pronounced and how often a pause follows it. Decoding uses both."""

    type: str = "pronunciations"

    def edit(self, trainer: Trainer, checkpoint: Checkpoint) -> Checkpoint:
        lexicon, hmms = checkpoint.model.lexicon, checkpoint.model.hmms
        if checkpoint.model.pauses.between != "optional":
            raise AsrError("the `pronunciations` step needs optional silence between words; see training.pauses")
        (counts,) = add_up(trainer.map(_spoken_words, checkpoint, "pronunciations"))
        usual = (sum(n for (_, _, paused), n in counts.items() if paused) + 1) / (counts.total() + 2)
        by_word: dict[int, Counter[tuple[tuple[int, ...], bool]]] = defaultdict(Counter)
        for (word, units, paused), count in counts.items():
            by_word[word][units, paused] = count
        odds = {}
        for word, heard in sorted(by_word.items()):
            variants = [tuple(units) for units in spellings(lexicon, hmms, word)]
            pauses, others = (np.array([heard[units, paused] for units in variants]) for paused in (True, False))
            uses = pauses + others
            # The likeliest pronunciation costs nothing, or a word would lose by having several.
            chances, after = (uses + 1) / (uses.max() + 1), (pauses + _PRIOR_WORDS * usual) / (uses + _PRIOR_WORDS)
            odds[lexicon.words[word]] = np.column_stack([chances, after]).tolist()
        return checkpoint.with_model(lexicon=lexicon.with_odds(PronunciationProbabilities(usual, odds)))


def _spoken_words(batch: Batch) -> tuple[Counter[_Spoken]]:
    counts = Counter[_Spoken]()
    for number in range(len(batch.supervision.spans)):
        if path := align_in_beam(batch.hmms, batch.supervision, number, batch.values):
            arcs = graph_of(batch.supervision, number).arcs[path.alignment["arc"][path.alignment["entered"] > 0]]
            words = np.split(arcs, np.flatnonzero(arcs["position"] & FIRST)[1:])
            numbers = [int(word["word"][0]) for word in words]
            for word, word_arcs, following in zip(numbers, words, [*numbers[1:], 0]):
                if word >= len(PAUSES):
                    counts[word, tuple(word_arcs["unit"].tolist()), following < len(PAUSES)] += 1
    return (counts,)
