"""Classification of segments whose boundaries are known, as in Wu et al. (2006)."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from asr.adaptation.state import AdaptationState
from asr.base.errors import AsrError, UtteranceError
from asr.corpus.utterance import Utterance
from asr.decoding.hypothesis import Hypothesis
from asr.decoding.pipeline import Chunk, Pipeline, reporting_faults
from asr.decoding.task import Decoded, Task
from asr.formats.marks import Mark
from asr.frames.features import Features
from asr.frames.selection import EVERY_FRAME
from asr.frames.single_selection import Single
from asr.kernels import Array
from asr.lexicon.lexicon import PAUSES
from asr.model.positions import StatePositions
from asr.runtime.workers import in_parallel
from asr.search.evidence import Evidence
from asr.search.prepared import PreparedUtterance
from asr.search.searches import GraphSearch
from asr.search.trellis import Trellis
from asr.search.viterbi import best_path

UNCLASSIFIED = "?"


def spoken_segments(utterance: Utterance) -> list[Mark]:
    return [mark for mark in utterance.phones if mark.label not in PAUSES]


class Segments(Task):
    """Each time-marked label is classified by itself."""

    trims_silence = False

    def needs_windows(self, utterance: Utterance, seconds: float) -> bool:
        return False


class SegmentPipeline(Pipeline):
    """It has no sentence to search for, and so nothing to read or to reject."""

    def hear(
        self, chunks: Sequence[Chunk], prepared: dict[int, PreparedUtterance], state: AdaptationState
    ) -> dict[int, Decoded]:
        def classified(chunk: Chunk, adapted: PreparedUtterance) -> Decoded:
            return Decoded(_classify(self.task, chunk.utterance, adapted))

        items = zip((chunks[number] for number in prepared), zip(state.adapt(list(prepared.values()))))
        return dict(zip(prepared, in_parallel(partial(reporting_faults, classified), items)))


def _classify(task: Task, utterance: Utterance, prepared: PreparedUtterance) -> Hypothesis:
    """One word for each of the utterance's labels. Only their times are looked at."""
    if not utterance.phones or not len(prepared.values):
        raise UtteranceError("this model classifies segments, so it needs speech with time-marked labels (phones.ctm)")
    (search, scorer, _), features = prepared.searchers[0], prepared.features
    if not isinstance(search, GraphSearch):
        raise AsrError("segments are classified with a grammar, and have no lattices; set language to `$word`")
    evidence, trellis = prepared.evidence(scorer), search.trellis
    scores, rows, weights = evidence.scores(), evidence.rows, evidence.weights
    searched = Features(scores, features.times[rows], weights, features.shift, features.length, features.duration)
    model = task.acoustic
    classify = (_Single(task) if isinstance(model.search.selection, Single) else _Sequence(task, trellis)).classify
    words, visited, total = [], [np.zeros(0, np.int64)], 0.0
    for mark in spoken_segments(utterance):
        span = searched.within(mark.start, mark.end)
        frames = np.arange(span.start, span.stop)
        if not len(frames) and model.search.segments == "repeat":
            frames = np.array([min(span.start, len(scores) - 1)])
        label, score, chosen = classify(scores, weights, frames) if len(frames) else (UNCLASSIFIED, 0.0, frames)
        words.append(Mark(label, mark.start, mark.end))
        visited.append(chosen)
        total += score
    used = np.concatenate(visited)
    marks = tuple(words)
    return Hypothesis(utterance.id, marks, marks, total, searched.times[used], weights[used], features.duration)


class _Sequence:
    """The Viterbi core, with or without jumps."""

    def __init__(self, task: Task, trellis: Trellis) -> None:
        self.search, self.words, self.trellis = task.acoustic.search, task.model.lexicon.words, trellis
        self.jumps = self.search.selection.jumps() if self.search.selection else EVERY_FRAME

    def classify(self, scores: Array, weights: Array, frames: Array) -> tuple[str, float, Array]:
        longest = (
            int(np.bincount(self.trellis.arc_of).max()) * self.jumps.shortest if self.search.segments == "repeat" else 0
        )
        for length in range(len(frames), max(len(frames), longest) + 1):
            stretched = frames[(np.arange(length) * 2 + 1) * len(frames) // (2 * length)]
            if path := best_path(self.trellis, Evidence.given(scores[stretched], weights[stretched], self.jumps)):
                word = self.trellis.arcs["word"][path.alignment["arc"]].max()
                return self.words[word], path.score, stretched[path.alignment["frame"]]
        return UNCLASSIFIED, 0.0, frames[:0]


class _Single:
    def __init__(self, task: Task) -> None:
        model = task.acoustic
        positions = model.get(StatePositions)
        if positions is None or model.hmms.tying.uses_context:
            raise AsrError("single selection needs models without context, trained with the `positions` step")
        self.model, self.positions, hmms = model, positions.table, model.hmms
        self.pdfs = np.array([pdf for unit in range(len(hmms.units)) for pdf in hmms.pdfs(unit)])
        self.spoken = np.flatnonzero([name not in PAUSES for name in hmms.units])

    def classify(self, scores: Array, weights: Array, frames: Array) -> tuple[str, float, Array]:
        hmms, selection = self.model.hmms, self.model.search.selection
        assert isinstance(selection, Single)
        weighted = (scores[frames] * weights[frames, None]).astype(np.float32)
        totals, chosen = selection.choose(weighted, self.pdfs, hmms.first_states, self.positions)
        unit = int(self.spoken[totals[self.spoken].argmax()])
        return hmms.units[unit], float(totals[unit]), frames[chosen[hmms.states(unit)]]
