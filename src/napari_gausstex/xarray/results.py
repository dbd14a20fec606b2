"""The answers of jobs, with DataArrays in place of their arrays."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from napari_gausstex._progress import Progress
from napari_gausstex.inputs.coordinates import aligned
from napari_gausstex.xarray.frame import Frame


class Labelled:
    """The answer of `destripe`, and what all answers share. The rest is the plain answer's."""

    def __init__(self, plain: Any, frame: Frame) -> None:
        self._plain, self._frame = plain, frame

    def __repr__(self) -> str:
        return f"{type(self._plain).__name__}({dict(self.result.sizes)}, dtype={self.result.dtype})"

    def __dir__(self) -> list[str]:
        return dir(self._plain)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        found = getattr(self._plain, name)
        match name:
            case "result" | "kriging":
                return self._frame.values(found)
            case "innovation" | "stripes":
                return self._frame.difference(found, name)
            case "variance":
                return self._frame.variance(found)
            case "source":
                return self._frame.marks(found, name, "source_axis")
        return found


class LabelledResult(Labelled):
    """A `Result` of DataArrays."""

    def compute_variance(self, *, progress: Progress | None = None) -> xr.DataArray:
        """See `Result`."""
        return self._frame.variance(self._plain.compute_variance(progress=progress))

    def resample(
        self, seed: int | None = None, *, progress: Progress | None = None
    ) -> "LabelledResult":
        """See `Result`."""
        return LabelledResult(self._plain.resample(seed, progress=progress), self._frame)

    def draws(self, count: int, *, progress: Progress | None = None) -> xr.DataArray:
        """See `Result`. They lie along a new dimension, ``draw``."""
        dims = self.result.dims
        return self._frame.values(self._plain.draws(count, progress=progress), (_new(dims), *dims))

    def apply(
        self,
        function: Callable[[xr.DataArray], Any],
        count: int = 100,
        *,
        progress: Progress | None = None,
    ) -> xr.DataArray:
        """See `Result`. The function takes a DataArray, and its values lie along ``draw``."""
        if not callable(function):
            raise TypeError(f"apply takes a function of one draw, not {type(function).__name__}.")
        first: list[xr.DataArray] = []

        def of_plain(draw: Any) -> Any:
            value = xr.DataArray(function(self._frame.values(draw))).compute()
            if not first:
                first.append(value)
            elif value.shape == first[0].shape and not value.coords.equals(first[0].coords):
                raise ValueError(
                    "The function gave other coordinates for one draw than for another. Return "
                    "plain numbers, or drop the coordinates that vary."
                )
            return value.values

        values, like = self._plain.apply(of_plain, count, progress=progress), first[0]
        return xr.DataArray(
            values, like.coords, (_new(like.dims), *like.dims), like.name, like.attrs
        )

    def measure(
        self, labels: Any, count: int = 100, *, progress: Progress | None = None
    ) -> xr.Dataset:
        """See `Result`. The columns are variables along ``label``."""
        frame = self._frame
        labels = aligned(labels, frame.coordinates, frame.dimensions.spatial, "label image")
        table = self._plain.measure(labels, count, progress=progress)
        return xr.Dataset({name: ("label", column) for name, column in table.items()})


def _new(dims: Any) -> str:
    """A name for the dimension of the draws."""
    name = "draw"
    while name in dims:
        name += "_"
    return name
