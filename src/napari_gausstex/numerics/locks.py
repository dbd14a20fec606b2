"""Locks that a forked child never inherits in another thread's hands."""

import os
from collections.abc import Callable
from threading import Lock


def fork_safe_lock(in_child: Callable[[], None] = lambda: None) -> "Lock":
    """A lock that lives for ever. A fork waits for it, and the child first calls `in_child`."""
    lock = Lock()

    def start_child() -> None:
        in_child()
        lock.release()

    if hasattr(os, "register_at_fork"):  # Windows has no fork
        os.register_at_fork(
            before=lock.acquire, after_in_parent=lock.release, after_in_child=start_child
        )
    return lock
