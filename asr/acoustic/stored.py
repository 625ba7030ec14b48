"""Mixtures and HMM sets as named arrays. Kernels do not check bounds, so whatever indexes an array is checked here."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from asr.acoustic.hmms import HmmSet
from asr.acoustic.mixtures import Mixtures
from asr.acoustic.tying import LEAF, POSITION, Tying
from asr.base import limits
from asr.kernels import Array

Arrays = Mapping[str, Array]

_MIXTURE_PARTS = ("weights", "means", "variances", "offsets")
_TYING_PARTS = ("roots", "nodes", "questions")


def require(condition: Any, part: str) -> None:
    if not condition:
        raise ValueError(f"its {part} is not valid")


def under(folder: str, arrays: Arrays) -> dict[str, Array]:
    return {f"{folder}/{name}": array for name, array in arrays.items()}


def within(folder: str, arrays: Arrays) -> dict[str, Array]:
    """The reverse of `under`."""
    return {name[len(folder) + 1 :]: array for name, array in arrays.items() if name.startswith(f"{folder}/")}


def mixture_arrays(mixtures: Mixtures) -> dict[str, Array]:
    return {part: narrowed(getattr(mixtures, part)) for part in _MIXTURE_PARTS}


def narrowed(values: Array) -> Array:
    """In half precision, if they are floats and that loses nothing."""
    with np.errstate(over="ignore"):
        fits = values.dtype.kind == "f" and all((v.astype(np.float16) == v).all() for v in (values[:16], values))
    return values.astype(np.float16) if fits else values


def restore_mixtures(arrays: Arrays, tying: Tying, columns: int) -> Mixtures:
    weights, means, variances, offsets = (arrays[part] for part in _MIXTURE_PARTS)
    pdfs = int(tying.nodes[tying.nodes[:, 0] == LEAF, 1].max()) + 1
    require(means.shape == variances.shape == (len(weights), columns) and (variances > 0).all(), "Gaussians")
    require(len(offsets) > pdfs and offsets[0] == 0 and offsets[-1] == len(weights), "mixture table")
    require(weights.ndim == 1 and len(weights) <= limits.GAUSSIANS and (np.diff(offsets) > 0).all(), "mixtures")
    return Mixtures(weights.astype(float), means.astype(float), variances.astype(float), offsets.astype(np.int64))


def set_arrays(hmms: HmmSet) -> dict[str, Array]:
    transitions = np.concatenate([matrix.ravel() for matrix in hmms.transitions])
    return {"transitions": transitions, **mixture_arrays(hmms.mixtures)}


def restore_set(arrays: Arrays, units: tuple[str, ...], sizes: Sequence[int], tying: Tying, floor: Array) -> HmmSet:
    flat = np.split(arrays["transitions"], np.cumsum([(size + 2) ** 2 for size in sizes[:-1]]))
    matrices = tuple(values.reshape(size + 2, size + 2) for values, size in zip(flat, sizes))
    require(all((m >= 0).all() and not m[-1].any() and not m[:, 0].any() for m in matrices), "transitions")
    return HmmSet(units, matrices, tying, restore_mixtures(arrays, tying, len(floor)), floor)


def tying_arrays(tying: Tying) -> dict[str, Array]:
    return {part: getattr(tying, part) for part in _TYING_PARTS}


def restore_tying(arrays: Arrays, states: int) -> Tying:
    tying = Tying(*(arrays[part] for part in _TYING_PARTS))
    subject, question, yes, no = tying.nodes.T
    asking, own = subject != LEAF, np.arange(len(subject))
    require(len(tying.roots) == states and np.isin(tying.roots, own).all() and (question >= 0).all(), "tying")
    require(((subject >= LEAF) & (subject <= POSITION)).all(), "tying")
    require(((np.minimum(yes, no) > own) & (np.maximum(yes, no) < len(own)))[asking].all(), "tree")
    require(tying.questions.ndim == 2 and (question[asking] < len(tying.questions)).all(), "question table")
    return tying
