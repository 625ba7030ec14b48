"""Every time is quoted against another from the same run, since machines differ and shared ones drift."""

import time
from collections.abc import Callable
from functools import cache

import numpy as np

FLOOR_FRAMES = 834_015


@cache
def _operands() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    random = np.random.default_rng(0)
    return (
        random.random((FLOOR_FRAMES, 79), np.float32),
        random.random((79, 498), np.float32),
        np.empty((200, 498), "f4"),
    )


def gemm() -> None:
    """1 GEMM: the float32 product (834,015 x 79) @ (79 x 498), 200 rows at a time."""
    frames, weights, out = _operands()
    for first in range(0, len(frames), 200):
        block = frames[first : first + 200]
        np.matmul(block, weights, out=out[: len(block)])


def fastest(*works: Callable[[], object], rounds: int = 5) -> list[float]:
    """The least seconds of each, run in turns. The least also leaves out compiling."""
    best = [float("inf")] * len(works)
    for _ in range(rounds):
        for number, work in enumerate(works):
            start = time.perf_counter()
            work()
            best[number] = min(best[number], time.perf_counter() - start)
    return best


def report(what: str, value: float, unit: str, note: str = "") -> None:
    print(f"{what:<64}{value:>9.2f} {unit:<12}{note}", flush=True)
