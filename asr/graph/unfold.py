"""A compiled graph as a network of states, so that the token search can make lattices of a grammar too."""

import numpy as np

from asr.acoustic.hmms import Topologies
from asr.acoustic.tying import FIRST, LAST
from asr.grammar.word_graph import EMPTY, START
from asr.graph.compile import Graph
from asr.graph.states import ENTRY, NO_LABEL, UNSEEN, WORD_END, Draft, StateNetwork
from asr.kernels import POSSIBLE, Array


def unfold(graph: Graph, topologies: Topologies, to_final: Array, lm_scale: float, scale: float) -> StateNetwork:
    """`to_final` [node] is the weight of ending there. Both scales go into the arcs, and a word is known at once."""
    draft, arcs = Draft(), graph.arcs
    nodes, word_ends = draft.add_nodes(graph.nodes), draft.add_nodes(graph.nodes, WORD_END)
    states = draft.add_places(graph.pdfs)
    empty, instances = arcs[arcs["unit"] == EMPTY], arcs[arcs["unit"] != EMPTY]
    words, entry_of = np.unique(instances["word"], return_inverse=True)
    draft.link(nodes[empty["source"]], nodes[empty["target"]], weights=lm_scale * empty["weight"])
    for unit in np.unique(instances["unit"]):
        mine = instances["unit"] == unit
        own, size = instances[mine], topologies.sizes[unit]
        labels = np.where(own["position"] & FIRST, entry_of[mine], NO_LABEL)
        exits = np.where(own["position"] & LAST, word_ends[own["target"]], nodes[own["target"]])
        for source, target, _, log in topologies.moves[topologies.offsets[unit] : topologies.offsets[unit + 1]]:
            weight = scale * log
            if source >= 0:
                targets = exits if target == size else states[own["first"] + target]
                draft.link(states[own["first"] + source], targets, weights=weight)
            elif target < size:
                draft.link(nodes[own["source"]], states[own["first"] + target], labels, weight)
            else:  # skipping a pause of its own ends no word, but skipping one that closes a word does
                ends = np.where(own["position"] == LAST, exits, nodes[own["target"]])
                draft.link(nodes[own["source"]], ends, weights=weight)
    used = np.unique(np.append(instances["target"][instances["position"] & LAST > 0], START))
    draft.link(word_ends[used], nodes[used])
    entries, ending = np.array([(word, UNSEEN, 0, 0) for word in words], ENTRY), to_final > POSSIBLE
    return draft.finish(entries, word_ends[START], word_ends[:0], word_ends[ending], to_final[ending])
