"""Everything that is needed to recognise speech."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from asr.acoustic.hmms import HmmSet
from asr.acoustic.mixtures import Mixtures
from asr.acoustic.transforms import Projection
from asr.base.kernels import Array
from asr.base.options import Options, option
from asr.frontend.pipeline import FrontEnd
from asr.graph.compile import Graph, compile_graph
from asr.graph.language import Sentences
from asr.graph.lexicon import Lexicon
from asr.graph.network import Between, Edges, transcript_network
from asr.recogniser.adaptation import AdaptationOptions
from asr.search.options import SearchOptions


class Pauses(Options):
    """Where a transcript is taken to have pauses, in training and in alignment."""

    edges: Edges = option("optional", "Silence before the first word and after the last.")
    between: Between = option("optional", "Between words: nothing, the skippable `sp`, or optional silence.")


class Pass(NamedTuple):
    """One point of the training curve."""

    step: str
    likelihood: float  # log, per frame, before the update
    gaussians: int
    skipped: int  # utterances


@dataclass(frozen=True, eq=False)
class Model:
    frontend: FrontEnd
    lexicon: Lexicon
    sentences: Sentences
    hmms: HmmSet
    pauses: Pauses = field(default_factory=Pauses)
    search: SearchOptions = field(default_factory=SearchOptions)
    adaptation: AdaptationOptions = field(default_factory=AdaptationOptions)
    projection: Projection | None = None
    unadapted: Mixtures | None = None  # of a speaker-adaptive model: for the pass before any transform is known
    rate_sets: tuple[HmmSet, ...] = ()  # alternatives to `hmms` with its tying, of which the likeliest wins
    unit_frames: float | None = None  # mean duration of a unit in the training data, without pauses
    positions: Array | None = None  # for single selection: [state, (start, end, expected position)]
    history: tuple[Pass, ...] = ()
    config: dict[str, Any] = field(default_factory=dict)  # what it was trained from, for the record

    def transcript_graph(self, words: tuple[str, ...]) -> Graph:
        network = transcript_network(self.lexicon, words, self.pauses.edges, self.pauses.between)
        return compile_graph(network, self.lexicon, self.hmms)

    def project(self, values: Array, stride: int = 1) -> Array:
        return self.projection.apply(values, stride) if self.projection else values
