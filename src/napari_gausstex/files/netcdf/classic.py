"""Classic netCDF. scipy reads and writes the header, and no array is ever whole in memory."""

from dataclasses import dataclass
from math import prod
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import numpy as np
from scipy.io import netcdf_file, netcdf_variable

from napari_gausstex._types import Array, Shape
from napari_gausstex.files.netcdf.contents import ROOT, Contents, Flavour, Variable, boxes

_VERSIONS = {Flavour.CLASSIC: 1, Flavour.OFFSET_64: 2}
_TYPES = {"i1": "b", "S1": "c", "i2": "h", "i4": "i", "f4": "f", "f8": "d"}
_LARGEST = 2**31 - 2**24  # bytes, with room for the header


@dataclass(frozen=True)
class _Strided:
    """A variable in its file, where the records of all alternate. It pickles."""

    path: Path
    shape: Shape
    dtype: np.dtype[Any]
    offset: int
    strides: Shape

    def __getitem__(self, box: tuple[slice, ...]) -> Array:
        mapped = np.memmap(self.path, mode="r")
        return np.array(np.ndarray(self.shape, self.dtype, mapped, self.offset, self.strides)[box])


class _File(netcdf_file):
    """scipy would let a global attribute, such as ``mode``, replace its own of that name."""

    def _read_gatt_array(self) -> None:
        self._attributes.update(self._read_att_array())


def read(path: Path, version: int) -> Contents:
    """The contents of a file that begins with ``CDF`` and this byte."""
    if version not in _VERSIONS.values():
        raise ValueError(
            "it is netCDF's 64-bit data format, CDF-5. Convert it: nccopy -k nc4 old.nc new.nc"
        )
    try:
        file: Any = _File(path, mmap=True)
    except (IndexError, KeyError, TypeError, ValueError):
        raise ValueError("it is cut short, or its header is damaged.") from None
    with file:
        variables = {ROOT / _text(name): _variable(path, v) for name, v in file.variables.items()}
        unlimited = frozenset(ROOT / _text(name) for name, n in file.dimensions.items() if not n)
        groups = {ROOT: _attributes(file)}
    return Contents([*_VERSIONS][version - 1], variables, groups, unlimited)


def _variable(path: Path, variable: Any) -> Variable:
    view = whole = variable.data
    while isinstance(whole.base, np.ndarray):
        whole = whole.base
    offset = view.ctypes.data - whole.ctypes.data
    data = _Strided(path, view.shape, view.dtype, offset, view.strides)
    dimensions = tuple(ROOT / _text(name) for name in variable.dimensions)
    return Variable(data, dimensions, _attributes(variable))


def _attributes(owner: Any) -> dict[str, Any]:
    return {_text(key): value for key, value in owner._attributes.items()}


def _text(name: str) -> str:
    """Names are UTF-8, and scipy takes them for Latin-1."""
    return name.encode("latin-1").decode(errors="surrogateescape")


def _spelt(name: str) -> str:
    return name.encode(errors="surrogateescape").decode("latin-1")


def has_type(dtype: np.dtype[Any]) -> bool:
    """Whether the classic model has a type."""
    return dtype.str[1:] in _TYPES


def has_room(contents: Contents) -> bool:
    """Whether scipy can write these sizes: 2 GiB to a variable or a record, and so far to any."""
    sizes = [
        prod(v.data.shape[bool({*v.dimensions[:1]} & contents.unlimited) :]) * v.data.dtype.itemsize
        for v in contents.variables.values()
    ]
    return (sum if contents.flavour is Flavour.CLASSIC else max)(sizes) < _LARGEST


class _Uncopied(np.ndarray):
    """scipy writes a variable's ``tobytes()``, which would be a copy in memory."""

    def tobytes(self, _order: Any = "C") -> Any:  # type: ignore[override, unused-ignore]
        return np.asarray(self).reshape(-1).view(np.uint8).data


def write(path: Path, contents: Contents) -> None:
    """Write a new file."""
    lengths = {d: None if d in contents.unlimited else n for d, n in contents.lengths().items()}
    file: Any
    with netcdf_file(path, "w", version=_VERSIONS[contents.flavour]) as file:
        file.dimensions.update({_spelt(d.name): n for d, n in lengths.items()})
        file._dims.extend(file.dimensions)
        file._attributes.update({_spelt(k): v for k, v in contents.groups[ROOT].items()})
        for node, variable in contents.variables.items():
            data, dimensions = _on_disk(variable.data, path), [*filter(None, variable.dimensions)]
            file.variables[_spelt(node.name)] = netcdf_variable(
                data,
                _TYPES[data.dtype.str[1:]],
                data.itemsize,
                # scipy sorts by this, and would put a scalar among the records.
                tuple(lengths[d] for d in dimensions) or (1,),
                tuple(_spelt(d.name) for d in dimensions),
                {_spelt(key): value for key, value in variable.attributes.items()},
            )


def _on_disk(data: Any, beside: Path) -> Array:
    """A big-endian copy, in a file if it is large."""
    dtype, pieces = data.dtype.newbyteorder(">"), [*boxes(data.shape)]
    if len(pieces) <= 1:
        return np.asarray(data[pieces[0]] if pieces else np.empty(data.shape), dtype)
    with TemporaryFile(dir=beside.parent) as file:
        for box in pieces:
            file.write(np.asarray(data[box], dtype).tobytes())
        file.flush()
        return np.memmap(file, dtype, "r", shape=data.shape).view(_Uncopied)
