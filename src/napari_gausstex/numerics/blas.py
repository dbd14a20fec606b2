"""Hold BLAS to one thread while any job runs, so that it doesn't fight dask's threads."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_holds: list[Any] = []  # the process-wide limit, once for each user of it


@contextmanager
def serial_blas() -> Iterator[None]:
    """Safe to enter and leave from many threads, in any order."""
    with _lock:
        _holds.append(_holds[0] if _holds else _on_passing_thread(_limit))
    try:
        with _limit():  # for the libraries whose limit is each thread's own
            yield
    finally:
        with _lock:
            limit = _holds.pop()
            if not _holds:
                _on_passing_thread(limit.restore_original_limits)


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
