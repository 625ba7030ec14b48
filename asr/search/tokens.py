"""The pruned search's kernels: tokens pass through a network of states, and ask the n-gram model where words end.

A token is the best path so far into one state, with one n-gram history and one span of words. Two paths that agree in
these three have the same future, so only the better is kept. That makes the unpruned search exact.

A token's `score` holds the language model's weights for finished words only. `lm_lookahead` is the best that the word
under way can still get. `lookahead` is that plus the acoustic look-ahead, and the score plus `lookahead` is the
*pruning score*. `lm_lookahead` only falls along a word, so a path can be dropped on the value that it had before,
without asking for the new one.

A frame goes through short loops: spread, look ahead, prune, recombine, end words. Apart, they can fetch their memory in
advance and count in place of branching.

A path that ends a word becomes a token in a word-end node, in the same frame. That token is a node of the lattice, and
every word that ends in it is an edge from the node where that word began.
"""

import threading
import weakref
from typing import Any, NamedTuple

import numpy as np

from asr.frames.selection import Jumps
from asr.graph.states import SAME_SPAN, UNSEEN, StateNetwork
from asr.kernels import NEVER, NO_INDEX, ONE, POSSIBLE, Array, f32, i64, inner, kernel, u64
from asr.kernels.vectors import prefetch
from asr.language.ngram import END_WORD, LN10, Trie, follow
from asr.lexicon.lexicon import PAUSES
from asr.scoring.scores import Tuning
from asr.search.acoustic_lookahead import PdfGraph
from asr.search.evidence import Block
from asr.search.lattice import EDGE
from asr.search.lookahead import LmLookahead, best_in_span, span_maxima

_PAUSES = len(PAUSES)
_BINS = 128
_WIDEST = 1000.0  # of the scores that the histogram tells apart
_ROUNDING = 1e-3
_MEMO_BITS = 16
_SLACK = 15.0  # added to a beam that max_active has narrowed, so that it can widen again
_FEW, _WIDENING = 200, 1.1  # with so few tokens, the beams grow by that much a frame
_USUAL = 1000  # tokens
_LEAD = 8  # items by which fetching runs ahead of use
DONE, NEEDS_TOKENS, NEEDS_LATTICE = range(3)
_MIX = np.uint64(0x9E3779B97F4A7C15)
_thread = threading.local()

_TOKEN = np.dtype(
    [
        ("score", np.float64),
        ("lm_lookahead", np.float32),
        ("state", np.uint32),
        ("history", np.uint32),
        ("span", np.uint32),
        ("origin", np.uint32),  # the lattice node where its word began
        ("lookahead", np.float32),  # the pruning score, less the score
    ]
)
_NODE = np.dtype([("frame", np.int64), ("score", np.float64)])  # frames before it, and the best path's score there
_MEMO = np.dtype([("key", np.uint64), ("weight", np.float32), ("history", np.uint32)])
_PROGRESS = np.dtype([("frame", np.int64), ("nodes", np.int64), ("edges", np.int64), ("beam", np.float64)])


class Pruning(NamedTuple):
    beam: float
    word_beam: float  # a word may end if its path is this near the best
    lattice_beam: float
    max_active: int
    narrowing: float = 0.0  # the share by which the beam shrinks for each doubling of the tokens past _USUAL
    next_share: float = Tuning().next_share  # of the acoustic look-ahead
    widening: float = Tuning().widening
    depth: float = 0.0  # if any: the states that score so much less than their frame's best are dropped first


class Space(NamedTuple):
    """What is searched, with the weights of its parts."""

    network: StateNetwork
    trie: Trie
    lookahead: LmLookahead
    pdf_graph: PdfGraph
    unseen: Array  # [span]: the look-ahead of those entries that the n-gram model does not see, scaled
    lm_scale: float
    penalty: float
    transition_scale: float

    @classmethod
    def of(
        cls,
        network: StateNetwork,
        trie: Trie,
        lookahead: LmLookahead,
        pdfs: PdfGraph,
        lm_scale: float,
        penalty: float,
        scale: float,
    ) -> "Space":  # fmt: skip
        entries = network.entries
        own = lm_scale * entries["before_speech"] + penalty * (entries["word"] >= _PAUSES)
        unseen = span_maxima(np.where(entries["predicted"] == UNSEEN, own, NEVER).astype(np.float32), network.spans)
        return cls(network, trie, lookahead, pdfs, unseen, float(lm_scale), float(penalty), float(scale))


class Work(NamedTuple):
    tokens: Array  # [frame in a ring, token]; frame t is in row t + 1, so that the start has one too
    counts: Array  # of the tokens in each row
    unsure: Array  # the newest frame's tokens that have entered another span, and still have their old `lm_lookahead`
    ending: Array  # those that may end a word
    slots: Array  # a hash table of the newest frame's tokens
    memo: Array  # the latest answers of the n-gram model, by hash
    bins: Array
    nodes: Array
    edges: Array
    progress: Array  # _PROGRESS; it changes only once a frame is finished, so a frame can be tried again


def memo_for(space: Space) -> Array:
    """This thread's own. It is kept from one utterance to the next, since they ask much the same questions."""
    if not hasattr(_thread, "memo") or _thread.owner() is not space.unseen:
        _thread.memo, _thread.owner = np.zeros(1 << _MEMO_BITS, _MEMO), weakref.ref(space.unseen)
    return _thread.memo


def allocate(space: Space, pruning: Pruning, jumps: Jumps) -> Work:
    """Before the first frame, with no token yet."""
    rows, room = len(jumps.compensation), min(1 << 15, 2 << len(space.network.arcs).bit_length())
    return Work(
        tokens=np.empty((rows, room), _TOKEN),
        counts=np.zeros(rows, np.int64),
        unsure=np.empty(room, np.uint32),
        ending=np.empty(room, np.uint32),
        slots=np.empty(4 * room, np.uint32),
        memo=memo_for(space),
        bins=np.empty(_BINS, np.int64),
        nodes=np.empty(4 * room, _NODE),
        edges=np.empty(8 * room, EDGE),
        progress=np.array([(0, 1, 0, pruning.beam)], _PROGRESS),
    )


@inner
def _memo_key(history: Any, question: Any) -> tuple[Any, Any]:
    """The key of a question about a history, which is never zero, and its place in the memo."""
    key = (u64(history) << u64(32)) + u64(question + 1)
    return key, (key * _MIX) >> u64(64 - _MEMO_BITS)


@inner
def _lm_lookahead(space: Space, work: Work, history: Any, span: Any) -> Any:
    """The best scaled weight that any word of the span can get after the history. Answers are kept in the memo."""
    key, place = _memo_key(history, span)
    memo = work.memo[place]
    if memo.key != key:
        best = best_in_span(space.lookahead, space.network.spans, history, span)
        predicted = space.lm_scale * LN10 * best + space.penalty if best > POSSIBLE else NEVER
        memo.key = key
        memo.weight = max(predicted, space.unseen[span])
    return memo.weight


@inner
def _end_of_word(space: Space, work: Work, token: Any, word_end: Any) -> tuple[float, Any]:
    """The log weight of a token's word, unscaled, and the history after it."""
    entry = space.network.entries[token.span]
    own = entry.before_pause if space.network.pausing[word_end] else entry.before_speech
    if entry.predicted == UNSEEN:
        return np.float64(own), token.history
    key, place = _memo_key(token.history, len(space.unseen) + entry.predicted)
    memo = work.memo[place]
    if memo.key != key:
        memo.weight, memo.history = follow(space.trie, token.history, entry.predicted)
        memo.key = key
    return own + LN10 * memo.weight, memo.history


@inner
def _clear_slots(work: Work, tokens: int) -> int:
    """Empty enough of the hash table for so many tokens, and say how much. A small table stays in the cache."""
    size = 64
    while size < 3 * tokens and size < len(work.slots):
        size *= 2
    for slot in range(size):
        work.slots[slot] = NO_INDEX
    return size


@inner
def _place_of(tokens: Array, slots: Array, count: int, state: Any, history: Any, span: Any) -> Any:
    """The number of the token with this future. If there is none, it is `count`, which the caller must then fill."""
    mask = u64(len(slots) - 1)
    code = (u64(history) << u64(32)) + (u64(span) << u64(19)) + u64(state)
    slot = ((code * _MIX) >> u64(36)) & mask
    while slots[slot] != NO_INDEX:
        token = tokens[slots[slot]]
        if (token.state == state) & (token.history == history) & (token.span == span):
            return slots[slot]
        slot = (slot + ONE) & mask
    slots[slot] = count
    return np.uint32(count)


class _Gain(NamedTuple):
    """How one jump takes a frame."""

    factor: float  # on the frame's scores
    bonus: float


@inner
def _spread(
    space: Space, beam: float, work: Work, sources: Array, frame: Array, guesses: Array, gain: _Gain,
    tokens: Array, count: int, unsure: int, best: float,
) -> tuple[int, int, float]:  # fmt: skip
    """Follow every arc from `sources`, and add the paths that may be within the beam to the first `count` tokens.

    Returns the new count, which is -1 if there is no room, that of unsure tokens, and the best sure pruning score.
    """
    arcs = space.network.arcs
    bounds = space.network.bounds
    last = len(sources) - 1
    for n in range(len(sources)):
        prefetch(bounds, 2 * sources[u64(min(n + 2 * _LEAD, last))].state)
        prefetch(arcs, bounds[u64(2 * sources[u64(min(n + _LEAD, last))].state)] + 1)
        source = sources[n]
        before = source.score + gain.bonus
        lm_lookahead = source.lm_lookahead
        least = best - beam
        history = source.history
        span = source.span
        origin = source.origin
        at, end = u64(bounds[u64(2 * source.state)]), u64(bounds[u64(2 * source.state + 1)])
        if count + i64(end - at) >= len(tokens):
            return -1, unsure, best
        while at < end:
            arc, token = arcs[at], tokens[u64(count)]
            score = before + space.transition_scale * arc.weight + gain.factor * frame[arc.pdf]
            lookahead, is_sure = f32(lm_lookahead + guesses[arc.pdf]), arc.span == SAME_SPAN
            token.score = score
            token.lm_lookahead = lm_lookahead
            token.lookahead = lookahead
            token.origin = origin
            token.state = arc.target
            token.history = history
            token.span = span if is_sure else arc.span
            work.unsure[u64(unsure)] = count
            kept = score + lookahead >= least
            best = max(best, score + lookahead + NEVER * (not is_sure))
            count += kept
            unsure += kept & (not is_sure)
            at += ONE
    return count, unsure, best


@inner
def _take_frame(
    space: Space, jumps: Jumps, work: Work, t: int, frame: Array, guesses: Array, weight: float, tokens: Array
) -> tuple[int, int, float]:
    """Fill `tokens` by every jump that leads to frame t. Returns as `_spread` does."""
    count = 0
    unsure = 0
    best = NEVER
    beam = work.progress[0].beam
    is_opening = t < len(jumps.opening)
    longest = t + 1 if is_opening else min(t, len(jumps.compensation) - 1)
    for jump in range(t + 1 if is_opening else jumps.shortest, longest + 1):
        row = (t + 1 - jump) % len(work.counts)
        share, bonus = (jumps.opening[t], 0.0) if is_opening else (jumps.compensation[jump], jumps.prior[jump])
        sources, gain = work.tokens[row, : work.counts[row]], _Gain(weight * share, bonus)
        count, unsure, best = _spread(space, beam, work, sources, frame, guesses, gain, tokens, count, unsure, best)
        if count < 0:
            break
    return count, unsure, best


@inner
def _renewed(space: Space, work: Work, token: Any) -> float:
    """Its pruning score, once it has the look-ahead of its new span."""
    lm_lookahead = _lm_lookahead(space, work, token.history, token.span)
    token.lookahead = token.lookahead - token.lm_lookahead + lm_lookahead
    token.lm_lookahead = lm_lookahead
    return token.score + token.lookahead


@inner
def _look_ahead(space: Space, work: Work, tokens: Array, unsure: int, beam: float, best: float) -> float:
    """Renew the look-ahead of the unsure tokens that may be within the beam. Returns the best pruning score of all.

    The most promising goes first: if a frame shows a new letter, no sure token comes near it.
    """
    if unsure == 0:
        return best
    leader, most = 0, NEVER
    for n in range(unsure):
        hoped = tokens[work.unsure[n]].score + tokens[work.unsure[n]].lookahead
        leader, most = n if hoped > most else leader, max(most, hoped)
    best = max(best, _renewed(space, work, tokens[work.unsure[leader]]))
    count, least = 0, best - beam - _ROUNDING
    for n in range(unsure):
        token = tokens[work.unsure[n]]
        work.unsure[u64(count)] = work.unsure[n]
        count += (token.score + token.lookahead >= least) & (n != leader)
    for n in range(count):
        later = tokens[work.unsure[u64(min(n + _LEAD, count - 1))]]
        prefetch(work.memo, _memo_key(later.history, later.span)[1])
        best = max(best, _renewed(space, work, tokens[work.unsure[n]]))
    return best


@inner
def _cutoff(tokens: Array, best: float, beam: float, pruning: Pruning, bins: Array) -> float:
    """The pruning score that a token needs: within the beam, and among about max_active.

    In noise many paths score alike, and the further behind ones are the less worth their cost the more there are.
    """
    if len(tokens) <= (min(pruning.max_active, _USUAL) if pruning.narrowing else pruning.max_active):
        return best - beam
    width, active = min(beam, _WIDEST) / (_BINS - 1), 0
    bins[:] = 0
    for n in range(len(tokens)):
        behind = (best - tokens[n].score - tokens[n].lookahead) / width
        bins[u64(min(max(behind, 0.0), _BINS - 1.0))] += 1
    for b in range(_BINS - 1):
        active += bins[b]
        is_past = active > _USUAL and b * width > pruning.beam * (1 - pruning.narrowing * np.log2(active / _USUAL))
        if active > pruning.max_active or (pruning.narrowing and is_past):
            return best - max(b, 1) * width
    return best - beam


@inner
def _recombine(work: Work, tokens: Array, cutoff: float) -> int:
    """Move to the front the best token of each future that reaches the cutoff. Returns their number."""
    kept = count = 0
    for n in range(len(tokens)):
        tokens[u64(kept)] = tokens[n]
        kept += tokens[n].score + tokens[n].lookahead >= cutoff
    slots = work.slots[: _clear_slots(work, kept)]
    for n in range(kept):
        token = tokens[n]
        number = _place_of(tokens, slots, count, token.state, token.history, token.span)
        is_new = number == count
        tokens[number] = tokens[n if is_new | (token.score > tokens[number].score) else i64(number)]
        count += is_new
    return count


@inner
def _end_words(
    space: Space, pruning: Pruning, work: Work, t: int, least: float, tokens: Array, count: int
) -> tuple[int, int]:
    """Add the tokens in word-end nodes, with their nodes and edges. Returns what room is lacking, and the count."""
    network, progress = space.network, work.progress[0]
    nodes = progress.nodes
    edges = progress.edges
    ending = 0
    exits = 0
    for n in range(count):
        work.ending[u64(ending)] = n
        ending += (tokens[n].score + tokens[n].lookahead >= least) & (tokens[n].span < len(network.entries))
    for n in work.ending[:ending]:
        exits += i64(network.bounds[2 * tokens[n].state + 2]) - i64(network.bounds[2 * tokens[n].state + 1])
    if count + exits > len(tokens):
        return NEEDS_TOKENS, count
    if nodes + exits > len(work.nodes) or edges + exits > len(work.edges):
        return NEEDS_LATTICE, count
    slots = work.slots[: _clear_slots(work, exits)]
    for n in work.ending[:ending]:
        source = tokens[n]
        word, foreseen = network.entries[source.span].word, source.lookahead - source.lm_lookahead
        for arc in network.arcs[network.bounds[2 * source.state + 1] : network.bounds[2 * source.state + 2]]:
            heard = source.score + space.transition_scale * arc.weight
            language, history = _end_of_word(space, work, source, arc.target)
            score = heard + space.lm_scale * language + (space.penalty if word >= _PAUSES else 0.0)
            if score + foreseen < least:
                continue
            span = network.span_of[arc.target]
            number = _place_of(tokens, slots, count, arc.target, history, span)
            token = tokens[number]
            if number == count:
                token.score = NEVER
                token.state = arc.target
                token.history = history
                token.span = span
                token.origin = nodes
                token.lm_lookahead = 0 if span == SAME_SPAN else _lm_lookahead(space, work, history, span)
                work.nodes[nodes].frame = t + 1
                count += 1
                nodes += 1
            if score > token.score:
                token.score = work.nodes[token.origin].score = score
            if score >= token.score - pruning.lattice_beam:
                edge = work.edges[edges]
                edge.source = source.origin
                edge.target = token.origin
                edge.word = word
                edge.acoustic = heard - work.nodes[source.origin].score
                edge.language = language
                edges += 1
    progress.nodes = nodes
    progress.edges = edges
    return DONE, count


@inner
def _next_beam(pruning: Pruning, used: float, tokens: int) -> float:
    """Few tokens cost nothing, and a model with very sharp scores would lose the best path at the usual beam."""
    if tokens < min(_FEW, pruning.max_active // 4):
        return min(used * _WIDENING + _SLACK, pruning.widening * pruning.beam)
    return min(used + _SLACK, max(pruning.beam, used / _WIDENING**2))


@inner
def _frames(space: Space, pruning: Pruning, jumps: Jumps, block: Block, guesses: Array, work: Work) -> int:
    """`advance`, free of reference counting. A frame that lacks room changes nothing that a second try would read."""
    progress = work.progress[0]
    for t in range(progress.frame, block.first + len(block.scores)):
        row = (t + 1) % len(work.counts)
        frame = block.scores[t - block.first]
        weight = block.weights[t - block.first]
        for pdf in range(0, len(frame), 16):
            prefetch(frame, len(frame) + pdf)
            prefetch(guesses, (t + 1 - block.first) * len(frame) + pdf)
        tokens = work.tokens[row]
        count, unsure, best = _take_frame(space, jumps, work, t, frame, guesses[t - block.first], weight, tokens)
        if count < 0:
            return NEEDS_TOKENS
        best = _look_ahead(space, work, tokens, unsure, progress.beam, best)
        cutoff = _cutoff(tokens[:count], best, progress.beam, pruning, work.bins)
        count = _recombine(work, tokens[:count], cutoff - _ROUNDING)
        least = max(cutoff, best - pruning.word_beam * max(1.0, progress.beam / pruning.beam))
        need, work.counts[row] = _end_words(space, pruning, work, t, least, tokens, count)
        if need:
            return need
        progress.frame = t + 1
        progress.beam = _next_beam(pruning, best - cutoff, count)
    return DONE


@kernel
def advance(space: Space, pruning: Pruning, jumps: Jumps, block: Block, guesses: Array, work: Work) -> int:
    """Go on to the end of the block. Returns DONE, or what there must be more room for before the next call."""
    return _frames(space, pruning, jumps, block, guesses, work)


@kernel
def endings(space: Space, work: Work, frames: int, scores: Array, further: float) -> Array:
    """Edges for the sentences that end after `frames`, where the last frame counts `further` times more."""
    network = space.network
    row = frames % len(work.counts)
    found = [(0, 0, 0.0, 0.0)][:0]
    for token in work.tokens[row, : work.counts[row]]:
        for arc in network.arcs[network.bounds[2 * token.state + 1] : network.bounds[2 * token.state + 2]]:
            if network.finals[arc.target] > POSSIBLE:
                language, history = _end_of_word(space, work, token, arc.target)
                language += LN10 * follow(space.trie, history, END_WORD)[0]
                heard = token.score + further * scores[network.pdfs[token.state]] + space.transition_scale * arc.weight
                acoustic = heard + network.finals[arc.target] - work.nodes[token.origin].score
                found.append((i64(token.origin), i64(network.entries[token.span].word), acoustic, language))
    edges = np.empty(len(found), EDGE)
    for n in range(len(edges)):
        edge = edges[n]
        edge.source, edge.word, edge.acoustic, edge.language = found[n]
    return edges
