"""Running tasks on local threads or on a Dask cluster, so that no result depends on how many there are."""

import gc
import os
import pickle
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from contextvars import ContextVar, copy_context
from functools import lru_cache, partial
from itertools import chain, islice
from queue import SimpleQueue
from typing import Any, TypeVar

from asr.base.errors import AsrError, log
from asr.runtime import plugin_files

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_threads: ContextVar["_Threads | None"] = ContextVar("threads", default=None)  # set within their tasks


def stop_if_cancelled() -> None:
    """Only the main thread feels Ctrl-C, so work that may last calls this every fraction of a second."""
    if (threads := _threads.get()) and threads.is_closed:
        raise CancelledError


class Workers:
    """Runs tasks in the calling thread. Results come in the order of the items, whoever computes them."""

    threads = 1  # that may work on this machine

    def map(self, task: Callable[[_Item], _Result], items: Sequence[_Item], label: str = "") -> Iterator[_Result]:
        """`task(item)` for each item, with a progress bar if there is a `label`. Tasks must be picklable."""
        results = self._run(task, items)
        return iter(progress(results, label, len(items)) if label and len(items) > 1 else results)

    def stream(self, task: Callable[[_Item], Iterator[_Result]], items: Sequence[_Item]) -> Iterator[_Result]:
        """All that the tasks yield, as soon as it can be had. That of different tasks may come in any order."""
        return chain.from_iterable(map(task, items))

    def _run(self, task: Callable[[_Item], _Result], items: Sequence[_Item]) -> Iterator[_Result]:
        return map(task, items)


def in_parallel(task: Callable[[_Item], _Result], items: Iterable[_Item]) -> list[_Result]:
    """A map within a task. The calling thread works through the items, and idle threads join in."""
    threads, numbered, lock, results = _threads.get(), enumerate(items), threading.Lock(), dict[int, _Result]()
    if threads is None:
        return list(map(task, items))

    def work() -> None:
        while True:
            with lock:
                taken = next(numbered, None)
            if taken is None:
                return
            if threads.has_idle:
                helpers.append(threads.submit(work))
            results[taken[0]] = task(taken[1])

    helpers = list[Future[None]]()
    work()
    for helper in helpers:  # a helper may add others before it ends
        if not helper.cancel():
            helper.result()
    return [results[number] for number in range(len(results))]


class _Threads(Workers):
    def __init__(self, count: int) -> None:
        self._pool, self._count, self.is_closed = ThreadPoolExecutor(count), count, False
        self.threads = count
        self._unfinished = set[Future[Any]]()

    @property
    def has_idle(self) -> bool:
        return len(self._unfinished) < self._count

    def submit(self, work: Callable[[], _Result]) -> Future[_Result]:
        """Tasks are part of the command that starts them, so they get its context."""

        def run() -> _Result:
            _threads.set(self)
            return work()

        self._unfinished.add(future := self._pool.submit(copy_context().run, run))
        future.add_done_callback(self._unfinished.discard)
        return future

    def _run(self, task: Callable[[_Item], _Result], items: Sequence[_Item]) -> Iterator[_Result]:
        return _in_order(lambda item: self.submit(partial(task, item)), items, 3 * self._count)

    def stream(self, task: Callable[[_Item], Iterator[_Result]], items: Sequence[_Item]) -> Iterator[_Result]:
        arrived, waiting = SimpleQueue[Any](), iter(items)  # results, and the future of each task that has ended

        def run(item: _Item) -> None:
            for result in task(item):
                arrived.put(result)

        def start(count: int) -> int:
            futures = [self.submit(partial(run, item)) for item in islice(waiting, count)]
            for future in futures:
                future.add_done_callback(arrived.put)
            return len(futures)

        running = start(2 * self._count)
        while running:
            if isinstance(result := arrived.get(), Future):
                result.result()
                running += start(1) - 1
            else:
                yield result

    def close(self) -> None:
        self.is_closed = True
        self._pool.shutdown(cancel_futures=True)


class _Cluster(Workers):
    def __init__(self, client: Any) -> None:
        self._client, self.threads = client, os.cpu_count() or 1

    def stream(self, task: Callable[[_Item], Iterator[_Result]], items: Sequence[_Item]) -> Iterator[_Result]:
        return chain.from_iterable(self._run(partial(_listed, task), items))

    def _run(self, task: Callable[[_Item], _Result], items: Sequence[_Item]) -> Iterator[_Result]:
        if len(items) < 2:
            return map(task, items)
        # The task holds the model. As a future it travels once, and Dask can rebuild it if its worker dies.
        shared = self._client.submit(_unbox, _Box(_PackedTask(task)), pure=False)
        ahead = max(8, 3 * sum(self._client.nthreads().values()))
        return _in_order(lambda item: self._client.submit(_call, shared, _Box(item), pure=False), items, ahead)


def _listed(task: Callable[[_Item], Iterator[_Result]], item: _Item) -> list[_Result]:
    return list(task(item))


class _Box:
    """Keeps Dask from looking inside tuples and dataclasses."""

    def __init__(self, content: Any) -> None:
        self.content = content


class _PackedTask:
    """A task whose classes may be those of plug-ins. It is opened only on a worker, after they have been run there."""

    _lock = threading.Lock()

    def __init__(self, task: Callable[[Any], Any]) -> None:
        import cloudpickle

        self._packed, self._task = (list(plugin_files.loaded.values()), cloudpickle.dumps(task)), None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_task": None}

    def opened(self) -> Any:
        with self._lock:
            if self._task is None:
                single_threaded_blas()  # for the worker's lifetime
                for plugin in self._packed[0]:
                    plugin_files.run_plugin(plugin)
                self._task = pickle.loads(self._packed[1])
        return self._task


def _unbox(box: _Box) -> Any:
    return box.content


def _call(task: _PackedTask, box: _Box) -> Any:
    return task.opened()(box.content)


def _in_order(submit: Callable[[_Item], Any], items: Sequence[_Item], ahead: int) -> Iterator[Any]:
    """Few results wait at any time, so memory does not grow with the number of items."""
    pending: deque[Any] = deque()
    for item in items:
        pending.append(submit(item))
        if len(pending) >= ahead:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


def single_threaded_blas() -> Any:
    """Tasks are the unit of parallelism: BLAS threads would fight them, and make sums depend on the core count."""
    return _thread_pools(len(sys.modules)).limit(limits=1, user_api="blas")


@lru_cache(maxsize=1)
def _thread_pools(_modules: int) -> Any:
    """Finding them takes milliseconds, so it is done again only when an import may have brought another."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def _rare_collections() -> Iterator[None]:
    """Results are many small objects without cycles, and each collection stops every thread to look at them."""
    before = gc.get_threshold()
    gc.set_threshold(before[0] and max(before[0], 200_000))
    try:
        yield
    finally:
        gc.set_threshold(*before)


@contextmanager
def start_workers(jobs: int | None = None, scheduler: str | None = None) -> Iterator[Workers]:
    """`jobs` threads (all cores by default), or the Dask cluster at `scheduler`."""
    if jobs is not None and jobs < 1:
        raise AsrError(f"--jobs is {jobs}; give 1 or more, or leave it out to use all cores")
    if jobs and scheduler:
        log.warning("--jobs has no effect beside --scheduler, whose workers have their own threads")
    count = jobs or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)
    with single_threaded_blas(), _rare_collections():
        if scheduler:
            with _connect(scheduler) as client:
                yield _Cluster(client)
        elif count == 1:
            yield Workers()
        else:
            with closing(_Threads(count)) as threads:
                yield threads


def _connect(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise AsrError("--scheduler needs Dask; install frame-asr with its `cluster` extra") from None
    try:
        return Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise AsrError(f"no Dask scheduler answers at {scheduler} ({error}); start one with `dask scheduler`") from None


def progress(items: Iterable[_Item], label: str, total: int | None = None) -> Iterable[_Item]:
    """A bar on standard error, if that is a terminal and the work lasts."""
    if not sys.stderr.isatty():
        return items
    from tqdm import tqdm

    return tqdm(items, desc=label, total=total, leave=False, delay=0.5)
