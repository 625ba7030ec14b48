"""The kernels against enumeration of every path, on small random graphs."""

from itertools import product

import numpy as np
import pytest
from scipy.special import logsumexp

from asr.acoustic.emissions import on_demand
from asr.acoustic.hmms import HmmSet
from asr.acoustic.mixtures import Mixtures
from asr.acoustic.tying import FIRST, Tying
from asr.base import limits
from asr.base.errors import UtteranceError
from asr.frames.selection import EVERY_FRAME, Multiple, Pooled
from asr.frames.single_selection import Single
from asr.frames.sink import log_posteriors
from asr.frames.weighting import SnrWeighting
from asr.grammar.notations import grammar_network
from asr.grammar.word_graph import EMPTY, FINAL, START
from asr.graph.compile import compile_graph
from asr.lexicon.lexicon import Lexicon
from asr.search import viterbi
from asr.search.evidence import Evidence
from asr.search.forward_backward import forward_backward, likeliest_states, room_for
from asr.search.trellis import Scales, bind

GRAMMARS = ("[sil] <$word [sp]>", "x sp y | y [sil] x", "{x} y")
LEXICON = Lexicon({"x": [["a"], ["b", "a"]], "y": [["b"]]})


def best_path(trellis, scores, weights=None, jumps=EVERY_FRAME, *pruning, **options):
    return viterbi.best_path(trellis, Evidence.given(scores, weights, jumps), *pruning, **options)


def random_case(seed, frames):
    """Units with skips, back arcs, several entries and exits, and one that can be passed without a frame."""
    random = np.random.default_rng(seed)
    transitions = []
    for name, size in (("a", 2), ("b", 1), ("sil", 3), ("sp", 1)):
        matrix = (
            np.eye(size + 2, k=1) + np.eye(size + 2) + (random.random((size + 2, size + 2)) < 0.25)
        ) * random.uniform(0.2, 1, (size + 2, size + 2))
        matrix[:, 0], matrix[-1], matrix[0, -1] = 0, 0, 0.5 * (name == "sp")
        matrix[:-1] /= matrix[:-1].sum(axis=1, keepdims=True)
        transitions.append(matrix)
    mixtures = Mixtures.single(np.zeros((7, 1)), np.ones((7, 1)))
    hmms = HmmSet(("a", "b", "sil", "sp"), tuple(transitions), Tying.flat(np.arange(7)), mixtures, np.ones(1))
    network = grammar_network(GRAMMARS[seed % len(GRAMMARS)], LEXICON)
    network.arcs = [(*arc[:3], -random.random()) for arc in network.arcs]
    return hmms, compile_graph(network, LEXICON, hmms), -5 * random.random((frames, 7), np.float32)


def every_path(hmms, graph, length, penalty=0.0):
    """(log weight, pdfs, moves) of each way from START to FINAL that emits `length` frames."""

    def from_node(node, weight, pdfs, moves):
        if node == FINAL and len(pdfs) == length:
            yield weight, pdfs, moves
        for arc in graph.arcs[graph.arcs["source"] == node]:
            more = weight + arc["weight"] + (penalty if arc["word"] >= 2 and arc["position"] & FIRST else 0)
            yield from (
                from_node(arc["target"], more, pdfs, moves)
                if arc["unit"] == EMPTY
                else inside(arc, 0, more, pdfs, moves)
            )

    def inside(arc, state, weight, pdfs, moves):
        matrix = hmms.transitions[arc["unit"]]
        for target in np.flatnonzero(matrix[state]):
            more, taken = weight + np.log(matrix[state, target]), (*moves, (arc["unit"], state, target))
            if target == len(matrix) - 1:
                yield from from_node(arc["target"], more, pdfs, taken)
            elif len(pdfs) < length:
                yield from inside(arc, target, more, (*pdfs, graph.pdfs[arc["first"] + target - 1]), taken)

    return list(from_node(START, 0.0, (), ()))


@pytest.mark.parametrize("seed", range(12))
def test_weighted_viterbi_finds_the_best_path(seed):
    hmms, graph, scores = random_case(seed, 4)
    weights = np.random.default_rng(seed).uniform(1, 2, 4)
    total, pdfs = max((w + weights @ scores[range(4), p], p) for w, p, _ in every_path(hmms, graph, 4, -0.7))
    for beam in (None, 500):
        path = best_path(bind(graph, hmms.topologies, Scales(penalty=-0.7)), scores, weights, beam=beam)
        assert (path.score, tuple(path.alignment["pdf"])) == (pytest.approx(total), pdfs)


@pytest.mark.parametrize("seed", range(9))
def test_forward_backward_sums_over_every_path(seed):
    (hmms, graph, _), random = random_case(seed, 4), np.random.default_rng(seed)
    mixtures = Mixtures(
        np.ones(10) / 2, random.normal(size=(10, 3)), np.ones((10, 3)), np.array([0, 1, 3, 4, 5, 8, 9, 10])
    )
    values, rivals = random.normal(size=(4, 3)).astype(np.float32), np.array([0, 2, 2, -1], np.int32)
    scores, paths = 0.8 * mixtures.score(values), every_path(hmms, graph, 4, -1.5)
    paths = [(0.8 * weight, pdfs, moves) for weight, pdfs, moves in paths]
    trellis = bind(graph, hmms.topologies, Scales(penalty=-1.5).times(0.8))
    scores[range(3), rivals[:3]] -= 0.5
    emissions = on_demand(mixtures.packed, values, 0.8, rivals, 0.5)
    totals = np.array([weight + scores[range(4), pdfs].sum() for weight, pdfs, _ in paths])
    occupancy, taken = np.zeros(scores.shape), [np.zeros_like(matrix) for matrix in hmms.transitions]
    for share, (_, pdfs, moves) in zip(np.exp(totals - logsumexp(totals)), paths):
        occupancy[range(4), pdfs] += share
        for unit, source, target in moves:
            taken[unit][source, target] += share
    counts, found = np.zeros(len(hmms.topologies.moves)), np.zeros(scores.shape)
    likelihood, (frames, pdfs, weights) = forward_backward(trellis, emissions, room_for(trellis, len(scores)), counts)
    np.add.at(found, (frames, pdfs), weights)
    assert likelihood == pytest.approx(logsumexp(totals), abs=1e-4)
    # Posteriors under 1e-4 are dropped, and a few states may share one pdf or one move.
    np.testing.assert_allclose(found, occupancy, atol=3e-4)
    np.testing.assert_allclose(counts, np.concatenate([t[m > 0] for t, m in zip(taken, hmms.transitions)]), atol=3e-4)


def every_selection(frames, density, spread, printed):
    """(frames, their weights C, jumps) as Eqs. 1, 3 and 6 of Wu et al. allow."""
    pending = [((t,), ((t + (not printed)) / density,)) for t in range(density)]
    while pending:
        chosen, weights = pending.pop()
        if chosen[-1] >= frames - density:
            yield chosen, np.array([*weights[:-1], weights[-1] + (frames - 1 - chosen[-1]) / density]), np.diff(chosen)
        for jump in range(density - spread, density + spread + 1):
            if density <= chosen[-1] + jump < frames:
                pending.append(((*chosen, chosen[-1] + jump), (*weights, jump / density)))


@pytest.mark.parametrize("seed", range(9))
def test_multiple_selection_finds_the_best_frames_and_states(seed):
    frames, printed, cost = 9, bool(seed % 2), 0.1 * (seed % 4 == 0)
    hmms, graph, scores = random_case(seed, frames)
    exponents, paths = np.random.default_rng(seed).uniform(1, 2, frames), [every_path(hmms, graph, n) for n in range(6)]
    total, chosen, pdfs = max(
        (weight + (c * exponents[list(chosen)]) @ scores[chosen, pdfs] - cost * ((jumps - 3) ** 2).sum(), chosen, pdfs)
        for chosen, c, jumps in every_selection(frames, 3, 1, printed)
        for weight, pdfs, _ in paths[len(chosen)]
    )
    jumps = Multiple(density=3, printed_start=printed, jump_cost=cost).jumps()
    for beam in (None, 500):
        path = best_path(bind(graph, hmms.topologies), scores, exponents, jumps, beam)
        assert (path.score, tuple(path.alignment["frame"]), tuple(path.alignment["pdf"])) == (
            pytest.approx(total),
            chosen,
            pdfs,
        )


@pytest.mark.parametrize("frames", [23, 50, 101])
def test_every_selected_path_weighs_the_same_time(frames):
    hmms, graph, scores = random_case(0, frames)
    trellis, jumps = bind(graph, hmms.topologies), Multiple().jumps()
    shift = best_path(trellis, scores - 1, jumps=jumps).score - best_path(trellis, scores, jumps=jumps).score
    assert shift == pytest.approx(-frames / 5, abs=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_one_candidate_a_frame_is_plain_viterbi_and_a_wide_beam_is_exact(seed):
    hmms, graph, scores = random_case(seed, 300)
    trellis = bind(graph, hmms.topologies)
    exact = best_path(trellis, scores)
    for path in (best_path(trellis, scores, jumps=Multiple(density=1).jumps()), best_path(trellis, scores, beam=400)):
        assert (path.score, path.alignment.tolist()) == (pytest.approx(exact.score), exact.alignment.tolist())
    jumps = Multiple().jumps()
    assert best_path(trellis, scores, jumps=jumps, beam=200).score == pytest.approx(
        best_path(trellis, scores, jumps=jumps).score
    )


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("pruning", [{"beam": 1e-3}, {"max_active": 1}, {"beam": 2, "jumps": Multiple().jumps()}])
def test_a_narrow_search_retries_until_it_has_a_path(seed, pruning):
    hmms, graph, scores = random_case(seed, 60)
    trellis = bind(graph, hmms.topologies)
    exact = best_path(trellis, scores, **{key: value for key, value in pruning.items() if key == "jumps"})
    assert -1e4 < best_path(trellis, scores, **pruning).score <= exact.score + 1e-9


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("beam", [None, 9])
def test_utterances_end_to_end_get_the_paths_that_they_get_alone(seed, beam):
    hmms, graph, scores = random_case(seed, 400)
    trellis, bounds = bind(graph, hmms.topologies), [0, 1, 70, 128, 135, 400]
    evidence = Evidence.given(scores)
    evidence._size = 64  # so that blocks end within utterances, and with them
    for path, first, end in zip(viterbi.best_paths(trellis, evidence, bounds, beam, None, False), bounds, bounds[1:]):
        alone = viterbi.best_paths(trellis, Evidence.given(scores[first:end]), [0, end - first], beam, None, False)[0]
        assert (path and (path.score, path.alignment.tolist())) == (alone and (alone.score, alone.alignment.tolist()))
        assert path or end - first == 1 or beam


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("beam", [None, 8])
def test_a_search_that_runs_out_of_room_goes_on_where_it_stopped(seed, beam, monkeypatch):
    hmms, graph, scores = random_case(seed, 400)
    trellis, bounds = bind(graph, hmms.topologies), [0, 9, 70, 400]
    evidence = Evidence.given(scores, jumps=Multiple(density=3).jumps() if seed % 2 else EVERY_FRAME)
    evidence._size = 64

    def search():
        paths = viterbi.best_paths(trellis, evidence, bounds, beam, None, True)
        return [(path.score, path.alignment.tolist()) for path in paths]

    expected, roomier, grown = search(), viterbi._roomier, []
    monkeypatch.setattr(viterbi, "_USUAL_ACTIVE", 0)
    monkeypatch.setattr(viterbi, "_roomier", lambda work: grown.append(work) or roomier(work))
    assert search() == expected and len(grown) > 2
    monkeypatch.setattr(limits, "TRELLIS_CELLS", 100)
    with pytest.raises(UtteranceError, match="too many states stay active"):
        search()


def test_too_few_frames_give_no_path():
    hmms, graph, scores = random_case(1, 1)
    assert best_path(bind(graph, hmms.topologies), scores, beam=10) is None
    assert best_path(bind(graph, hmms.topologies), scores, open_end=True) is not None


@pytest.mark.parametrize("seed", range(20))
def test_single_selection_is_the_best_triple_or_the_fall_back(seed):
    random = np.random.default_rng(seed)
    frames, slope = int(random.integers(1, 9)), [0.3, 16][seed % 2]
    scores = -random.random((frames, 3), np.float32)
    positions = np.array([[0, 0.3, 0.15], [0.3, 0.6, 0.45], [0.6, 1, 0.8]])
    place = (np.arange(frames)[:, None] + 0.5) / frames
    filtered = scores * (1 + slope * (np.maximum(positions[:, 0] - place, 0) + np.maximum(place - positions[:, 1], 0)))
    total, chosen = max((filtered[triple, range(3)].sum(), triple) for triple in product(range(frames), repeat=3))
    if list(chosen) != sorted(chosen):
        chosen = tuple((frames * positions[:, 2]).astype(int))
        total = scores[chosen, range(3)].sum()
    totals, found = Single(slope=slope).choose(scores, np.arange(3), np.array([0, 3]), positions)
    assert (totals[0], tuple(found)) == (pytest.approx(total, abs=1e-5), chosen)


def test_the_sink_and_pooling_follow_their_equations():
    scores = -60 * np.random.default_rng(0).random((23, 40), np.float32)
    normalised = scores - logsumexp(scores, axis=1, keepdims=True)
    np.testing.assert_allclose(log_posteriors(scores.copy(), 1.0), normalised, atol=2e-5)
    pooled, rows = Pooled(sharpness=0.5, skip_cost=20).prepare(scores.copy()), range(0, 23, 5)
    groups = [normalised[max(0, row - 2) : row + 3] for row in rows]
    expected = [np.maximum((logsumexp(0.5 * group, axis=0) - np.log(len(group))) / 0.5, -20) for group in groups]
    np.testing.assert_allclose(pooled, expected, atol=2e-5)


def test_the_snr_exponent_is_the_papers_sigmoid():
    snr = np.linspace(-30, 60, 91)
    np.testing.assert_allclose(SnrWeighting().weights(snr), 1 + 1 / (1 + np.exp(-(snr - 10) / 2)), atol=1e-5)


@pytest.mark.parametrize("seed", range(9))
def test_the_forward_pass_with_maxima_finds_viterbis_path(seed):
    (hmms, graph, _), random = random_case(seed, 0), np.random.default_rng(seed)
    mixtures = Mixtures.single(random.normal(size=(7, 3)), np.ones((7, 3)))
    values = random.normal(size=(60, 3)).astype(np.float32)
    exact = best_path(bind(graph, hmms.topologies), mixtures.score(values))
    emissions = on_demand(mixtures.packed, values, 1.0, np.empty(0, np.int32), 0.0)
    score, states, entered = likeliest_states(bind(graph, hmms.topologies), emissions)
    assert score == pytest.approx(exact.score, rel=1e-5) and entered.tolist() == exact.alignment["entered"].tolist()
    assert states.tolist() == (graph.arcs["first"][exact.alignment["arc"]] + exact.alignment["state"]).tolist()
