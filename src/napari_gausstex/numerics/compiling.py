"""How hot loops are compiled. Import it lazily: it loads the compiler."""

import inspect
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any
from zlib import crc32

import numba

_compile = partial(numba.njit, nogil=True, fastmath=True, error_model="numpy")


def compiled(function: Callable[..., Any]) -> Any:
    """Compile at the first call, free of the interpreter's lock, so that `each` can spread calls.

    The code is cached beside the source or, if that is read-only, in the user's cache folder.
    """
    # numba looks only at the function's own file, and fails on a cache that names a moved class.
    function.__qualname__ += f"_{_checksum(Path(inspect.getfile(function)).parent):08x}"
    try:
        return _compile(function, cache=True)
    except RuntimeError:  # neither can be written, so each process compiles anew
        return _compile(function)


@cache
def _checksum(folder: Path) -> int:
    return crc32(b"".join(path.read_bytes() for path in sorted(folder.glob("*.py"))))


inner: Any = _compile(no_cpython_wrapper=True, no_cfunc_wrapper=True)
"""For what only compiled code calls: it is cached as part of its caller, and compiles sooner."""
