"""CTC as an HMM. Each token lasts a frame or more, and blanks may follow it. Every move is free.

    token:             T+ B*          a token before itself:   T+ B+
    a pause (`sil`):   B+             an unknown word:         O+ (B | C)*

A boundary token keeps one word's last token from the next word's first. Without one, a decision tree does: before the
same token, T has a pdf that never fits, so the path has to go through a pause.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from asr.acoustic import stored
from asr.acoustic.components import ModelComponent
from asr.acoustic.hmms import HmmSet
from asr.acoustic.mixtures import Mixtures
from asr.acoustic.tying import LEAF, RIGHT, Tying
from asr.kernels import Array
from asr.lexicon.lexicon import SILENCE
from asr.lexicon.tokens import ANY_LETTERS, BOUNDARY, Tokens
from asr.scoring.ctc import CONTINUING, FORBIDDEN, FURTHER_PDFS, OPENING
from asr.scoring.scores import Tuning

# Rows and columns are the entry, the states and the exit.
_PAUSE = [[0, 1, 0], [0, 1, 1], [0, 0, 0]]
_TOKEN = [[0, 1, 0, 0], [0, 1, 1, 1], [0, 0, 1, 1], [0, 0, 0, 0]]
_BEFORE_ITSELF = [[0, 1, 0, 0], [0, 1, 1, 0], [0, 0, 1, 1], [0, 0, 0, 0]]
_UNKNOWN = [[0, 1, 0, 0, 0], [0, 1, 1, 1, 1], [0, 0, 1, 1, 1], [0, 0, 1, 1, 1], [0, 0, 0, 0, 0]]


def ctc_hmms(tokens: Tokens) -> HmmSet:
    blank, count = tokens.blank, len(tokens.names)
    units = {ANY_LETTERS: (_UNKNOWN, [count + OPENING, blank, count + CONTINUING])}
    units |= {} if tokens.boundary is None else {BOUNDARY: (_TOKEN, [tokens.boundary, blank])}
    for token, (usual, before_itself) in tokens.units.items():
        units |= {usual: (_TOKEN, [token, blank]), before_itself: (_BEFORE_ITSELF, [token, blank])}
    units[SILENCE] = _PAUSE, [blank]  # a pdf that several units have counts as the last one's
    tying = Tying.flat(np.array([pdf for _, pdfs in units.values() for pdf in pdfs]))
    matrices, empty = tuple(np.array(moves, float) for moves, _ in units.values()), np.zeros((count + FURTHER_PDFS, 0))
    hmms = HmmSet(tuple(units), matrices, tying, Mixtures.single(empty, empty), np.zeros(0))
    if tokens.boundary is None:
        return HmmSet(hmms.units, matrices, _apart(hmms, tokens), hmms.mixtures, np.zeros(0))
    return hmms


def _apart(hmms: HmmSet, tokens: Tokens) -> Tying:
    """With a question for each token that can open a word: whether the next unit is that token too."""
    opening = [token for token, text in tokens.texts.items() if text.startswith(" ") or not tokens.are_pieces]
    questions, asking = np.zeros((len(opening), len(hmms.units)), bool), len(opening)
    roots, nodes = hmms.tying.roots + asking, np.zeros((asking, 4), np.int64)
    forbidden = asking + len(hmms.tying.nodes)
    for number, token in enumerate(opening):
        usual, before_itself = (hmms.index[unit] for unit in tokens.units[token])
        questions[number, [usual, before_itself]], state = True, hmms.first_states[usual]
        nodes[number], roots[state] = (RIGHT, number, forbidden, roots[state]), number
    return Tying(roots, np.vstack([nodes, hmms.tying.nodes, (LEAF, len(tokens.names) + FORBIDDEN, 0, 0)]), questions)


@dataclass(frozen=True, eq=False)
class Ctc(ModelComponent):
    """From `asr import --ctc`. The tokens are the lexicon's, and the network is the front end's."""

    name, replaces_gaussians = "ctc", True
    tuning: Tuning

    def arrays(self) -> dict[str, Array]:
        return stored.under("tuning", {name: np.array(value) for name, value in self.tuning._asdict().items()})

    @classmethod
    def restore(cls, arrays: Mapping[str, Array], hmms: HmmSet) -> Self:
        return cls(Tuning(**{name: float(value) for name, value in stored.within("tuning", arrays).items()}))
