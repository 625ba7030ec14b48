"""Choosing the acoustic model and the task for a stored model. Nothing that they run asks again which they are."""

from dataclasses import replace

from asr.decoding.commands import Commands
from asr.decoding.decoder import Decoder
from asr.decoding.fallbacks import as_a_new_speaker, in_parts, overlapping_keywords, without_the_speaker
from asr.decoding.keywords import Keywords
from asr.decoding.pipeline import Fallback, Pipeline
from asr.decoding.segments import SegmentPipeline, Segments
from asr.decoding.task import Dictation, Task
from asr.grammar.sentences import Grammar
from asr.model.acoustic import for_recognising
from asr.model.model import Model
from asr.search.decoding_graph import DecodingGraph

FALLBACKS: dict[type[Task], tuple[Fallback, ...]] = {
    Dictation: (as_a_new_speaker,),
    Commands: (in_parts, without_the_speaker, as_a_new_speaker),
    Keywords: (overlapping_keywords, as_a_new_speaker),
}


def task_of(model: Model) -> type[Task]:
    if model.search.segments:
        return Segments
    if not isinstance(model.sentences, Grammar):
        return Dictation
    return Keywords if model.sentences.is_keywords else Commands


def recogniser(
    model: Model, confidences: bool = False, lattices: bool = False, graph: DecodingGraph | None = None
) -> Decoder:
    """With `lattices`, each result keeps its own. `graph` is that of a model that differs only in its settings."""
    kind, acoustic = task_of(model), for_recognising(model)
    if kind is Commands:
        acoustic = replace(acoustic, scorers=tuple(scorer.for_trimmed_speech() for scorer in acoustic.scorers))
    if graph is None or graph.sets[0].tying is not acoustic.hmms.tying:
        graph = acoustic.graph_of(model)
    task = kind(model, acoustic, graph, confidences, lattices)
    return Decoder(SegmentPipeline(task) if kind is Segments else Pipeline(task, FALLBACKS[kind]))
