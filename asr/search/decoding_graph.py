"""Choosing the search that suits a model's sentences, and building what it needs."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from asr.acoustic.hmms import HmmSet
from asr.base.sources import digest_code
from asr.files.cache import cached_arrays, digest
from asr.frames.selection import EVERY_FRAME
from asr.frames.weighting import mean_weight
from asr.grammar.merging import merged
from asr.grammar.sentences import Grammar, LanguageModel, Ngrams
from asr.grammar.tags import Tagger
from asr.grammar.word_graph import GraphTooLarge
from asr.graph.compile import Graph, compile_graph, with_filler
from asr.graph.states import StateNetwork
from asr.graph.tree import lexicon_tree
from asr.graph.unfold import unfold
from asr.language.ngram import BEGIN, END, LN10, ROOT, NgramModel, step
from asr.lexicon.lexicon import PAUSES, Lexicon
from asr.scoring.scores import Tuning
from asr.search import options as defaults
from asr.search.acoustic_lookahead import PdfGraph, pdf_graph
from asr.search.lookahead import LmLookahead, lookahead
from asr.search.options import SearchOptions
from asr.search.searches import GraphSearch, LatticeSearch, Search
from asr.search.tokens import Pruning, Space
from asr.search.viterbi import NO_BEAM

_WORTH_MERGING = 200  # arcs of a grammar
_MOST_EXACT = 50_000  # states of a grammar; one with more is pruned
_BEAM, _MOST_ACTIVE = 400.0, 50_000
_WORTH_KEEPING = 500_000  # n-grams, from which a tree is kept in the cache


_Tree = tuple[StateNetwork, LmLookahead, PdfGraph]


class DecodingGraph:
    """A model's sentences, ready for either search. Each part is built when first needed, and serves any settings."""

    def __init__(self, lexicon: Lexicon, sentences: LanguageModel, sets: tuple[HmmSet, ...], tuning: Tuning) -> None:
        self.lexicon, self.sentences, self.sets, self._tuning = lexicon, sentences, sets, tuning
        self._trees: dict[bool, list[_Tree]] = {}  # without and with thinning

    def sets_for(self, options: SearchOptions) -> tuple[HmmSet, ...]:
        return self._skipping if options.thinning and self._tuning.skip_chance else self.sets

    @cached_property
    def _skipping(self) -> tuple[HmmSet, ...]:
        return tuple(hmms.skipping(self._tuning.skip_chance) for hmms in self.sets)

    @property
    def is_small(self) -> bool:
        """Whether the sentences fit in a graph of HMMs. If not, the lexicon is searched as a tree."""
        return self.graph is not None

    @cached_property
    def graph(self) -> Graph | None:
        """None for a large vocabulary."""
        if not self.sentences.as_graph:
            return None
        try:
            network = self.sentences.network(self.lexicon)
            is_long = isinstance(self.sentences, Grammar) and len(network.arcs) > _WORTH_MERGING
            graph = compile_graph(merged(network) if is_long else network, self.lexicon, self.sets[0])
            return with_filler(graph, self.lexicon, self.sets[0])
        except GraphTooLarge:
            if isinstance(self.sentences, Ngrams):
                return None
            raise

    @cached_property
    def vocabulary(self) -> int:
        """How many different words its graph has."""
        assert self.graph is not None
        return int(np.count_nonzero(np.unique(self.graph.arcs["word"]) >= len(PAUSES)))

    @cached_property
    def holds_any_speech(self) -> bool:
        return self.graph is not None and bool((self.graph.pdfs == self.sets[0].pdf_count).any())

    @cached_property
    def tagger(self) -> Tagger | None:
        return self.sentences.tagger(self.lexicon) if isinstance(self.sentences, Grammar) else None

    def searches(self, options: SearchOptions, lattices: bool) -> list[Search]:
        """One for each HMM set."""
        sets = self.sets_for(options)
        if self.graph and not lattices:
            if isinstance(self.sentences, Grammar) and len(self.graph.pdfs) > _MOST_EXACT and not options.beam:
                beam = _BEAM * self._tuning.beam_scale * mean_weight(options.weighting)
                options = options.model_copy(update={"beam": beam, "max_active": options.max_active or _MOST_ACTIVE})
            return [GraphSearch.of(self.graph, hmms, options) for hmms in sets]
        if isinstance(self.sentences, Ngrams):
            if (thinned := self.sets is not sets) not in self._trees:
                self._trees[thinned] = [self._tree(self.sentences, hmms) for hmms in sets]
            trie = self.sentences.model.trie
            spaces = [Space.of(tree, trie, lm, pdfs, *options.scales) for tree, lm, pdfs in self._trees[thinned]]
        else:
            spaces = [self._unfolded(hmms, options) for hmms in sets]
        pruning = self._pruning(options, self._tuning.for_lattices if lattices else 1.0)
        return [LatticeSearch(space, pruning, self.lexicon, hmms, options) for space, hmms in zip(spaces, sets)]

    def history(self, words: Sequence[str]) -> int:
        """The n-gram model's, after these words of the lexicon."""
        return self.follow(words)[1]

    def holds(self, word: str) -> bool:
        """Whether any of its sentences has this word."""
        if isinstance(self.sentences, Ngrams):
            return word in self._predicted
        return self.graph is not None and self.lexicon.find(word) in self.graph.arcs["word"]

    def log_probability(self, words: Sequence[str]) -> float:
        """Of the words that its n-grams know, without the sentence's end. Under a grammar it is taken as 0."""
        return LN10 * sum(filter(None, self.follow(words)[0])) if isinstance(self.sentences, Ngrams) else 0.0

    def follow(self, words: Sequence[str]) -> tuple[list[float | None], int]:
        """The log10 probability of each after the ones before, or None if it is unknown; and the history at the end."""
        assert isinstance(self.sentences, Ngrams)
        trie, state, weights = self.sentences.model.trie, ROOT, list[float | None]()
        for word in words:
            weight, state = step(trie, state, self._predicted[word]) if word in self._predicted else (None, ROOT)
            weights.append(weight)
        return weights, int(state)

    @cached_property
    def _predicted(self) -> dict[str, int]:
        assert isinstance(self.sentences, Ngrams)
        return {self.lexicon.words[number]: word for word, number in self.sentences.spoken(self.lexicon).items()}

    def _pruning(self, options: SearchOptions, wider: float) -> Pruning:
        scale, share = wider * self._tuning.beam_scale, self._tuning.next_share
        kept = options.lattice_beam or scale * (defaults.SMALL_LATTICE_BEAM if self.graph else defaults.LATTICE_BEAM)
        if not isinstance(self.sentences, Ngrams):
            beam = options.beam or NO_BEAM
            return Pruning(beam, beam, kept, options.max_active or 1 << 40, next_share=share)
        # A small vocabulary comes here only for its lattices, and should find the words that its graph would.
        # Weights above one spread the scores, and a default beam must spread with them.
        beam = (options.beam or scale * defaults.BEAM * mean_weight(options.weighting)) * (2 if self.graph else 1)
        jumps = options.selection.jumps() if options.selection else EVERY_FRAME
        usual = round(defaults.MAX_ACTIVE * self._tuning.active_scale * wider)
        most = options.max_active or usual * (len(jumps.compensation) - jumps.shortest)
        narrowing = 0.0 if options.beam or self.graph or options.selection else defaults.NARROWING
        word_beam = options.word_beam or defaults.WORD_SHARE * beam
        depth = wider * options.selector.depth if options.selector else 0.0
        return Pruning(beam, word_beam, kept, most, narrowing, share, self._tuning.widening, depth)

    def _tree(self, sentences: Ngrams, hmms: HmmSet) -> _Tree:
        def grow() -> dict[str, Any]:
            network = lexicon_tree(self.lexicon, hmms, sentences.spoken(self.lexicon), sentences.pause_cost)
            ahead = lookahead(trie, network)._asdict() | pdf_graph(network, hmms.pdf_count)._asdict()
            return network._asdict() | {f"lookahead-{name}": part for name, part in ahead.items()}

        trie = sentences.model.trie
        if len(sentences.model) < _WORTH_KEEPING or sentences.is_passing:
            parts: Mapping[str, Any] = grow()
        else:
            shape = [array.tobytes().hex() for array in (*hmms.tying.forest, *hmms.transitions)], hmms.units
            words = sentences.key(), self.lexicon.entries.key(), self.lexicon.odds
            parts = cached_arrays("unpacked", digest(digest_code(__name__), shape, words), grow)
        network = StateNetwork(*(parts[name] for name in StateNetwork._fields))._replace(start=int(parts["start"]))
        lm, pdfs = ([parts[f"lookahead-{name}"] for name in kind._fields] for kind in (LmLookahead, PdfGraph))
        return network, LmLookahead(*lm), PdfGraph(*pdfs)

    def _unfolded(self, hmms: HmmSet, options: SearchOptions) -> Space:
        """A grammar is all in its network, so its n-gram model only lets a sentence end."""
        assert self.graph is not None
        to_final = GraphSearch.of(self.graph, hmms, options).trellis.to_final
        network = unfold(self.graph, hmms.topologies, to_final, options.lm_scale, options.transition_scale)
        trie = NgramModel.of([BEGIN, END], np.zeros(3, int), np.array([0, 0, 1]), np.zeros(3), np.zeros(3)).trie
        ahead = lookahead(trie, network), pdf_graph(network, hmms.pdf_count + self.holds_any_speech)
        return Space.of(network, trie, *ahead, options.lm_scale, options.penalty, 1.0)
