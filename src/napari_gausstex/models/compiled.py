"""The decorator for the few loops that numpy cannot do quickly. Import its users lazily."""

import numba

compiled = numba.njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
