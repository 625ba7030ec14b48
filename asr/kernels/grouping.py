"""The counting sort by which kernels group edges by their places, and posteriors by their pdfs."""

import numpy as np

from asr.kernels import Array, part


@part
def grouped(keys: Array, count: int) -> tuple[Array, Array]:
    """The numbers of the `keys` in their order, and [count + 1] where each key's begin. Equal keys keep their order.

    Keys lie below `count`, and there are fewer than 2^32 of them.
    """
    bounds = np.zeros(count + 1, np.uint32)
    for key in keys:
        bounds[key] += 1
    for key in range(count):
        bounds[key + 1] += bounds[key]  # where they end, until they are filled in from there
    order = np.empty(len(keys), np.uint32)
    for number in range(len(keys) - 1, -1, -1):
        bounds[keys[number]] -= 1
        order[bounds[keys[number]]] = number
    return order, bounds
