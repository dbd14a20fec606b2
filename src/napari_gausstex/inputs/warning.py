"""Warn of an answer that came, but may not be what the user meant."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_kept: ContextVar[list[str] | None] = ContextVar("kept", default=None)


class GausstexWarning(UserWarning):
    """An answer came, but there is a reason to doubt it."""


def warn(texts: Iterable[str], stacklevel: int = 1) -> None:
    """Issue warnings, blamed on a caller `stacklevel` frames up."""
    # On a cluster's worker, this one tells the clients too. Elsewhere it is Python's own.
    issue = getattr(sys.modules.get("distributed"), "warn", warnings.warn)
    if (kept := _kept.get()) is not None:
        kept.extend(texts)
        return
    for text in texts:
        issue(text, GausstexWarning, stacklevel=stacklevel + 2)


@contextmanager
def quietly() -> Iterator[list[str]]:
    """List the enclosed jobs' warnings, unissued. Unlike a filter, it spares other threads."""
    kept: list[str] = []
    token = _kept.set(kept)
    try:
        yield kept
    finally:
        _kept.reset(token)
