"""Dense Cholesky factors, by scipy's LAPACK.

It is called through scipy's C interface, because `scipy.linalg` holds the interpreter's lock, so
that windows would take turns, and `numpy.linalg` copies, which doubles the time.
"""

import ctypes
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np
from scipy import LowLevelCallable
from scipy.linalg import cython_blas, cython_lapack

from napari_gausstex._types import Array

# scipy states its integer's width only in the signatures that it exports.
_IS_32_BIT = "(char *, int *," in LowLevelCallable.from_cython(cython_lapack, "dpotrf").signature
_Integer: Any = ctypes.c_int if _IS_32_BIT else ctypes.c_int64
_LETTER, _NUMBER = ctypes.c_char_p, ctypes.POINTER(_Integer)
_DOUBLES, _SINGLES = (
    np.ctypeslib.ndpointer(dtype, flags=("C_CONTIGUOUS", "WRITEABLE")) for dtype in "df"
)


def _routine(module: ModuleType, name: str, *arguments: type) -> Callable[..., None]:
    exported = LowLevelCallable.from_cython(module, name)
    unwrap = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    address = unwrap(("PyCapsule_GetPointer", ctypes.pythonapi))(
        exported.function, exported.signature.encode()
    )
    return ctypes.CFUNCTYPE(None, *arguments)(address)


_potrf = _routine(cython_lapack, "dpotrf", _LETTER, _NUMBER, _DOUBLES, _NUMBER, _NUMBER)
_trsm = {
    code: _routine(cython_blas, name, *[_LETTER] * 4, _NUMBER, _NUMBER, data, *[data, _NUMBER] * 2)
    for code, name, data in (("d", "dtrsm", _DOUBLES), ("f", "strsm", _SINGLES))
}
_trsv = _routine(cython_blas, "dtrsv", *[_LETTER] * 3, _NUMBER, *[_DOUBLES, _NUMBER] * 2)
_FEW = 3  # vectors; the routine for many repacks the matrix, which takes longer than these do


class Factor:
    """The lower factor L of a covariance matrix, which it overwrites.

    A singular matrix is jittered until it has one. Vectors are rows, and are overwritten too.
    """

    def __init__(self, matrix: Array) -> None:
        self.size, self.nbytes, self._root = len(matrix), matrix.nbytes, matrix
        diagonal, size, failed = matrix.diagonal().copy(), _Integer(len(matrix)), _Integer()
        for jitter in (0, 1e-12, 1e-9, 1e-6):
            np.fill_diagonal(matrix, diagonal + jitter * diagonal.max())
            _potrf(b"L", size, matrix, size, failed)  # Fortran sees the transpose
            if not failed.value:
                return
            np.copyto(matrix, matrix.T, where=np.tri(len(matrix), dtype=bool).T)
        raise ValueError("The model's covariance is not positive. Estimate the model again.")

    def whiten(self, vectors: Array) -> Array:
        """The inverse of L times each vector."""
        return _divide(self._root, vectors, b"N")

    def colour(self, vectors: Array) -> Array:
        """L times each vector, as a new array."""
        return vectors @ np.triu(self._root)

    def solve(self, vectors: Array) -> Array:
        """The inverse of the matrix times each vector."""
        return _divide(self._root, self.whiten(vectors), b"T")

    def inverse_rows(self, count: int, unit: float) -> Array:
        """The last `count` rows of the inverse of L / `unit`, in single precision.

        That suffices even for a smooth field, because L's condition is the root of the matrix's.
        """
        with np.errstate(over="ignore"):  # the unread triangle is still in squared units
            root = np.multiply(self._root, 1 / unit, out=np.empty_like(self._root, np.float32))
        return _divide(root, np.eye(count, self.size, self.size - count, np.float32), b"T")


def _divide(root: Array, vectors: Array, turn: bytes) -> Array:
    assert vectors.shape[-1] == len(root)
    size, count = _Integer(len(root)), _Integer(vectors.size // len(root))
    if count.value <= _FEW and root.dtype == float:
        for index in np.ndindex(vectors.shape[:-1]):
            _trsv(b"L", turn, b"N", size, root, size, vectors[index], _Integer(1))
        return vectors
    one = np.ones(1, root.dtype)
    _trsm[root.dtype.char](b"L", b"L", turn, b"N", size, count, one, root, size, vectors, size)
    return vectors
