"""What a file holds, whatever its flavour. Nothing is decoded, so it can be written as it was."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import Enum
from itertools import product
from math import prod
from pathlib import PurePosixPath as Node
from typing import Any

import numpy as np

from napari_gausstex._types import Shape

ROOT = Node("/")
_SLAB = 2**22  # values


class Flavour(Enum):
    """The kinds of file, as `nccopy -k` calls them."""

    CLASSIC = "classic"
    OFFSET_64 = "64-bit offset"
    NETCDF4 = "netCDF-4"
    NETCDF4_CLASSIC = "netCDF-4 classic model"
    HDF5 = "HDF5"

    @property
    def is_hdf5(self) -> bool:
        """Whether it is stored as HDF5."""
        return self not in (Flavour.CLASSIC, Flavour.OFFSET_64)


@dataclass(frozen=True)
class Variable:
    """An array, which takes a slice for each axis."""

    data: Any
    dimensions: tuple[Node | None, ...]
    attributes: dict[str, Any]
    storage: dict[str, Any] = field(default_factory=dict)
    """h5py's keywords for chunks and compression."""


@dataclass(frozen=True)
class Contents:
    """A file's variables, and the attributes of its groups, by their paths."""

    flavour: Flavour
    variables: dict[Node, Variable]
    groups: dict[Node, dict[str, Any]]
    unlimited: frozenset[Node] = frozenset()
    others: dict[Node, Node | None] = field(default_factory=dict)
    """Links and named types, with what each leads to in this file."""

    def lengths(self) -> dict[Node, int]:
        """The length of each dimension. A variable may stop short of an unlimited one."""
        found: dict[Node, int] = {}
        for variable in self.variables.values():
            for dimension, n in zip(variable.dimensions, variable.data.shape, strict=True):
                if dimension:
                    found[dimension] = max(n, found.get(dimension, 0))
        return found

    def find(self, name: str, group: Node) -> Node | None:
        """The variable that a name in an attribute stands for: the nearest above."""
        nodes = (place / name for place in (group, *group.parents))
        return next((node for node in nodes if node in self.variables), None)


def plain(value: Any) -> Any:
    """An attribute as Python's text, number or list."""
    if isinstance(value, np.ndarray | np.generic):
        items = [plain(item) for item in np.ravel(value).tolist()]
        return items[0] if len(items) == 1 else items
    if not isinstance(value, bytes):
        return "" if getattr(value, "shape", ()) is None else value  # h5py's Empty
    try:
        return value.decode()
    except UnicodeDecodeError:
        return value.decode("latin-1")


def decoded(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """All attributes so."""
    return {key: plain(value) for key, value in attributes.items()}


def boxes(shape: Shape, chunks: Shape | None = None) -> Iterator[tuple[slice, ...]]:
    """Pieces of bounded size that cover an array, and cut none of its chunks."""
    sides = list(chunks or [1] * len(shape))
    for i in reversed(range(len(shape))):
        sides[i] = max(min(shape[i], sides[i] * max(_SLAB // prod(sides), 1)), 1)
    pairs = zip(shape, sides, strict=True)
    return product(*([slice(i, min(i + k, n)) for i in range(0, n, k)] for n, k in pairs))
