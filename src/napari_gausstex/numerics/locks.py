"""Locks that a forked child never inherits in another thread's hands."""

import os
import time
from collections.abc import Callable
from threading import Lock


def fork_safe_lock(
    in_child: Callable[[], None] = lambda: None, before: Callable[[], None] = lambda: None
) -> "Lock":
    """A lock that lives for ever. A fork takes it, the newest first, and then calls `before`."""
    lock = Lock()

    def prepare() -> None:
        lock.acquire()
        before()

    def start_child() -> None:
        in_child()
        lock.release()

    if hasattr(os, "register_at_fork"):  # Windows has no fork
        os.register_at_fork(
            before=prepare, after_in_parent=lock.release, after_in_child=start_child
        )
    return lock


class _Unforked:
    """Encloses native code that has a lock of its own, as scipy's FFT has on its plans.

    Any number of threads may be inside, and a fork waits until none is.
    """

    def __init__(self) -> None:
        self._inside: list[None] = []
        self._door = fork_safe_lock(before=self._wait)

    def __enter__(self) -> None:
        with self._door:
            self._inside.append(None)

    def __exit__(self, *_: object) -> None:
        self._inside.pop()

    def _wait(self) -> None:
        while self._inside:
            time.sleep(1e-4)


unforked = _Unforked()
