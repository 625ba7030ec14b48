"""Lattices in HTK's Standard Lattice Format."""

from collections.abc import Sequence
from typing import NamedTuple

from asr.formats.htk_labels import quote
from asr.lexicon.lexicon import PAUSES
from asr.search.lattice import Lattice

_NULL = "!NULL"


class _Link(NamedTuple):
    source: int
    acoustic: float
    language: float
    posterior: float


def format_slf(name: str, lattice: Lattice, words: Sequence[str]) -> str:
    """Pauses are !NULL, so that HTK, like us, charges them no penalty. `p` is a link's posterior.

    HTK wants all links into a node to carry one word. Where several words end together, each therefore gets a node of
    its own, and a !NULL link from there.
    """
    arriving: list[dict[str, list[_Link]]] = [{} for _ in lattice.times]
    for edge, posterior in zip(lattice.edges.tolist(), lattice.posteriors.tolist()):
        source, target, word, acoustic, language = edge
        label = quote(lattice.label(word, words)) if word >= len(PAUSES) else _NULL
        arriving[target].setdefault(label, []).append(_Link(source, acoustic, language, posterior))
    nodes, lines, numbers = list[str](), list[str](), list[int]()  # `numbers`: ours, as they are written

    def add_node(time: float, label: str, links: Sequence[_Link]) -> int:
        for source, acoustic, language, posterior in links:
            weights = f"a={acoustic:.3f} l={language:.4f} p={posterior:.4g}"
            lines.append(f"J={len(lines)} S={source} E={len(nodes)} W={label} {weights}")
        nodes.append(f"I={len(nodes)} t={time:.3f}")
        return len(nodes) - 1

    for time, by_label in zip(lattice.times.tolist(), arriving):
        groups = {label: [k._replace(source=numbers[k.source]) for k in links] for label, links in by_label.items()}
        if len(groups) != 1:
            joining = groups.pop(_NULL, [])
            for label, links in groups.items():
                joining.append(_Link(add_node(time, label, links), 0.0, 0.0, sum(link.posterior for link in links)))
            groups = {_NULL: joining}
        numbers.append(add_node(time, *groups.popitem()))
    header = [
        "VERSION=1.0",
        f"UTTERANCE={quote(name)}",
        f"lmscale={lattice.lm_scale:g} wdpenalty={lattice.penalty:g}",
        f"N={len(nodes)} L={len(lines)}",
    ]
    return "\n".join([*header, *nodes, *lines]) + "\n"
