"""Every time is quoted against another from the same run, since machines differ and shared ones drift."""

import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

FLOOR_FRAMES = 834_015


@cache
def _operands() -> tuple[np.ndarray, np.ndarray]:
    random = np.random.default_rng(0)
    return random.random((FLOOR_FRAMES, 79), np.float32), random.random((79, 498), np.float32)


def gemm(rows: slice = slice(None)) -> None:
    """1 GEMM: the float32 product (834,015 x 79) @ (79 x 498), 200 rows at a time. Or only some of its `rows`."""
    frames, weights = _operands()
    frames, out = frames[rows], np.empty((200, 498), np.float32)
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
    print(f"{what:<64}{value:>9.2f} {unit:<13}{note}", flush=True)


def _measured(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    result = work(*arguments)
    status = Path("/proc/self/status")  # unlike getrusage, this does not count the parent
    peak = (
        status.read_text().split("VmHWM:")[1].split()[0] if status.exists() else resource.getrusage(0).ru_maxrss / 1024
    )
    return result, float(peak) / 1024


def alone(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The result, and the peak megabytes."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_measured, work, *arguments).result()
