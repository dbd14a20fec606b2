"""Progress and cancelling, for long work in any layer and on any thread.

A job opens `tracking`. Code below it calls `expect`, `advance` and `checkpoint`, which do
nothing when nobody listens, so no numerical function needs a callback argument.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Progress = Callable[[int, int], object]


class _Tracker:
    def __init__(self, callback: Progress | None) -> None:
        self.callback = callback
        self.done = self.total = 0
        self.failure: BaseException | None = None
        self.lock = threading.Lock()

    def update(self, done: int, total: int) -> None:
        with self.lock:
            if self.failure is not None:
                raise self.failure
            self.done += done
            self.total += total
            try:
                if self.callback is not None:
                    self.callback(self.done, max(self.total, self.done, 1))
            except BaseException as error:
                self.failure = error
                raise


_current: ContextVar[_Tracker | None] = ContextVar("tracker", default=None)


@contextmanager
def tracking(callback: Progress | None) -> Iterator[None]:
    """Send the enclosed work's progress to `callback`; a nested job joins the outer one."""
    if callback is None and _current.get() is not None:
        yield
        return
    if callback is not None and not callable(callback):
        raise TypeError("progress must be a function of (done, total), or None.")
    token = _current.set(_Tracker(callback))
    try:
        # One step stands for the job itself, so that the bar is full only at its end.
        expect(1)
        yield
        advance()
    finally:
        _current.reset(token)


def expect(steps: int) -> None:
    """Announce `steps` more steps."""
    if tracker := _current.get():
        tracker.update(0, steps)


def advance(steps: int = 1) -> None:
    """Count `steps` announced steps as done."""
    if tracker := _current.get():
        tracker.update(steps, 0)


def checkpoint() -> None:
    """Give the listener a chance to cancel."""
    advance(0)


def abandon(reason: BaseException) -> None:
    """Make the job's other threads stop at their next checkpoint."""
    if tracker := _current.get():
        tracker.failure = tracker.failure or reason


_compiling: list[None] = []


@contextmanager
def compiling() -> Iterator[None]:
    """Enclose a wait for the compiler. There is only one, so it holds up every job."""
    _compiling.append(None)
    try:
        yield
    finally:
        _compiling.pop()


def delay() -> str:
    """For whoever shows progress: why jobs stand still just now, if they do."""
    return "Compiling, on first use only…" if _compiling else ""
