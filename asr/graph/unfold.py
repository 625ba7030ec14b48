"""A compiled graph as a network of states, so that the token search can make lattices of a grammar too."""

import numpy as np

from asr.acoustic.hmms import Topologies
from asr.acoustic.tying import FIRST, LAST
from asr.base.kernels import POSSIBLE, Array
from asr.graph.compile import Graph
from asr.graph.network import EMPTY, START
from asr.graph.states import ENTRY, JUNCTION, NO_LABEL, UNSEEN, Draft, StateNetwork


def unfold(graph: Graph, topologies: Topologies, to_final: Array, lm_scale: float, scale: float) -> StateNetwork:
    """`to_final` [node] is the weight of ending there. Both scales go into the arcs, and a word is known at once."""
    draft, arcs = Draft(), graph.arcs
    joints, junctions = draft.add_joints(graph.nodes), draft.add_joints(graph.nodes, JUNCTION)
    states = draft.add_places(graph.pdfs)
    empty, instances = arcs[arcs["unit"] == EMPTY], arcs[arcs["unit"] != EMPTY]
    words, entry_of = np.unique(instances["word"], return_inverse=True)
    draft.link(joints[empty["source"]], joints[empty["target"]], weights=lm_scale * empty["weight"])
    for unit in np.unique(instances["unit"]):
        mine = instances["unit"] == unit
        own, size = instances[mine], topologies.sizes[unit]
        labels = np.where(own["position"] & FIRST, entry_of[mine], NO_LABEL)
        exits = np.where(own["position"] & LAST, junctions[own["target"]], joints[own["target"]])
        for source, target, _, log in topologies.moves[topologies.offsets[unit] : topologies.offsets[unit + 1]]:
            weight = scale * log
            if source >= 0:
                targets = exits if target == size else states[own["first"] + target]
                draft.link(states[own["first"] + source], targets, weights=weight)
            elif target < size:
                draft.link(joints[own["source"]], states[own["first"] + target], labels, weight)
            else:  # skipping a pause of its own ends no word, but skipping one that closes a word does
                ends = np.where(own["position"] == LAST, exits, joints[own["target"]])
                draft.link(joints[own["source"]], ends, weights=weight)
    used = np.unique(np.append(instances["target"][instances["position"] & LAST > 0], START))
    draft.link(junctions[used], joints[used])
    entries, ending = np.array([(word, UNSEEN, 0, 0) for word in words], ENTRY), to_final > POSSIBLE
    return draft.finish(entries, junctions[START], junctions[:0], junctions[ending], to_final[ending])
