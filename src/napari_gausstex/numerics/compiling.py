"""How hot loops are compiled. Import it lazily: it loads the compiler."""

from typing import Any

import numba

compiled: Any = numba.njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
"""Cached on disk, and free of the interpreter's lock, so that `each` can spread the calls."""
