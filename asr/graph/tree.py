"""The lexicon as one prefix tree of tied states, with cross-word contexts fanned out at its roots and leaves.

    word-end node -> fan-in -> first phone -> middle phones -(label)-> fan-out -> last phone -> word-end node

A fan-in stands for a left context and a first phone. After the first phone, words share the tree's nodes for as long as
their phones agree. The word is known before its last phone, so all words that end in the same two phones share one
fan-out to the right contexts. A word-end node stands for a left context and the right contexts that the last phone
allows. The size of the network follows the lexicon alone.
"""

from collections.abc import Mapping

import numpy as np

from asr.acoustic.hmms import HmmSet, Topologies
from asr.acoustic.tying import ALONE, FIRST, INSIDE, LAST, LEFT, RIGHT, Forest, find_pdf
from asr.graph.compile import spellings
from asr.graph.states import EDGE, ENTRY, EPSILON, NO_LABEL, UNSEEN, WORD_END, Draft, StateNetwork
from asr.kernels import Array, kernel
from asr.lexicon.lexicon import PAUSES, SHORT_PAUSE, SILENCE, Lexicon

_SORTED_BY = 12  # units; words that agree for longer lie close enough


def lexicon_tree(lexicon: Lexicon, hmms: HmmSet, spoken: Mapping[int, int], pause_cost: float | None) -> StateNetwork:
    """`spoken` leads from the n-gram model's words to the lexicon's. Silence may occur anywhere at `pause_cost`."""
    entries, units, lengths = _entries(lexicon, hmms, spoken, pause_cost)
    starts = np.cumsum(lengths) - lengths
    rows, places = _members(lengths)
    spelled = np.zeros((len(entries), _SORTED_BY), ">u4")
    spelled[rows[places < _SORTED_BY], places[places < _SORTED_BY]] = units[places < _SORTED_BY] + 1
    order = np.argsort(spelled.view(f"S{spelled[0].nbytes}").ravel())  # so the words below a state lie side by side
    return _Tree(hmms, units, starts[order], lengths[order]).build(entries[order])


def _entries(
    lexicon: Lexicon, hmms: HmmSet, spoken: Mapping[int, int], pause_cost: float | None
) -> tuple[Array, Array, Array]:
    """An entry for each pronunciation, their units end to end, and how many each has."""
    packed, predicted, words = lexicon.entries, np.fromiter(spoken, int), np.fromiter(spoken.values(), int)
    if SHORT_PAUSE not in hmms.index:  # a text may hold the word all the same
        words[words == PAUSES.index(SHORT_PAUSE)] = PAUSES.index(SILENCE)
    named = zip(*(a[words < len(PAUSES)] for a in (words, predicted)))
    pauses = [(word, number, 0.0, 0.0) for word, number in named if PAUSES[word] in hmms.index]
    pauses += [] if pause_cost is None else [(PAUSES.index(SILENCE), UNSEEN, -pause_cost, -pause_cost)]
    predicted, words = predicted[words >= len(PAUSES)], words[words >= len(PAUSES)]
    owners, variants = _members(np.diff(packed.variants)[words - len(PAUSES)])
    pronunciations = packed.variants[words[owners] - len(PAUSES)] + variants
    entries = np.empty(len(owners), ENTRY)
    entries["word"], entries["predicted"] = words[owners], predicted[owners]
    entries["before_speech"], entries["before_pause"] = lexicon.all_weights[pronunciations].T
    lengths = np.diff(packed.starts)[pronunciations].astype(np.int64)
    rows, places = _members(lengths)
    unit_of = np.array([hmms.index.get(phone, -1) for phone in packed.phones], np.int64)
    units = unit_of[packed.spelled[packed.starts[pronunciations[rows]] + places]]
    for word in entries["word"][rows[units < 0][:1]]:
        spellings(lexicon, hmms, word)  # which names the unit that is missing
    pause_units = np.array([spellings(lexicon, hmms, word)[0][0] for word, *_ in pauses], np.int64)
    lengths = np.append(lengths, np.ones_like(pause_units))
    return np.append(entries, np.array(pauses, ENTRY)), np.append(units, pause_units), lengths


def _members(sizes: Array) -> tuple[Array, Array]:
    """For each member of some groups of these sizes: its group, and its place within that."""
    groups = np.arange(len(sizes)).repeat(sizes)
    return groups, np.arange(len(groups)) - (np.cumsum(sizes) - sizes)[groups]


class _Tree:
    def __init__(self, hmms: HmmSet, units: Array, starts: Array, lengths: Array) -> None:
        """Entry e is spelled by `lengths[e]` of the `units`, from `starts[e]`."""
        self.hmms, self.draft, self.units, self.starts, self.lengths = hmms, Draft(), units, starts, lengths
        # Silence is the context at both ends of an utterance, even in a model that has no such unit.
        self.silence = hmms.index.get(SILENCE, len(hmms.units))
        self.as_left, self.as_right = self._stand_ins(LEFT), self._stand_ins(RIGHT)
        self.lefts = np.unique(self.as_left[np.append(self.units[self.starts + self.lengths - 1], self.silence)])
        self.rights = np.unique(self.as_right[np.append(self.units[self.starts], self.silence)])
        self.fan_ins = self.draft.add_nodes(len(self.lefts) * len(self.rights)).reshape(len(self.lefts), -1)
        self.shapes = _shapes(hmms)

    def _stand_ins(self, side: int) -> Array:
        """For each unit, the first that no tree can tell from it on this side. Silence stands alone."""
        tying, count = self.hmms.tying, len(self.hmms.units) + 1
        asked = tying.questions[np.unique(tying.nodes[tying.nodes[:, 0] == side, 1])][:, :count]
        answers = np.zeros((count, len(asked) + 1), bool)
        answers[: asked.shape[1], 1:], answers[self.silence, 0] = asked.T, True
        _, firsts, groups = _distinct_rows(answers)
        return firsts[groups]

    def build(self, entries: Array) -> StateNetwork:
        long, short = np.flatnonzero(self.lengths > 1), np.flatnonzero(self.lengths == 1)
        ends = self._middles(long, self._first_phones(long))
        last = self.starts[long] + self.lengths[long] - 1
        short, lefts = _all_pairs(short, self.lefts)  # a word of one phone is known at its fan-in
        alone = self.units[self.starts[short]]
        exits, own_lefts, allowed = self._last_phones(
            np.append(ends, self._fan_in(lefts, alone)),
            np.append(long, short),
            np.append(self.as_left[self.units[last - 1]], lefts),
            np.append(self.units[last], alone),
            np.repeat([LAST, ALONE], [len(long), len(short)]),
        )
        pausing = self._word_ends(exits, own_lefts, allowed)
        (start,) = self.draft.add_nodes(1, WORD_END)
        self.draft.link(np.full(len(self.rights), start), self.fan_ins[self.lefts.searchsorted(self.silence)])
        return self.draft.finish(entries, start, pausing, pausing)

    def _fan_in(self, lefts: Array, units: Array) -> Array:
        return self.fan_ins[self.lefts.searchsorted(lefts), self.rights.searchsorted(self.as_right[units])]

    def _first_phones(self, entries: Array) -> Array:
        """Returns each entry's tree node after its first phone."""
        count, starts = len(self.hmms.units), self.starts[entries]
        pairs, pair_of = np.unique(self.units[starts] * count + self.units[starts + 1], return_inverse=True)
        lefts, pair = _all_pairs(self.lefts, np.arange(len(pairs)))
        units, rights = np.divmod(pairs[pair], count)
        ends = self._add_hmms(self._fan_in(lefts, units), units, lefts, rights, np.full(len(units), FIRST))
        tree_nodes = self.draft.add_nodes(len(pairs))
        self.draft.link(ends, tree_nodes[pair])
        return tree_nodes[pair_of]

    def _middles(self, entries: Array, nodes: Array) -> Array:
        """Returns the epsilon node before each entry's last phone."""
        for depth in range(1, self.lengths.max() - 1):
            going = np.flatnonzero(self.lengths[entries] > depth + 1)
            at = self.starts[entries[going]] + depth
            context = self.units[at - 1], self.units[at + 1], np.full(len(at), INSIDE)
            nodes[going] = self._add_hmms(nodes[going], self.units[at], *context)
        return nodes

    def _last_phones(
        self, nodes: Array, entries: Array, lefts: Array, units: Array, positions: Array
    ) -> tuple[Array, Array, Array]:
        """Returns the nodes where words end, the left context that each gives, and the rights [node, right]."""
        shape = len(self.as_left), len(self.as_left), ALONE + 1
        kinds, fan_out_of = np.unique(np.ravel_multi_index((lefts, units, positions), shape), return_inverse=True)
        fan_outs = self.draft.add_nodes(len(kinds))
        self.draft.link(nodes, fan_outs[fan_out_of], entries)
        fan_out, right = _all_pairs(np.arange(len(fan_outs)), np.arange(len(self.rights)))
        lefts, units, positions = np.unravel_index(kinds[fan_out], shape)
        ends = self._add_hmms(fan_outs[fan_out], units, lefts, self.rights[right], positions)
        exits, exit_of = np.unique(ends, return_inverse=True)
        own_lefts, allowed = np.empty(len(exits), np.int64), np.zeros((len(exits), len(self.rights)), bool)
        own_lefts[exit_of], allowed[exit_of, right] = self.as_left[units], True
        return exits, own_lefts, allowed

    def _word_ends(self, exits: Array, lefts: Array, allowed: Array) -> Array:
        """A pause has its own odds, so it gets word-end nodes of its own. Returns those."""
        is_pause = self.rights == self.silence
        sides = np.vstack([allowed & ~is_pause, allowed & is_pause])
        used = np.flatnonzero(sides.any(axis=1))
        exits, rows = exits[used % len(exits)], self.lefts.searchsorted(lefts[used % len(exits)])
        table = np.hstack([sides[used], np.eye(len(self.lefts), dtype=bool)[rows]])
        kinds, firsts, kind_of = _distinct_rows(table)
        word_ends = self.draft.add_nodes(len(kinds), WORD_END)
        self.draft.link(exits, word_ends[kind_of])
        kind, right = np.nonzero(kinds[:, : len(self.rights)])
        self.draft.link(word_ends[kind], self.fan_ins[rows[firsts[kind]], right])
        return word_ends[kinds[:, is_pause.argmax()]]

    def _add_hmms(self, nodes: Array, units: Array, lefts: Array, rights: Array, positions: Array) -> Array:
        """One unit in its context after each epsilon node. Returns the epsilon nodes after them."""
        hmms, contexts = self.hmms, np.column_stack([lefts, rights, positions])
        model = hmms.tying.forest, hmms.first_states, hmms.topologies, self.shapes
        ends, pdfs, edges = _grow(nodes.astype(np.int64), units.astype(np.int64), contexts, *model, self.draft.size)
        self.draft.add_places(pdfs)
        self.draft.add_edges(edges)
        return ends


def _all_pairs(slow: Array, fast: Array) -> tuple[Array, Array]:
    return slow.repeat(len(fast)), np.tile(fast, len(slow))


def _distinct_rows(table: Array) -> tuple[Array, Array, Array]:
    """Of a table of bools: the distinct rows, where each first occurs, and which of them each row is."""
    packed = np.ascontiguousarray(np.packbits(table, axis=1))
    _, firsts, groups = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_inverse=True)
    return table[firsts], firsts, groups


def _shapes(hmms: HmmSet) -> Array:
    """[unit]: units of one shape may share their first states. One that can step back shares with no other."""
    keys = [unit if np.tril(matrix, -1).any() else matrix.tobytes() for unit, matrix in enumerate(hmms.transitions)]
    numbers = {key: number for number, key in enumerate(keys)}
    return np.array([numbers[key] for key in keys])


@kernel
def _grow(
    nodes: Array, units: Array, contexts: Array, forest: Forest, first_states: Array, topologies: Topologies,
    shapes: Array, base: int,
) -> tuple[Array, Array, Array]:  # fmt: skip
    """The epsilon node after each HMM, and the new places, numbered from `base`, with their edges.

    HMMs after one node share places for as long as their pdfs agree. A move's edge is made with the later of its ends.
    """
    sizes, moves = topologies.sizes[units], np.diff(topologies.offsets)[units]
    room, ends = (sizes + 1).sum(), np.empty(len(units), np.int64)
    pdfs = np.empty(room, np.int32)
    own_shapes = np.empty(room, np.int32)
    edges = np.empty(moves.sum(), EDGE)
    children, siblings = np.zeros(base + room, np.int32), np.empty(room, np.int32)  # linked lists that end in 0
    path = np.empty(
        topologies.sizes.max() + 2, np.int64
    )  # the epsilon node before, the states, and the epsilon node after
    places = count = 0
    for row, unit in enumerate(units):
        path[0] = nodes[row]
        for state in range(sizes[row] + 1):
            pdf = find_pdf(forest, first_states[unit] + state, contexts[row]) if state < sizes[row] else EPSILON
            place = children[path[state]]
            while place and (pdfs[place - base] != pdf or own_shapes[place - base] != shapes[unit]):
                place = siblings[place - base]
            path[state + 1] = place if place else base + places
            if place:
                continue
            pdfs[places] = pdf
            own_shapes[places] = shapes[unit]
            siblings[places] = children[path[state]]
            children[path[state]] = base + places
            places += 1
            for move in topologies.moves[topologies.offsets[unit] : topologies.offsets[unit + 1]]:
                skips_unit = move.source < 0 and move.target == sizes[row]  # here every unit takes a frame
                if max(move.source, move.target) == state and not skips_unit:
                    edge = edges[count]
                    edge.source = path[move.source + 1]
                    edge.target = path[move.target + 1]
                    edge.label = NO_LABEL
                    edge.weight = move.log
                    count += 1
        ends[row] = path[sizes[row] + 1]
    return ends, pdfs[:places].copy(), edges[:count].copy()
