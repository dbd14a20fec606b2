"""Run independent tasks as a dask graph on threads, with progress and cancelling."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import partial
from typing import TypeVar

import dask.config
import dask.local
from dask.system import CPU_COUNT
from scipy import fft

from napari_gausstex._progress import Progress, abandon, advance, expect, tracking
from napari_gausstex.tiling.blas import serial_blas

Item = TypeVar("Item")
Answer = TypeVar("Answer")

_in_task = ContextVar("in_task", default=False)


@contextmanager
def running(progress: Progress | None) -> Iterator[None]:
    """Enclose a public job: it reports to `progress`, and outside tasks FFTs use the cores."""
    with (
        tracking(progress),
        serial_blas(),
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
        with serial_blas():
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
    with serial_blas():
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
