"""Dense Cholesky factors, by scipy's LAPACK.

It is called through scipy's C interface, because `scipy.linalg` holds the interpreter's lock, so
that windows would take turns, and `numpy.linalg` copies, which doubles the time.
"""

import ctypes
from collections.abc import Callable
from types import ModuleType

import numpy as np
from scipy import LowLevelCallable
from scipy.linalg import cython_blas, cython_lapack

from napari_gausstex._types import Array

# Only the low half is read or written by a build with 32-bit integers.
_Integer = ctypes.c_int64
_LETTER, _NUMBER = ctypes.c_char_p, ctypes.POINTER(_Integer)
_MATRIX = np.ctypeslib.ndpointer(np.float64, flags=("C_CONTIGUOUS", "WRITEABLE"))


def _routine(module: ModuleType, name: str, *arguments: type) -> Callable[..., None]:
    exported = LowLevelCallable.from_cython(module, name)
    unwrap = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    address = unwrap(("PyCapsule_GetPointer", ctypes.pythonapi))(
        exported.function, exported.signature.encode()
    )
    return ctypes.CFUNCTYPE(None, *arguments)(address)


_potrf = _routine(cython_lapack, "dpotrf", _LETTER, _NUMBER, _MATRIX, _NUMBER, _NUMBER)
_trsm = _routine(
    cython_blas, "dtrsm", *[_LETTER] * 4, _NUMBER, _NUMBER, _MATRIX, *[_MATRIX, _NUMBER] * 2
)


class Factor:
    """The lower factor L of a covariance matrix, which it overwrites.

    A singular matrix is jittered until it has one. Vectors are rows, and are overwritten too.
    """

    def __init__(self, matrix: Array) -> None:
        self.size, self.nbytes, self._lower = len(matrix), matrix.nbytes, matrix
        diagonal, size, failed = matrix.diagonal().copy(), _Integer(len(matrix)), _Integer()
        for jitter in (0, 1e-12, 1e-9, 1e-6):
            np.fill_diagonal(matrix, diagonal + jitter * diagonal.max())
            _potrf(b"U", size, matrix, size, failed)  # Fortran sees the transpose
            if not failed.value:
                return
            np.copyto(matrix, matrix.T, where=np.tri(len(matrix), dtype=bool))
        raise ValueError("The model's covariance is not positive. Estimate the model again.")

    def whiten(self, vectors: Array) -> Array:
        """The inverse of L times each vector."""
        return self._divide(vectors, b"T")

    def solve(self, vectors: Array) -> Array:
        """The inverse of the matrix times each vector."""
        return self._divide(self.whiten(vectors), b"N")

    def inverse_rows(self, count: int) -> Array:
        """The last `count` rows of the inverse of L."""
        return self._divide(np.eye(count, self.size, self.size - count), b"N")

    def _divide(self, vectors: Array, turn: bytes) -> Array:
        assert vectors.shape[-1] == self.size
        size, count = _Integer(self.size), _Integer(vectors.size // self.size)
        _trsm(b"L", b"U", turn, b"N", size, count, np.ones(1), self._lower, size, vectors, size)
        return vectors
