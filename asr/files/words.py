"""Lists of words as arrays of bytes, which are stored and loaded far sooner than JSON."""

from collections.abc import Sequence

import numpy as np

from asr.kernels import Array


def pack_words(words: Sequence[str]) -> Array:
    """UTF-8, with a line for each."""
    return np.frombuffer("".join(f"{word}\n" for word in words).encode(), np.uint8)


def unpack_words(packed: Array) -> tuple[str, ...]:
    return tuple(packed.tobytes().decode().split("\n")[:-1])
