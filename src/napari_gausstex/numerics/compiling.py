"""How hot loops are compiled. Import it lazily: it loads the compiler."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba

_compile = partial(numba.njit, nogil=True, fastmath=True, error_model="numpy")


def compiled(function: Callable[..., Any]) -> Any:
    """Compile at the first call, free of the interpreter's lock, so that `each` can spread calls.

    The code is cached beside the source or, if that is read-only, in the user's cache folder.
    """
    try:
        return _compile(function, cache=True)
    except RuntimeError:  # neither can be written, so each process compiles anew
        return _compile(function)


inner: Any = _compile(no_cpython_wrapper=True, no_cfunc_wrapper=True)
"""For what only compiled code calls: it is cached as part of its caller, and compiles sooner."""
