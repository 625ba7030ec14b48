"""The E step: which pdfs explain the frames of a shard, given its transcripts or labels."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from asr.acoustic.emissions import on_demand
from asr.acoustic.hmms import HmmSet, Topologies
from asr.acoustic.scoring import PackedGaussians, restrict, score_frames
from asr.acoustic.statistics import Posteriors
from asr.acoustic.tying import ALONE
from asr.base.errors import AsrError
from asr.grammar.word_graph import EMPTY, FINAL, START
from asr.graph.compile import ARC, Graph
from asr.kernels import POSSIBLE, Array, kernel
from asr.model.model import Model
from asr.search.evidence import Evidence
from asr.search.forward_backward import forward_backward, likeliest_states, room_for
from asr.search.trellis import UNSCALED, Scales, bind, lay_out
from asr.search.viterbi import ALIGNMENT_ENTRY, StatePath, best_path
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
    """The graph of one span, as views of the packed arrays."""
    span = supervision.spans[number]
    arcs, pdfs = supervision.arcs[span.first_arc : span.last_arc], supervision.pdfs[span.first_state : span.last_state]
    return Graph(arcs, pdfs, span.nodes)


def supervise(model: Model, within_labels: bool, shard: Shard) -> Supervision:
    """Whole utterances with their transcripts, or each time-marked label with its one unit."""
    if within_labels:
        items = _label_graphs(model.hmms, shard)
    else:
        graph_for, bounds = cache(model.transcript_graph), shard.bounds.tolist()  # prompts are often read many times
        items = [(n, bounds[n], bounds[n + 1], graph_for(u.words or ())) for n, u in enumerate(shard.utterances)]
    spans, arcs, states = [], 0, 0
    for number, start, end, graph in items:
        spans.append((number, start, end, arcs, arcs + len(graph.arcs), states, states + len(graph.pdfs), graph.nodes))
        arcs, states = arcs + len(graph.arcs), states + len(graph.pdfs)
    packed_arcs = np.frombuffer(bytearray().join(graph.arcs.view(np.uint8).data for *_, graph in items), ARC)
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


def expect(
    hmms: HmmSet, shard: Shard, supervision: Supervision, values: Array, scale: float = 1.0, scales: Scales = UNSCALED
) -> Expectation:
    """`scale` multiplies the acoustic log likelihoods, and `scales` are those of the rest of a path."""
    counts, spans = np.zeros(len(hmms.topologies.moves)), supervision.spans
    likelihoods, soft = _expect(
        hmms.mixtures.packed, hmms.topologies, supervision, values, float(scale), scales, counts
    )
    parts = [soft]
    for number in np.flatnonzero(likelihoods < POSSIBLE).tolist():  # the beam lost every path, or there is none
        if path := align_exactly(hmms, supervision, number, values):
            frames = (spans["start"][number] + path.alignment["frame"]).astype(np.int32)
            parts.append(Posteriors(frames, path.alignment["pdf"], np.ones(len(frames), np.float32)))
            likelihoods[number] = path.score
    fitted = likelihoods > POSSIBLE
    failed = [shard.utterances[number].id for number in spans["utterance"][~fitted]]
    posteriors = Posteriors(*map(np.concatenate, zip(*parts))) if len(parts) > 1 else soft
    frame_count = int((spans["end"] - spans["start"])[fitted].sum())
    return Expectation(posteriors, counts, float(likelihoods[fitted].sum()), frame_count, failed)


def align_in_beam(hmms: HmmSet, supervision: Supervision, number: int, values: Array) -> StatePath | None:
    """The best path through one span within forward-backward's beam. A poor model may prune the true best."""
    graph, span = graph_of(supervision, number), supervision.spans[number]
    score, states, entered = _align(graph, hmms.topologies, hmms.mixtures.packed, values[span["start"] : span["end"]])
    if score < POSSIBLE or not len(states):
        return align_exactly(hmms, supervision, number, values)
    instances, alignment = np.flatnonzero(graph.arcs["unit"] != EMPTY), np.empty(len(states), ALIGNMENT_ENTRY)
    alignment["frame"] = np.arange(len(states))
    alignment["arc"] = instances[graph.arcs["first"][instances].searchsorted(states, "right") - 1]
    alignment["state"] = states - graph.arcs["first"][alignment["arc"]]
    alignment["pdf"] = graph.pdfs[states]
    alignment["entered"] = entered
    return StatePath(score, alignment)


@kernel
def _align(graph: Graph, topologies: Topologies, packed: PackedGaussians, values: Array) -> tuple[float, Array, Array]:
    """`likeliest_states`, from a graph and Gaussians."""
    trellis = lay_out(graph, topologies, Scales(1.0, 0.0, 1.0))
    return likeliest_states(trellis, on_demand(packed, values, 1.0, np.empty(0, np.int32), 0.0))


def align_exactly(hmms: HmmSet, supervision: Supervision, number: int, values: Array) -> StatePath | None:
    """The best path through one span."""
    graph, span = graph_of(supervision, number), supervision.spans[number]
    pdfs, columns = np.unique(graph.pdfs, return_inverse=True)
    scores = score_frames(restrict(hmms.mixtures.packed, pdfs), values[span["start"] : span["end"]])
    path = best_path(bind(graph._replace(pdfs=columns.astype(np.uint32)), hmms.topologies), Evidence.given(scores))
    if not path or not len(path.alignment):
        return None
    path.alignment["pdf"] = graph.pdfs[graph.arcs["first"][path.alignment["arc"]] + path.alignment["state"]]
    return path


@kernel
def _expect(
    packed: PackedGaussians, topologies: Topologies, supervision: Supervision, values: Array, scale: float,
    scales: Scales,
    counts: Array,
) -> tuple[Array, Posteriors]:  # fmt: skip
    """Each span's log likelihood, and the posteriors of all, by the frames of the shard."""
    likelihoods = np.empty(len(supervision.spans))
    parts = []
    total = 0
    for number, span in enumerate(supervision.spans):
        trellis = lay_out(graph_of(supervision, number), topologies, scales)
        emissions = on_demand(packed, values[span.start : span.end], scale, np.empty(0, np.int32), 0.0)
        records = room_for(trellis, span.end - span.start)
        likelihoods[number], part = forward_backward(trellis, emissions, records, counts)
        parts.append(part)
        total += len(part.frames)
    out = Posteriors(np.empty(total, np.int32), np.empty(total, np.int32), np.empty(total, np.float32))
    at = 0
    for number, part in enumerate(parts):
        for n in range(len(part.frames)):
            out.frames[at] = supervision.spans[number].start + part.frames[n]
            out.targets[at] = part.targets[n]
            out.weights[at] = part.weights[n]
            at += 1
    return likelihoods, out
