"""Warn of an answer that came, but may not be what the user meant."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_quiet = ContextVar("quiet", default=False)


class GausstexWarning(UserWarning):
    """An answer came, but there is a reason to doubt it."""


def warn(texts: Iterable[str], stacklevel: int = 1) -> None:
    """Issue warnings, blamed on a caller `stacklevel` frames up."""
    # On a cluster's worker, this one tells the clients too. Elsewhere it is Python's own.
    issue = getattr(sys.modules.get("distributed"), "warn", warnings.warn)
    for text in () if _quiet.get() else texts:
        issue(text, GausstexWarning, stacklevel=stacklevel + 2)


@contextmanager
def quietly() -> Iterator[None]:
    """Let the enclosed jobs warn of nothing. Unlike a warnings filter, it spares other threads."""
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)
