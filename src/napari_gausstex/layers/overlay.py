"""An array with some pixels replaced, which reads no more of the original than it is asked for."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any, Self

import dask.array as da
import numpy as np

from napari_gausstex._types import Array, Shape

_CHUNK = 1024  # what dask reads at a time
_LARGEST_VIEW = 2**26  # values; a larger read is a script's, and is not kept


@dataclass(eq=False)
class Scattered:
    """Values at some pixels."""

    places: Array
    """(axes, pixels): their indices, on all axes but that of colours."""
    values: Any
    """(pixels[, colours])."""

    @classmethod
    def of(cls, values: Array, where: Array, start: Any = 0) -> Self:
        """The `values` that lie `where`, in an array whose first pixel has the index `start`."""
        places = np.array(np.nonzero(where), np.int32)
        return cls(places + np.reshape(start, (-1, 1)).astype(np.int32), values[where])

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """One or more as one."""
        places, values = zip(*((part.places, part.values) for part in parts), strict=True)
        return cls(np.concatenate(places, 1), np.concatenate(values))

    def __len__(self) -> int:
        return self.places.shape[1]

    def shrunk(self, full: Shape, shape: Shape, *, classes: bool) -> Self:
        """The same on a coarser level of a pyramid: means, or for `classes` one value of each."""
        grid = shape[: len(self.places)]
        cells = self.places * np.c_[list(grid)] // np.c_[list(full[: len(grid)])]
        _, first, cell, counts = np.unique(
            np.ravel_multi_index(tuple(cells), grid), True, True, True
        )
        values = np.asarray(self.values)[first]
        if not classes:
            sums = np.zeros(values.shape)
            np.add.at(sums, cell, self.values)
            means = (sums.T / counts).T
            values = (means if values.dtype.kind == "f" else np.rint(means)).astype(values.dtype)
        return type(self)(cells[:, first].astype(np.int32), values)

    def swap(self, array: Array) -> None:
        """Write the values into an array, and hold those that were there: twice is an undo."""
        index = tuple(self.places)
        array[index], self.values = self.values, array[index]

    def paste(self, spans: Sequence[range], out: Array) -> None:
        """Write into `out`, which holds the pixels at these indices along each axis."""
        starts, steps = (np.c_[[getattr(x, name) for x in spans]] for name in ("start", "step"))
        places, between = np.divmod(self.places - starts, steps)
        inside = ((between == 0) & (places >= 0) & (places < np.c_[list(map(len, spans))])).all(0)
        out[tuple(places[:, inside])] = self.values[inside]


@dataclass(frozen=True, eq=False)
class Stored:
    """Values at too many pixels to list, in arrays on disk."""

    changed: Any
    """Where; any axis of colours has length 1."""
    values: Any
    """An array of the same pixels, or one number for all."""
    plane: Shape = ()
    """The index of the one slice that the arrays hold."""

    def paste(self, spans: Sequence[range], out: Array) -> None:
        """As `Scattered.paste`."""
        if not all(i in span for i, span in zip(self.plane, spans, strict=False)):
            return
        key = (0,) * len(self.plane) + _slices(spans[len(self.plane) :])
        out = out[tuple(span.index(i) for i, span in zip(self.plane, spans, strict=False))]
        changed = self.changed[key].reshape(out.shape[: len(spans) - len(self.plane)])
        if changed.any():
            out[changed] = self.values if np.isscalar(self.values) else self.values[key][changed]


Change = Scattered | Stored


class Overlay:
    """An array that is `under`, with `changes` laid over it in order."""

    def __init__(
        self, under: Any, changes: Iterable[Change] = (), *, rgb: bool, dtype: Any = None
    ) -> None:
        self.under, self.changes, self.rgb = under, list(changes), rgb
        self.shape, self.dtype = tuple(under.shape), np.dtype(dtype or under.dtype)
        self.ndim, self.size = len(self.shape), prod(self.shape)
        self.chunks = (
            (1,) * (self.ndim - rgb - 2) + (_CHUNK, _CHUNK) + self.shape[self.ndim - rgb :]
        )
        self._last: tuple[Sequence[range], str, Array] | None = None

    def __getitem__(self, key: Any) -> Array:
        key = da.slicing.normalize_index(key, self.shape)
        if not all(map(_is_basic, key)):
            return da.from_array(self, self.chunks, name=False)[key].compute(optimize_graph=False)
        axes = self.ndim - self.rgb
        spans = [
            range(n)[k] if isinstance(k, slice) else range(k, k + 1)
            for k, n in zip(key[:axes], self.shape, strict=False)
        ]
        out = self._original(spans).astype(self.dtype)
        for change in self.changes:
            change.paste(spans, out)
        return out[(*(slice(None) if isinstance(k, slice) else 0 for k in key[:axes]), *key[axes:])]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self[...], dtype)

    def copy(self) -> "Overlay":
        """Another, which later changes to this one leave alone."""
        return Overlay(self.under, self.changes, rgb=self.rgb, dtype=self.dtype)

    def _original(self, spans: Sequence[range]) -> Array:
        """The last read of a dask array is kept, for the viewer asks for it after every change."""
        if not isinstance(self.under, da.Array):  # it has no name that tells of a change in place
            return np.asanyarray(self.under[_slices(spans)])
        if (last := self._last) and last[:2] == (spans, self.under.name):
            return last[2]
        part: Array = self.under[_slices(spans)].compute()
        self._last = (spans, self.under.name, part) if part.size <= _LARGEST_VIEW else None
        return part


def _slices(spans: Sequence[range]) -> tuple[slice, ...]:
    return tuple(slice(span.start, span.stop, span.step) for span in spans)


def _is_basic(key: Any) -> bool:
    return (key.step or 1) > 0 if isinstance(key, slice) else isinstance(key, int | np.integer)
