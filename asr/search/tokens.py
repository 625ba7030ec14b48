"""The pruned search: tokens pass through a network of states, and the n-gram model is asked where words end.

A token is the best path so far into one state, with one n-gram history and one span of words. Two paths that agree in
these three have the same future, so only the better is kept. That makes the unpruned search exact.

A token's `score` holds the language model's weights for finished words only. `ahead` is the best that the word under
way can still get; pruning looks at their sum. `ahead` only falls along a word, so a path can be dropped on the
value that it had before, without asking for the new one.

A path that ends a word becomes a token in a junction, in the same frame. That token is a node of the lattice, and
every word that ends in it is an edge from the node where that word began.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from asr.base import limits
from asr.base.errors import UtteranceError
from asr.base.kernels import NEVER, NO_INDEX, POSSIBLE, Array, inner, kernel
from asr.graph.lexicon import PAUSES
from asr.graph.states import SAME_SPAN, UNSEEN, StateNetwork
from asr.language.ngram import END_WORD, LN10, Trie, follow, opening
from asr.search.evidence import Block, Evidence
from asr.search.lattice import EDGE, NO_WORD, Lattice
from asr.search.lookahead import Outlook, best_in_span, span_maxima
from asr.search.selection import Jumps

_PAUSES = len(PAUSES)
_BINS = 128
_MEMO_BITS = 16
_SLACK = 5.0  # added to a beam that max_active has narrowed, so that it can widen again
_DONE, _NEEDS_TOKENS, _NEEDS_LATTICE = range(3)
_MIX = np.uint64(0x9E3779B97F4A7C15)

_TOKEN = np.dtype(
    [
        ("score", np.float64),
        ("ahead", np.float32),
        ("state", np.uint32),
        ("history", np.uint32),
        ("span", np.uint32),
        ("origin", np.uint32),  # the lattice node where its word began
        ("hope", np.float32),  # `ahead`, and what its state's score in this frame foretells of the next frames
    ]
)
_FRAME = np.dtype([("tokens", np.int64), ("leader", np.int64), ("cutoff", np.float64)])
_NODE = np.dtype([("frame", np.int64), ("score", np.float64)])  # frames before it, and the best path's score there
_MEMO = np.dtype([("key", np.uint64), ("weight", np.float32), ("history", np.uint32)])
_PEAK = np.dtype([("frame", np.int32), ("prospect", np.float32)])
_PROGRESS = np.dtype([("frame", np.int64), ("nodes", np.int64), ("edges", np.int64), ("beam", np.float64), ("best", np.float64), ("made", np.int64), ("misses", np.int64)])


class Pruning(NamedTuple):
    beam: float
    word_beam: float  # a word may end if its path is this near the best
    lattice_beam: float
    max_active: int
    state_beam: float = 1e9
    foresight: float = 0.0


class Space(NamedTuple):
    """What is searched, with the weights of its parts."""

    network: StateNetwork
    trie: Trie
    outlook: Outlook
    unseen: Array  # [span]: the look-ahead of those entries that the n-gram model does not see, scaled
    lm_scale: float
    penalty: float
    transition_scale: float

    @classmethod
    def of(
        cls, network: StateNetwork, trie: Trie, outlook: Outlook, lm_scale: float, penalty: float, scale: float
    ) -> "Space":
        entries = network.entries
        own = lm_scale * entries["before_speech"] + penalty * (entries["word"] >= _PAUSES)
        unseen = span_maxima(np.where(entries["predicted"] == UNSEEN, own, NEVER).astype(np.float32), network.spans)
        return cls(network, trie, outlook, unseen, float(lm_scale), float(penalty), float(scale))


class _Work(NamedTuple):
    tokens: Array  # [frame in a ring, token]; frame t is in row t + 1, so that the start has one too
    frames: Array  # _FRAME for each row: its number of tokens, the best of them, and the least that goes on
    slots: Array  # a hash table of the newest frame's tokens
    memo: Array  # the latest answers of the n-gram model, by hash
    peaks: Array  # [state]; the best prospect among its tokens, in the frame that it was last reached
    bins: Array
    nodes: Array
    edges: Array
    progress: Array  # _PROGRESS; it changes only once a frame is finished, so a frame can be tried again


class TokenSearch:
    """One utterance. Feed it the evidence a block at a time, and then ask for the lattice."""

    def __init__(self, space: Space, pruning: Pruning, jumps: Jumps) -> None:
        self._space, self._pruning, self._jumps = space, pruning, jumps
        self._tail: list[tuple[Array, float]] = []  # the scores and weight of each frame that may be the last
        rows, room = len(jumps.compensation), 1 << int(np.log2(min(4 * pruning.max_active, len(space.network.arcs))))
        room = min(max(room, 256), 1 << 15)
        self._work = _Work(
            np.empty((rows, room), _TOKEN), np.zeros(rows, _FRAME), np.empty(2 * room, np.uint32),
            np.zeros(1 << _MEMO_BITS, _MEMO), np.zeros(len(space.network.pdfs), _PEAK), np.empty(_BINS, np.int64), np.empty(4 * room, _NODE),
            np.empty(8 * room, EDGE), np.array([(0, 1, 0, pruning.beam, 0, 0, 0)], _PROGRESS),
        )  # fmt: skip
        self._opening, history = opening(space.trie)
        start = self._opening * LN10 * space.lm_scale
        self._work.tokens[0, 0] = start, max(space.penalty, 0), space.network.start, history, SAME_SPAN, 0, 0
        self._work.frames[0], self._work.nodes[0] = (1, 0, NEVER), (0, start)

    def feed(self, block: Block) -> None:
        while need := _search(self._space, self._pruning, self._jumps, block, self._work):
            self._grow(need)
        kept = len(self._jumps.closing)
        self._tail = [*self._tail, *zip(block.scores[-kept:], block.weights[-kept:])][-kept:]

    def _grow(self, need: int) -> None:
        work = self._work
        if 2 * (work.tokens.nbytes if need == _NEEDS_TOKENS else work.edges.nbytes) > limits.SEARCH_BYTES:
            raise UtteranceError("too many paths stay alive; lower search.beam, search.word_beam or search.max_active")
        if need == _NEEDS_TOKENS:
            self._work = work._replace(tokens=np.hstack([work.tokens] * 2), slots=np.hstack([work.slots] * 2))
        else:
            self._work = work._replace(nodes=np.hstack([work.nodes] * 2), edges=np.hstack([work.edges] * 2))

    def lattice(self, open_end: bool = False) -> Lattice:
        """With `open_end`, or if no sentence ends with the audio, the last word may be unfinished."""
        space, work = self._space, self._work
        frames, nodes, edges, *_ = work.progress[0].tolist()
        last_edges: Sequence[Array] = [
            _endings(space, work, frames - back, scores, closing * weight)
            for back, (closing, (scores, weight)) in enumerate(zip(self._jumps.closing, self._tail[::-1]))
        ]
        if open_end or not any(map(len, last_edges)):
            last_edges = [self._unfinished(frames)]
        found = np.concatenate([work.edges[:edges], *last_edges])
        found["target"][edges:] = nodes
        found["language"][found["source"] == 0] += self._opening * LN10
        whole = Lattice(np.append(work.nodes["frame"][:nodes], frames), found, space.lm_scale, space.penalty)
        return whole.pruned(self._pruning.lattice_beam)

    def _unfinished(self, frames: int) -> Array:
        """An edge for the best path of each word that is under way. A word that is not yet known has no name."""
        space, work, row = self._space, self._work, frames % len(self._work.frames)
        tokens = work.tokens[row, : work.frames["tokens"][row]]
        tokens = tokens[(space.network.pdfs[tokens["state"]] >= 0) | (frames == 0)]
        tokens = tokens[np.argsort(-(tokens["score"] + tokens["ahead"]), kind="stable")]
        known = tokens["span"] < len(space.network.entries)
        words = np.where(known, space.network.entries["word"][tokens["span"] * known], NO_WORD)
        origins = tokens["origin"].astype(np.int64)
        best = np.unique(origins << 32 | (words + 1), return_index=True)[1]
        tokens, edges = tokens[best], np.zeros(len(best), EDGE)
        edges["source"], edges["word"] = origins[best], words[best]
        edges["acoustic"] = tokens["score"] - work.nodes["score"][edges["source"]]
        edges["language"] = (tokens["ahead"] - space.penalty * (edges["word"] >= _PAUSES)) / max(space.lm_scale, 1e-6)
        return edges


def search_lattice(space: Space, pruning: Pruning, evidence: Evidence, open_end: bool = False) -> Lattice:
    search = TokenSearch(space, pruning, evidence.jumps)
    for block in evidence.blocks():
        search.feed(block)
    return search.lattice(open_end)


@inner
def _memo_key(history: Any, question: Any) -> tuple[Any, Any]:
    """The key of a question about a history, which is never zero, and its place in the memo."""
    key = (np.uint64(history) << np.uint64(32)) + np.uint64(question + 1)
    return key, (key * _MIX) >> np.uint64(64 - _MEMO_BITS)


@inner
def _ahead(space: Space, work: _Work, history: Any, span: Any) -> Any:
    key, place = _memo_key(history, span)
    memo = work.memo[place]
    if memo.key != key:
        work.progress[0].misses += 1
        best = best_in_span(space.outlook, space.trie, space.network.spans, history, span)
        predicted = space.lm_scale * LN10 * best + space.penalty if best > POSSIBLE else NEVER
        memo.key, memo.weight = key, max(predicted, space.unseen[span])
    return memo.weight


@inner
def _end_of_word(space: Space, work: _Work, token: Any, junction: Any) -> tuple[float, Any]:
    """The log weight of a token's word, unscaled, and the history after it."""
    entry = space.network.entries[token.span]
    own = entry.before_pause if space.network.pausing[junction] else entry.before_speech
    if entry.predicted == UNSEEN:
        return np.float64(own), token.history
    key, place = _memo_key(token.history, len(space.unseen) + entry.predicted)
    memo = work.memo[place]
    if memo.key != key:
        memo.weight, memo.history = follow(space.trie, token.history, entry.predicted)
        memo.key = key
    return own + LN10 * memo.weight, memo.history


@inner
def _token_for(tokens: Array, slots: Array, count: int, state: Any, history: Any, span: Any) -> Any:
    """The number of the token with this future. If there is none yet it is `count`, with no score so far."""
    mask = np.uint64(len(slots) - 1)
    code = (np.uint64(history) << np.uint64(32)) + (np.uint64(span) << np.uint64(19)) + np.uint64(state)
    slot = ((code * _MIX) >> np.uint64(36)) & mask
    while slots[slot] != NO_INDEX:
        token = tokens[slots[slot]]
        if (token.state == state) & (token.history == history) & (token.span == span):
            return slots[slot]
        slot = (slot + np.uint64(1)) & mask
    token = tokens[np.uint64(count)]
    token.score, token.state, token.history, token.span, slots[slot] = NEVER, state, history, span, count
    return np.uint32(count)


@inner
def _spread(
    space: Space, pruning: Pruning, work: _Work, sources: Array, cutoff: float, frame: Array, weight: float,
    factor: float, bonus: float, tokens: Array, count: int, best: float,
) -> tuple[int, float]:  # fmt: skip
    """Take `sources` through a frame whose scores count `factor` times, into the first `count` of `tokens`.

    Returns the new count, which is -1 if there is no room, and the best prospect so far.
    """
    arcs, bounds, progress = space.network.arcs, space.network.bounds, work.progress[0]
    beam, now, level, foresight = progress.beam, progress.frame + 1, progress.best, pruning.foresight * weight
    for n in range(len(sources)):
        source = sources[n]
        if source.score + source.hope < cutoff:
            continue
        before, history, place = source.score + bonus, source.history, np.uint64(2) * source.state
        at, end = np.uint64(bounds[place]), np.uint64(bounds[place + np.uint64(1)])
        if count + np.int64(end - at) > len(tokens):
            return -1, best
        while at < end:
            arc = arcs[at]
            at += np.uint64(1)
            score = before + space.transition_scale * arc.weight + factor * frame[arc.pdf]
            span, ahead, foretold = source.span, source.ahead, foresight * frame[arc.pdf]
            if score + foretold + ahead < best - beam:
                continue
            peak = work.peaks[arc.target]
            rival = level + peak.prospect if peak.frame == now else NEVER
            least = max(best - beam, rival - pruning.state_beam) - score - foretold
            if arc.span != SAME_SPAN and ahead >= least:
                span, ahead = arc.span, _ahead(space, work, history, arc.span)
            if ahead < least:
                continue
            best = max(best, score + foretold + ahead)
            peak.frame, peak.prospect = now, max(rival, score + foretold + ahead) - level
            number = _token_for(tokens, work.slots, count, arc.target, history, span)
            count += number == count
            token = tokens[number]
            if score > token.score:
                token.score, token.ahead, token.hope, token.origin = score, ahead, ahead + foretold, source.origin
    return count, best


@inner
def _take_frame(
    space: Space, pruning: Pruning, jumps: Jumps, work: _Work, t: int, frame: Array, weight: float, tokens: Array
) -> tuple[int, float]:
    """Fill `tokens` by every jump that leads to frame t. Returns as `_spread` does."""
    count, best, is_opening = 0, NEVER, t < len(jumps.opening)
    for slot in range(len(work.slots)):
        work.slots[slot] = NO_INDEX
    longest = t + 1 if is_opening else min(t, len(jumps.compensation) - 1)
    for sweep in range(2):  # the leaders go first, and set a threshold before any other token is made
        for jump in range(t + 1 if is_opening else jumps.shortest, longest + 1):
            row = (t + 1 - jump) % len(work.frames)
            earlier = work.frames[row]
            first = 0 if sweep else earlier.leader
            sources = work.tokens[row, first : earlier.tokens if sweep else min(first + 1, earlier.tokens)]
            factor = weight * (jumps.opening[t] if is_opening else jumps.compensation[jump])
            bonus = 0.0 if is_opening else jumps.prior[jump]
            count, best = _spread(
                space, pruning, work, sources, earlier.cutoff, frame, weight, factor, bonus, tokens, count, best
            )
            if count < 0:
                return count, best
    return count, best


@inner
def _prune(pruning: Pruning, work: _Work, tokens: Array, best: float) -> tuple[int, int, float]:
    """Move the tokens that are within the beams to the front.

    Returns their number, the best of them, and the prospect that it takes to be among about max_active.
    """
    count, leader, worst, level = 0, 0, best, work.progress[0].best
    for n in range(len(tokens)):
        token = tokens[n]
        prospect, rival = token.score + token.hope, level + work.peaks[token.state].prospect
        kept = prospect >= max(best - pruning.beam, min(rival, best) - pruning.state_beam) - 1e-2
        leader, worst = count if prospect >= best - 1e-2 else leader, min(worst, prospect)
        tokens[np.uint64(count)] = token
        count += kept
    if count <= pruning.max_active:
        return count, leader, best - pruning.beam - 1e-2
    width, bins, active = min(best - worst, pruning.beam) / (_BINS - 1) + 1e-2 / _BINS, work.bins, 0
    bins[:] = 0
    for n in range(count):
        bins[np.uint64(min(max(best - tokens[n].score - tokens[n].hope, 0.0) / width, _BINS - 1.0))] += 1
    for b in range(_BINS):
        active += bins[b]
        if active > pruning.max_active:
            return count, leader, best - max(b, 1) * width - 1e-2
    return count, leader, best - pruning.beam


@inner
def _end_words(
    space: Space, pruning: Pruning, work: _Work, t: int, threshold: float, tokens: Array, count: int
) -> tuple[int, int]:
    """Add the tokens in junctions, with their nodes and edges. Returns what room is lacking, and the count."""
    network, progress = space.network, work.progress[0]
    nodes, edges = progress.nodes, progress.edges
    for slot in range(len(work.slots)):  # pruning has moved the tokens
        work.slots[slot] = NO_INDEX
    for n in range(count):
        source = tokens[n]
        if (source.score + source.hope < threshold) | (source.span >= len(network.entries)):
            continue
        place = np.uint64(2) * source.state + np.uint64(1)
        for arc in network.arcs[network.bounds[place] : network.bounds[place + np.uint64(1)]]:
            heard, word = source.score + space.transition_scale * arc.weight, network.entries[source.span].word
            language, history = _end_of_word(space, work, source, arc.target)
            score = heard + space.lm_scale * language + (space.penalty if word >= _PAUSES else 0.0)
            foretold = source.hope - source.ahead
            if score + foretold < threshold:
                continue
            if count == len(tokens):
                return _NEEDS_TOKENS, count
            if nodes == len(work.nodes) or edges == len(work.edges):
                return _NEEDS_LATTICE, count
            span = network.span_of[arc.target]
            number = _token_for(tokens, work.slots, count, arc.target, history, span)
            token = tokens[number]
            if number == count:
                token.origin, token.ahead = nodes, 0 if span == SAME_SPAN else _ahead(space, work, history, span)
                count, nodes = count + 1, nodes + 1
            if score > token.score:
                token.score = work.nodes[token.origin].score = score
                token.hope, work.nodes[token.origin].frame = token.ahead + foretold, t + 1
            if score >= token.score - pruning.lattice_beam:
                edge = work.edges[edges]
                edge.source, edge.target, edge.word = source.origin, token.origin, word
                edge.acoustic, edge.language = heard - work.nodes[source.origin].score, language
                edges += 1
    progress.nodes, progress.edges = nodes, edges
    return _DONE, count


@inner
def _frames(space: Space, pruning: Pruning, jumps: Jumps, block: Block, work: _Work) -> int:
    progress = work.progress[0]
    for t in range(progress.frame, block.first + len(block.scores)):
        row, at = (t + 1) % len(work.frames), t - block.first
        tokens, made = work.tokens[row], work.frames[row]
        count, best = _take_frame(space, pruning, jumps, work, t, block.scores[at], block.weights[at], tokens)
        if count < 0:
            return _NEEDS_TOKENS
        progress.made += count
        count, made.leader, made.cutoff = _prune(pruning, work, tokens[:count], best)
        threshold = max(made.cutoff, best - pruning.word_beam)
        need, made.tokens = _end_words(space, pruning, work, t, threshold, tokens, count)
        if need:
            return need
        progress.best = best if count else progress.best
        progress.frame, progress.beam = t + 1, min(pruning.beam, best - made.cutoff + _SLACK) if count else pruning.beam
    return _DONE


@kernel
def _search(space: Space, pruning: Pruning, jumps: Jumps, block: Block, work: _Work) -> int:
    """Go on to the end of the block. Returns _DONE, or what there must be more room for before the next call."""
    return _frames(space, pruning, jumps, block, work)


@kernel
def _endings(space: Space, work: _Work, frames: int, scores: Array, further: float) -> Array:
    """Edges for the sentences that end after `frames`, where the last frame counts `further` times more."""
    network, row, found = space.network, frames % len(work.frames), [(0, 0, 0.0, 0.0)][:0]
    for token in work.tokens[row, : work.frames[row].tokens]:
        for arc in network.arcs[network.bounds[2 * token.state + 1] : network.bounds[2 * token.state + 2]]:
            if network.finals[arc.target] > POSSIBLE:
                language, history = _end_of_word(space, work, token, arc.target)
                language += LN10 * follow(space.trie, history, END_WORD)[0]
                heard = token.score + further * scores[network.pdfs[token.state]] + space.transition_scale * arc.weight
                acoustic = heard + network.finals[arc.target] - work.nodes[token.origin].score
                found.append((np.int64(token.origin), np.int64(network.entries[token.span].word), acoustic, language))
    edges = np.empty(len(found), EDGE)
    for n, edge in enumerate(edges):
        edge.source, edge.word, edge.acoustic, edge.language = found[n]
    return edges
