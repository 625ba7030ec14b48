"""Lattices in HTK's Standard Lattice Format."""

from collections.abc import Sequence

from asr.formats.htk_labels import quote
from asr.graph.lexicon import PAUSES
from asr.search.lattice import Lattice


def format_slf(name: str, lattice: Lattice, words: Sequence[str]) -> str:
    """Pauses are !NULL, so that HTK, like us, charges them no penalty. `p` is an edge's posterior."""
    lines = [
        "VERSION=1.0",
        f"UTTERANCE={quote(name)}",
        f"lmscale={lattice.lm_scale:g} wdpenalty={lattice.penalty:g}",
        f"N={len(lattice.times)} L={len(lattice.edges)}",
        *(f"I={node} t={time:.3f}" for node, time in enumerate(lattice.times.tolist())),
    ]
    for number, (edge, posterior) in enumerate(zip(lattice.edges.tolist(), lattice.posteriors.tolist())):
        source, target, word, acoustic, language = edge
        label = quote(words[word]) if word >= len(PAUSES) else "!NULL"
        lines.append(f"J={number} S={source} E={target} W={label} a={acoustic:.3f} l={language:.4f} p={posterior:.4g}")
    return "\n".join(lines) + "\n"
