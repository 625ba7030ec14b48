"""The large-vocabulary search against the graph search, and its lattices against enumeration."""

from dataclasses import replace
from itertools import islice, product

import numpy as np
import pytest
from numba import njit
from scipy.special import logsumexp
from slow_ngrams import random_ngrams

from asr.acoustic.hmms import HmmSet
from asr.acoustic.mixtures import Mixtures
from asr.acoustic.tying import FIRST, Tying
from asr.decoding.choosing import recogniser
from asr.frames.selection import EVERY_FRAME, Multiple, Pooled
from asr.frontend.options import FrontEndOptions
from asr.frontend.pipeline import FrontEnd
from asr.grammar.sentences import Grammar, Ngrams
from asr.graph.tree import lexicon_tree
from asr.language.ngram import ask
from asr.lexicon.lexicon import Lexicon, PronunciationProbabilities
from asr.model.model import Model
from asr.search import acoustic_lookahead, evidence as evidence_module
from asr.search.evidence import Evidence
from asr.search.lattice import EDGE, Lattice, join
from asr.search.lookahead import best_in_span, lookahead
from asr.search.options import SearchOptions
from asr.training.tree import grow_trees

UNITS = ("a", "b", "c", "sil", "sp")
UNPRUNED = {"beam": 1e9, "word_beam": 1e9, "max_active": 10**9}


def random_hmms(random, context):
    """Phones with skips and several entries and exits, a silence that steps back, and a skippable pause."""
    sizes, transitions = (2, 2, 1, 3, 1), []
    for name, size in zip(UNITS, sizes):
        extra = random.random((size + 2, size + 2)) < 0.3
        allowed = np.eye(size + 2, k=1) + np.eye(size + 2) + (extra if name == "sil" else np.triu(extra))
        matrix = allowed * random.uniform(0.2, 1, allowed.shape)
        matrix[:, 0], matrix[-1], matrix[0, -1] = 0, 0, 0.5 * (name == "sp")
        matrix[:-1] /= matrix[:-1].sum(axis=1, keepdims=True)
        transitions.append(matrix)
    tying, count = Tying.flat(np.arange(9)), 9
    if context:
        contexts = np.array([key for key in product(range(4), range(4), range(4), range(9)) if random.random() < 0.6])
        means = random.normal(size=len(contexts)) * 5
        sums = 10 * np.column_stack([means**2 + 1, means, np.ones(len(means))])
        questions = {subject: [[0], [1], [2], [3], [0, 1]] for subject in range(3)}
        tying, leaves = grow_trees(contexts, sums, np.arange(9) < 5, questions, 40, 1, np.ones(1))
        count = len(leaves)
    mixtures = Mixtures.single(np.zeros((count, 1)), np.ones((count, 1)))
    return HmmSet(UNITS, tuple(transitions), tying, mixtures, np.ones(1))


def random_model(seed, order=3):
    """With homophones, words of one phone, several pronunciations, and on odd seeds their odds."""
    random, words = np.random.default_rng(seed), [f"w{n}" for n in range(7)]
    entries = {
        word: list({tuple(random.choice(UNITS[:3], random.integers(1, 5)).tolist()): 0 for _ in range(1 + n % 2)})
        for n, word in enumerate(words[:6])
    }
    known = {word: random.uniform(0.1, 0.9, (len(entries[word]), 2)).tolist() for word in words[:4]}
    return Model(
        frontend=FrontEnd(FrontEndOptions()),
        hmms=random_hmms(random, context=seed % 3),
        lexicon=Lexicon(entries, odds=PronunciationProbabilities(0.2, known) if seed % 2 else None),
        sentences=Ngrams(random_ngrams(random, words, order), None if seed % 5 == 4 else 0.7, as_graph=True),
    )


def both_searches(model, evidence, **settings):
    options = SearchOptions(lm_scale=1.7, penalty=-0.6, transition_scale=0.8, **UNPRUNED, **settings)
    compiled = recogniser(model).task.graph
    return [compiled.searches(options, lattices)[0].run(evidence, False, False) for lattices in (False, True)]


def spoken(result):
    arcs = result.arcs[result.path.alignment["arc"][result.path.alignment["entered"] > 0]]
    return arcs["word"][arcs["position"] & FIRST > 0].tolist()


def random_evidence(model, seed, frames, jumps=EVERY_FRAME):
    random = np.random.default_rng(seed)
    scores = -12 * random.random((frames, len(model.hmms.mixtures)), np.float32)
    return Evidence.given(scores, random.uniform(1, 2, frames), jumps)


@pytest.mark.parametrize("jumping", [False, True], ids=["every frame", "jumps"])
@pytest.mark.parametrize("seed", range(20))
def test_unpruned_it_equals_the_graph_search(seed, jumping):
    model = random_model(seed, order=1 + seed % 5)
    jumps = Multiple(density=3, jump_cost=0.1, printed_start=seed % 4 == 0).jumps() if jumping else EVERY_FRAME
    exact, found = both_searches(model, random_evidence(model, seed, 70, jumps))
    assert found.path.score == pytest.approx(exact.path.score, abs=1e-3)
    assert spoken(found) == spoken(exact)
    assert found.path.alignment[["frame", "pdf"]].tolist() == exact.path.alignment[["frame", "pdf"]].tolist()


@pytest.mark.parametrize("grammar", ["[sil] <$word [sp]>", "w0 sp w1 [sp] | {w2 [sil]} w3", "<([w0] | [w1]) w4> [sil]"])
@pytest.mark.parametrize("seed", range(4))
def test_a_grammar_has_lattices_too(seed, grammar):
    model = replace(random_model(seed), sentences=Grammar(grammar))
    exact, found = both_searches(model, random_evidence(model, seed, 40))
    assert found.path.score == pytest.approx(exact.path.score, abs=1e-3)
    assert [word for word in spoken(found) if word > 1] == [word for word in spoken(exact) if word > 1]


@pytest.mark.parametrize("selection", [None, Multiple(density=3), Pooled(density=3), Pooled(density=2, reach=5)])
def test_the_size_of_the_blocks_makes_no_difference(selection, monkeypatch):
    model, results = random_model(1), []
    scores = random_evidence(model, 0, 585).scores()
    for block in (1 << 19, 1):
        monkeypatch.setattr(evidence_module, "_BLOCK_SCORES", block)
        frames = np.arange(0, len(scores), selection.stride if selection else 1)
        evidence = Evidence(lambda rows: scores[rows].copy(), scores.shape[1], frames, np.ones(len(frames)), selection)
        results.append([(r.path.score, r.path.alignment.tolist()) for r in both_searches(model, evidence)])
    assert results[0] == results[1] and len(list(evidence.blocks())) > 3


def test_rescoring_a_lattice_mostly_finds_what_decoding_again_does():
    """A lattice holds only the best start of each word after each history, which other weights may not favour."""
    losses = []
    for seed in range(10):
        model = random_model(seed)
        evidence = random_evidence(model, seed, 14)
        lattice = both_searches(model, evidence, lattice_beam=1e6)[1].lattice.rescored(2.1, 0.3)
        options = SearchOptions(lm_scale=2.1, penalty=0.3, transition_scale=0.8)
        again = recogniser(model).task.graph.searches(options, False)[0].run(evidence, False, False)
        losses.append(again.path.score - lattice.weights[lattice.best_path()].sum())
    assert min(losses) > -1e-3 and np.sort(losses)[6] < 1e-3


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("pruning", [{"beam": 1e-3}, {"max_active": 1}, {"word_beam": 1e-3}, {"beam": 8}])
def test_however_narrow_it_gives_a_result(seed, pruning):
    model = random_model(seed)
    for frames in (0, 1, 50):
        search = recogniser(model).task.graph.searches(SearchOptions(**pruning), True)[0]
        found = search.run(random_evidence(model, seed, frames), seed % 2, False)
        assert np.isfinite(found.path.score) and found.lattice.times[-1] == frames
        assert found.lattice.posteriors[found.lattice.edges["source"] == 0].sum() == pytest.approx(1)


@njit
def compiled_look_ahead(ahead, spans, history, span):
    return best_in_span(ahead, spans, history, span)


@pytest.mark.parametrize("seed", range(5))
def test_look_ahead_bounds_every_word_below(seed):
    model = random_model(seed)
    trie, tree = model.sentences.model.trie, lexicon_tree(model.lexicon, model.hmms, {2: 2, 3: 3, 5: 5, 6: 7}, None)
    ahead = lookahead(trie, tree)
    for history, (span, (low, high)) in product(np.flatnonzero(np.diff(trie.children)), enumerate(tree.spans)):
        best = max(ask(trie, history, word)[0] for word in tree.entries["predicted"][low:high])
        assert compiled_look_ahead(ahead, tree.spans, history, span) >= best - 1e-5
        assert history or compiled_look_ahead(ahead, tree.spans, history, span) == pytest.approx(best)


def random_lattice(seed):
    random = np.random.default_rng(seed)
    pairs = [(s, t) for t in range(1, 8) for s in range(t) for _ in range(2) if s == t - 1 or random.random() < 0.2]
    edges = [(s, t, random.integers(-1, 5), -5 * random.random(), -random.random()) for s, t in pairs]
    return Lattice(np.arange(8.0), np.array(edges, EDGE), 2.0, -0.5)


def every_path(lattice, node=0):
    if node == len(lattice.times) - 1:
        return [[]]
    leaving = np.flatnonzero(lattice.edges["source"] == node)
    return [[edge, *rest] for edge in leaving for rest in every_path(lattice, lattice.edges["target"][edge])]


@pytest.mark.parametrize("seed", range(8))
def test_lattice_operations_agree_with_enumeration(seed):
    lattice = random_lattice(seed)
    paths, words = every_path(lattice), lattice.edges["word"]
    scores, sentences = np.array([lattice.weights[path].sum() for path in paths]), {}
    for number in np.argsort(-scores):
        sentences.setdefault(tuple(w for w in words[paths[number]] if w > 1), scores[number])
    found = [(tuple(w for w in words[path] if w > 1), score) for score, path in islice(lattice.sentences(), 30)]
    assert found == [(text, pytest.approx(score, abs=1e-3)) for text, score in islice(sentences.items(), 30)]
    assert lattice.best_path().tolist() == paths[scores.argmax()]
    posteriors = np.zeros(len(words))
    for path, share in zip(paths, np.exp(scores / 2 - logsumexp(scores / 2))):
        posteriors[path] += share
    np.testing.assert_allclose(lattice.posteriors, posteriors, atol=1e-9)
    for edge, confidence in zip(paths[0], lattice.confidences(paths[0])):
        sources, targets = lattice.edges["source"], lattice.edges["target"]
        moments = range(sources[edge], targets[edge])
        at = [posteriors[(words == words[edge]) & (sources <= t) & (t < targets)].sum() for t in moments]
        assert confidence == pytest.approx(max(at))
    near = {edge for path, score in zip(paths, scores) if score >= scores.max() - 2 for edge in path}
    assert lattice.pruned(2).edges["acoustic"].tolist() == lattice.edges["acoustic"][sorted(near)].tolist()
    assert len(every_path(join([lattice.until(3), lattice.until(2)]))) == len(every_path(lattice.until(3))) * len(
        every_path(lattice.until(2))
    )


def test_the_acoustic_lookahead_is_the_best_discounted_path_through_the_pdfs():
    random, pdfs = np.random.default_rng(0), 9
    successors = [[pdf, *random.choice(pdfs + 1, 3)] for pdf in range(pdfs)]
    rows = np.array([[pdf, *own] for pdf, own in enumerate(successors)], np.uint32)
    scores, openings = random.normal(0, 5, (6, pdfs)).astype(np.float32), [1, 4]

    def best(t, pdf):
        ways = [(q, 0) for q in successors[pdf] if q < pdfs] + [(q, 2) for q in openings if pdfs in successors[pdf]]
        if t == len(scores) - 1:
            return max(scores[t, q] / 0.5 - cost for q, cost in ways)
        return max(scores[t + 1, q] + 0.5 * best(t + 1, q) - cost for q, cost in ways)

    graph = acoustic_lookahead.PdfGraph(rows, np.array(openings, np.uint32))
    found = acoustic_lookahead._backwards(graph, scores, *np.float32([2, 3, 0.5]))
    np.testing.assert_allclose(found, [[3 * best(t, pdf) for pdf in range(pdfs)] for t in range(6)], atol=1e-3)
