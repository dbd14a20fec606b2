"""Independent tasks on threads, with progress and cancelling."""

import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar, copy_context
from threading import Lock
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import dask.base
import dask.config
from dask.system import CPU_COUNT
from scipy import fft

from napari_gausstex._progress import Progress, abandon, advance, expect, tracking
from napari_gausstex.numerics.blas import serial_blas

Item = TypeVar("Item")
Output = TypeVar("Output")

_MOST_FFT_THREADS = 4  # more only wait for memory
_in_task = ContextVar("in_task", default=False)
_HAS_GIL = getattr(sys, "_is_gil_enabled", lambda: True)()
_turns: WeakKeyDictionary[Any, Lock] = WeakKeyDictionary()


class Pool(ThreadPoolExecutor):
    """Threads whose tasks report to the caller's progress, and all stop when the caller fails.

    Leaving it waits for them, so no thread outlives a cancelled job.
    """

    def submit(self, function: Any, /, *arguments: Any, **keywords: Any) -> Future[Any]:
        """Start a task in the caller's context."""
        return super().submit(copy_context().run, function, *arguments, **keywords)

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        if error is not None:
            abandon(error)
        self.shutdown(cancel_futures=error is not None)


def all_cores() -> int:
    """The cores that the whole process may use: dask's setting."""
    return dask.config.get("num_workers", None) or CPU_COUNT


def cores() -> int:
    """The threads that work started here may use: all cores, or 1 inside a task."""
    return 1 if _in_task.get() else all_cores()


@contextmanager
def running(progress: Progress | None) -> Iterator[None]:
    """Enclose a public job: it reports to `progress`, and outside tasks FFTs use the cores."""
    with tracking(progress), serial_blas(), fft.set_workers(min(cores(), _MOST_FFT_THREADS)):
        yield


@contextmanager
def scheduler() -> Iterator[Pool | None]:
    """For dask: None if the user has set one, and else threads whose tasks report progress."""
    with Pool(cores()) as pool:
        yield None if dask.base.get_scheduler() else pool


@contextmanager
def inside_task() -> Iterator[None]:
    """Mark the enclosed work as one of many tasks, so that it starts no threads of its own."""
    token = _in_task.set(True)
    try:
        with serial_blas():
            yield
    finally:
        _in_task.reset(token)


@contextmanager
def turn(owner: Any) -> Iterator[None]:
    """Keep other threads from their turns on one `owner`, during work on many small arrays.

    Each of numpy's calls hands the interpreter to a waiting thread, which takes longer than a
    small call does. Two such threads are no quicker than one; one beside longer calls is.
    """
    with _turns.setdefault(owner, Lock()) if _HAS_GIL else nullcontext():
        yield


def each(work: Callable[[Item], Output], items: Iterable[Item], steps: int = 1) -> list[Output]:
    """``[work(item) for item in items]`` on the idle cores. Each item is `steps` of progress."""
    items, outputs = list(items), []
    expect(steps * len(items))

    def task(item: Item) -> Output:
        with inside_task():
            output = work(item)
        advance(steps)
        return output

    with serial_blas():
        if (workers := min(len(items), cores())) < 2:
            for item in items:
                outputs.append(work(item))
                advance(steps)
            return outputs
        with Pool(workers) as pool:
            tasks = [pool.submit(task, item) for item in items]
            for done in as_completed(tasks):
                done.result()  # the first failure stops the rest
            return [done.result() for done in tasks]
