"""Run independent tasks as a dask graph on threads, with progress and cancelling."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache, partial
from typing import Any, TypeVar

import dask.config
import dask.local
from dask.system import CPU_COUNT
from scipy import fft
from threadpoolctl import ThreadpoolController

from napari_gausstex._progress import Progress, abandon, advance, expect, tracking

Item = TypeVar("Item")
Answer = TypeVar("Answer")

_in_task = ContextVar("in_task", default=False)


class _SerialBlas:
    """Holds BLAS to one thread while any task runs, so that it doesn't fight dask's threads."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._tasks = 0
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._tasks:
                self._limit = _controller().limit(limits=1, user_api="blas")
            self._tasks += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._tasks -= 1
            if not self._tasks:
                self._limit.restore_original_limits()


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401 - its own BLAS must be loaded to be found

    return ThreadpoolController()


_serial_blas = _SerialBlas()


@contextmanager
def running(progress: Progress | None) -> Iterator[None]:
    """Enclose a public job: it reports to `progress`, and outside tasks FFTs use the cores."""
    with (
        tracking(progress),
        _serial_blas,
        fft.set_workers(1 if _in_task.get() else min(_cores(), 4)),
    ):
        yield


def _cores() -> int:
    return dask.config.get("num_workers", None) or CPU_COUNT


@contextmanager
def inside_task() -> Iterator[None]:
    """Mark the enclosed work as one of many tasks, so that it starts no threads of its own."""
    token = _in_task.set(True)
    try:
        with _serial_blas:
            yield
    finally:
        _in_task.reset(token)


def run(work: Callable[[Item], Answer], items: Iterable[Item]) -> list[Answer]:
    """``[work(item) for item in items]``, each a task and a step of progress."""
    items = list(items)
    expect(len(items))

    def step(item: Item) -> Answer:
        answer = work(item)
        advance()
        return answer

    def task(item: Item) -> Answer:
        with inside_task():
            return step(item)

    workers = min(len(items), _cores())
    with _serial_blas:
        if workers < 2 or _in_task.get():
            return [step(item) for item in items]
        graph = {
            ("window", index): (partial(copy_context().run, task, item),)
            for index, item in enumerate(items)
        }
        # A pool of the job's own, so that no thread outlives a cancelled job.
        with ThreadPoolExecutor(workers) as pool:
            try:
                return list(dask.local.get_async(pool.submit, workers, graph, list(graph)))
            except BaseException as error:
                abandon(error)
                raise
