"""The E step: which pdfs explain the frames of a shard, given its transcripts or labels."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from asr.acoustic.emissions import on_demand
from asr.acoustic.hmms import HmmSet, Topologies
from asr.acoustic.mixtures import Scorer, restrict, score_frames
from asr.acoustic.statistics import Posteriors
from asr.acoustic.tying import ALONE
from asr.base.errors import AsrError
from asr.base.kernels import POSSIBLE, Array, kernel
from asr.graph.compile import ARC, Graph
from asr.graph.network import EMPTY, FINAL, START
from asr.recogniser.model import Model
from asr.search.evidence import Evidence
from asr.search.forward_backward import forward_backward, likeliest_states
from asr.search.trellis import bind
from asr.search.viterbi import STEP, Path, best_path
from asr.training.shards import Shard

_SPAN_FIELDS = ("utterance", "start", "end", "first_arc", "last_arc", "first_state", "last_state", "nodes")
_SPAN = np.dtype([(name, np.int64) for name in _SPAN_FIELDS])


class Supervision(NamedTuple):
    """A graph for each span of a shard's frames, packed so that one kernel call serves the shard."""

    spans: Array  # _SPAN
    arcs: Array
    pdfs: Array


@kernel
def graph_of(supervision: Supervision, number: int) -> Graph:
    span = supervision.spans[number]
    arcs, pdfs = supervision.arcs[span.first_arc : span.last_arc], supervision.pdfs[span.first_state : span.last_state]
    return Graph(arcs, pdfs, span.nodes)


def supervise(model: Model, within_labels: bool, shard: Shard) -> Supervision:
    """Whole utterances with their transcripts, or each time-marked label with its one unit."""
    if within_labels:
        items = _label_graphs(model.hmms, shard)
    else:
        graphs = (model.transcript_graph(utterance.words or ()) for utterance in shard.utterances)
        items = list(zip(range(len(shard.utterances)), shard.bounds, shard.bounds[1:], graphs))
    spans, arcs, states = [], 0, 0
    for number, start, end, graph in items:
        spans.append((number, start, end, arcs, arcs + len(graph.arcs), states, states + len(graph.pdfs), graph.nodes))
        arcs, states = arcs + len(graph.arcs), states + len(graph.pdfs)
    packed_arcs = np.frombuffer(bytearray().join(graph.arcs.tobytes() for *_, graph in items), ARC)
    packed_pdfs = np.concatenate([np.zeros(0, np.uint32), *(graph.pdfs for *_, graph in items)])
    return Supervision(np.array(spans, _SPAN), packed_arcs, packed_pdfs)


def _label_graphs(hmms: HmmSet, shard: Shard) -> list[tuple[int, int, int, Graph]]:
    @cache
    def graph(unit: int) -> Graph:
        arcs = np.array([(START, FINAL, unit, 0, EMPTY, ALONE, 0.0)], ARC)
        return Graph(arcs, np.array(hmms.pdfs(unit), np.uint32), 2)

    if hmms.tying.uses_context:
        raise AsrError("`within_labels` trains models without context; put such steps before `triphones`")
    items = []
    for number, (utterance, centres) in enumerate(shard.pieces(shard.times())):
        if not utterance.phones:
            raise AsrError(f"{utterance.where}: '{utterance.id}' has no time-marked labels; use a flat start")
        for mark in utterance.phones:
            if mark.label not in hmms.index:
                raise AsrError(f"{utterance.where}: the label '{mark.label}' is not a unit; add it to the lexicon")
            start, end = shard.bounds[number] + centres.searchsorted((mark.start - 1e-6, mark.end - 1e-6))
            if end - start >= len(hmms.states(hmms.index[mark.label])):
                items.append((number, start, end, graph(hmms.index[mark.label])))
    return items


@dataclass(frozen=True, eq=False)
class Expectation:
    posteriors: Posteriors  # over the shard's frames
    transitions: Array  # [move]; counts
    likelihood: float
    frames: int
    failed: list[str]  # ids of utterances that no path fits


def expect(hmms: HmmSet, shard: Shard, supervision: Supervision, values: Array, scale: float = 1.0) -> Expectation:
    """`scale` multiplies the acoustic log likelihoods."""
    counts, spans = np.zeros(len(hmms.topologies.moves)), supervision.spans
    likelihoods, soft = _expect(hmms.mixtures.scorer, hmms.topologies, supervision, values, float(scale), counts)
    parts = [soft]
    for number in np.flatnonzero(likelihoods < POSSIBLE).tolist():  # the beam lost every path, or there is none
        if path := _align_exactly(hmms, supervision, number, values):
            frames = (spans["start"][number] + path.steps["frame"]).astype(np.int32)
            parts.append(Posteriors(frames, path.steps["pdf"], np.ones(len(frames), np.float32)))
            likelihoods[number] = path.score
    fitted = likelihoods > POSSIBLE
    failed = [shard.utterances[number].id for number in spans["utterance"][~fitted]]
    posteriors = Posteriors(*map(np.concatenate, zip(*parts))) if len(parts) > 1 else soft
    frame_count = int((spans["end"] - spans["start"])[fitted].sum())
    return Expectation(posteriors, counts, float(likelihoods[fitted].sum()), frame_count, failed)


def align(hmms: HmmSet, supervision: Supervision, number: int, values: Array) -> Path | None:
    """The best path through one span."""
    graph, span = graph_of(supervision, number), supervision.spans[number]
    score, states, entered = _align(graph, hmms.topologies, hmms.mixtures.scorer, values[span["start"] : span["end"]])
    if score < POSSIBLE or not len(states):
        return _align_exactly(hmms, supervision, number, values)
    instances, steps = np.flatnonzero(graph.arcs["unit"] != EMPTY), np.empty(len(states), STEP)
    steps["arc"] = instances[graph.arcs["first"][instances].searchsorted(states, "right") - 1]
    steps["state"], steps["pdf"] = states - graph.arcs["first"][steps["arc"]], graph.pdfs[states]
    steps["frame"], steps["entered"] = np.arange(len(states)), entered
    return Path(score, steps)


@kernel
def _align(graph: Graph, topologies: Topologies, scorer: Scorer, values: Array) -> tuple[float, Array, Array]:
    return likeliest_states(graph, topologies, on_demand(scorer, values, 1.0, np.empty(0, np.int32), 0.0))


def _align_exactly(hmms: HmmSet, supervision: Supervision, number: int, values: Array) -> Path | None:
    graph, span = graph_of(supervision, number), supervision.spans[number]
    scorer, columns = restrict(hmms.mixtures.scorer, graph.pdfs)
    scores = score_frames(scorer, values[span["start"] : span["end"]])
    path = best_path(bind(graph._replace(pdfs=columns), hmms.topologies), Evidence.given(scores))
    if not path or not len(path.steps):
        return None
    path.steps["pdf"] = graph.pdfs[graph.arcs["first"][path.steps["arc"]] + path.steps["state"]]
    return path


@kernel
def _expect(
    scorer: Scorer, topologies: Topologies, supervision: Supervision, values: Array, scale: float, counts: Array
) -> tuple[Array, Posteriors]:
    likelihoods, parts, total = np.empty(len(supervision.spans)), [], 0
    for number, span in enumerate(supervision.spans):
        source = on_demand(scorer, values[span.start : span.end], scale, np.empty(0, np.int32), 0.0)
        likelihoods[number], part = forward_backward(graph_of(supervision, number), topologies, source, counts)
        parts.append((span.start, part.frames.copy(), part.targets.copy(), part.weights.copy()))
        total += len(part.frames)
    out, at = Posteriors(np.empty(total, np.int32), np.empty(total, np.int32), np.empty(total, np.float32)), 0
    for start, frames, pdfs, weights in parts:
        for i in range(len(frames) - 1, -1, -1):
            out.frames[at], out.targets[at], out.weights[at] = start + frames[i], pdfs[i], weights[i]
            at += 1
    return likelihoods, out
