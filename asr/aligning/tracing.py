"""The path that was recognised beside the best path through the reference, both under the same scores."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from asr.aligning.excerpts import searchers_of
from asr.aligning.script import Script
from asr.aligning.transcript import Transcript
from asr.base.errors import AsrError, some
from asr.corpus.utterance import Utterance
from asr.decoding.choosing import recogniser
from asr.decoding.hypothesis import Hypothesis
from asr.decoding.pipeline import Attempt
from asr.decoding.task import Decoded, Task
from asr.frames.features import Features
from asr.kernels import Array
from asr.lexicon.lexicon import SILENCE
from asr.model.model import Model, Pauses
from asr.search.prepared import PreparedUtterance
from asr.search.result import SearchResult

_EXACT = {"mismatch": None, "beam": None, "max_active": None}


class Path(NamedTuple):
    heard: Hypothesis
    deficits: Array  # [visited frame]: by how much its state scores less than the best state
    gains: Array  # [visited frame]: what it adds to the path's score, with its weight and its jump's compensation
    language: float = 0.0  # the weight of its words under the n-grams, with the scale and the penalty


class Trace(NamedTuple):
    result: Hypothesis  # as `decode` gives it
    placed: Features
    recognised: Path
    reference: Path | None
    remarks: list[str]


def trace(model: Model, utterances: Sequence[Utterance], utterance: Utterance) -> Trace:
    """Of one of the `utterances`, as it is decoded among them. Its words, if it has any, are the reference."""
    attempts = list[tuple[Attempt, int]]()

    def noting(attempt: Attempt, _: dict[int, Decoded]) -> dict[int, Decoded]:
        whole = (n for n in attempt.prepared if attempt.chunks[n].is_whole and attempt.chunks[n].utterance == utterance)
        attempts.extend((attempt, n) for n in whole)
        return {}

    decoder = recogniser(model, confidences=True)
    pipeline = replace(decoder.pipeline, fallbacks=(noting, *decoder.pipeline.fallbacks))
    group = next(group for group in decoder.acoustic.adaptation.groups(utterances, 1) if utterance in group)
    result = replace(decoder, pipeline=pipeline).recognise(group)[group.index(utterance)]
    if result.error:
        raise AsrError(result.error)
    if not attempts or model.search.segments or not len(result.frames):
        placed = decoder.acoustic.frontend.load(utterance.audio, density=model.search.density)
        remark = (
            f"The reference is drawn only for speech that is searched whole, up to {model.search.window_seconds:g} s."
        )
        return Trace(result, placed, Path(result, np.zeros(0), np.zeros(0)), None, [remark] * bool(utterance.words))
    attempt, place = attempts[-1]
    adapted = dict(zip(attempt.prepared, attempt.state.adapt(list(attempt.prepared.values()))))[place]
    return _traced(attempt.pipeline.task, adapted, result, utterance)


def _traced(task: Task, adapted: PreparedUtterance, result: Hypothesis, utterance: Utterance) -> Trace:
    found, remarks, reference = adapted.search(), [], None
    best = found.evidence.scores()[:, : task.acoustic.hmms.pdf_count].max(axis=1)
    heard = task.read(adapted, found)
    if (words := task.model.printed(heard.words)) and [word.label for word in words] != result.text.split():
        remarks.append(f"A second search gave: {result.text}" if result.words else "These words were rejected.")
    recognised = _path(task, replace(heard, words=words if remarks else result.words), found, best)
    if utterance.words:
        try:
            reference = _path(task, *_forced(task, adapted, utterance, heard), best)
        except AsrError as error:
            remarks.append(f"The reference has no path: {str(error).split(': ')[-1].partition(';')[0]}.")
        if unknown := [w.label for w in reference.heard.words if not task.graph.holds(w.label)] if reference else []:
            remarks.append(f"Outside the vocabulary, and so never recognised: {some(dict.fromkeys(unknown))}.")
    return Trace(result, adapted.features, recognised, reference, remarks)


def _forced(
    task: Task, adapted: PreparedUtterance, utterance: Utterance, heard: Hypothesis
) -> tuple[Hypothesis, SearchResult]:
    """With the scorers as they were adapted and no filler. It may pause as freely as the path that was `heard`."""
    utterance, search = utterance.respelled(task.model.knows), task.acoustic.search.model_copy(update=_EXACT)
    pauses_within = any(unit.label == SILENCE for unit in heard.units[1:-1])
    pauses = Pauses(edges="optional", between="optional" if pauses_within else task.model.pauses.between)
    model = replace(task.model.covering(utterance.words or ()), search=search, pauses=pauses)
    forcing = Transcript(model, replace(task.acoustic, search=search), task.graph)
    searchers = zip(searchers_of(Script.of(utterance, model), forcing), adapted.searchers)
    again = replace(adapted, searchers=tuple(new._replace(scorer=old.scorer) for new, old in searchers), options=search)
    return forcing.read(again, result := again.search()), result


def _path(task: Task, heard: Hypothesis, result: SearchResult, best: Array) -> Path:
    evidence, frames, search = result.evidence, result.alignment["frame"], task.acoustic.search
    scores, jumps = evidence.scores()[frames, result.columns], evidence.jumps
    compensation = np.append(jumps.opening[frames[:1]], jumps.compensation[np.diff(frames)])
    labels = [word.label for word in heard.words]
    language = search.lm_scale * task.graph.log_probability(labels) + search.penalty * len(labels)
    return Path(heard, best[frames] - scores, evidence.weights[frames] * compensation * scores, language)
