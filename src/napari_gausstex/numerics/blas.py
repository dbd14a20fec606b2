"""Hold BLAS to one thread while any job runs, so that it doesn't fight dask's threads."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from napari_gausstex.numerics.locks import fork_safe_lock

_holds: list[tuple[int, Any]] = []  # each user's thread, and the one process-wide limit


@contextmanager
def serial_blas() -> Iterator[None]:
    """Safe to enter and leave from many threads, in any order."""
    with _lock:
        hold = threading.get_ident(), _holds[0][1] if _holds else _on_passing_thread(_limit)
        _holds.append(hold)
    try:
        with _limit():  # for the libraries whose limit is each thread's own
            yield
    finally:
        with _lock:
            _release(hold)


def _release(hold: tuple[int, Any]) -> None:
    _holds.remove(hold)
    if not _holds:
        _on_passing_thread(hold[1].restore_original_limits)


def _after_fork() -> None:
    """Only the forking thread lives on in a child, so the others will never let go."""
    for hold in [hold for hold in _holds if hold[0] != threading.get_ident()]:
        _release(hold)


_lock = fork_safe_lock(_after_fork)


def _on_passing_thread(action: Callable[[], Any]) -> Any:
    # threadpoolctl lets only the first living thread that set OpenBLAS's limit change it again.
    outputs: list[Any] = []
    thread = threading.Thread(target=lambda: outputs.append(action()))
    thread.start()
    thread.join()
    return outputs[0]


def _limit() -> Any:
    return _controller().limit(limits=1, user_api="blas")


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401 - its own BLAS must be loaded to be found

    return ThreadpoolController().select(user_api="blas")
