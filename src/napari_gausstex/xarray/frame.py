"""Label a job's arrays, each with the attributes that are true of it."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from napari_gausstex.inputs.attributes import VALID
from napari_gausstex.inputs.dimensions import Dimensions, Names
from napari_gausstex.tiling.graphs import each_block
from napari_gausstex.xarray.grids import OF_THE_GRID, Places, less, regridded

_OF_THE_PLACE = ("grid_mapping", "coordinates", "crs", *OF_THE_GRID)


@dataclass(frozen=True, eq=False)
class Frame:
    """The labels that all arrays of one job share."""

    name: Hashable
    dimensions: Dimensions
    coordinates: Mapping[Hashable, xr.Variable]
    attributes: Mapping[Any, Any]
    encoding: Mapping[Any, Any]
    categorical: bool

    @classmethod
    def of(
        cls,
        image: xr.DataArray,
        dimensions: Dimensions,
        places: Places,
        *,
        is_bounded: bool,
        categorical: bool,
    ) -> "Frame":
        """For a job's grid. The valid range stays only if it has bounded the new values."""
        stale = ("actual_range", *(() if is_bounded else VALID), *(OF_THE_GRID if places else ()))
        # A file's packing is left behind: a new value beyond its range would wrap when saved.
        encoding = {key: x for key, x in image.encoding.items() if key == "grid_mapping"}
        labels = regridded(image, places), less(image.attrs, *stale), encoding
        return cls(image.name, dimensions, *labels, categorical)

    def values(self, array: Any, dims: Names | None = None) -> xr.DataArray:
        """Values of the image's own kind."""
        return self._labelled(array, dims, self.name, self.attributes)

    def difference(self, array: Any, what: str) -> xr.DataArray:
        """A difference of values: it has their units and scale, but no offset, range or mark."""
        return self._derived(array, None, what, self._own("units", "scale_factor"))

    def variance(self, array: Any) -> xr.DataArray:
        """In the units squared; but that of a class map is a chance."""
        own = self._own("units", "scale_factor")
        if (units := str(own.get("units", ""))) not in ("", "1"):
            own["units"] = f"{units}^2" if units.isalpha() else f"({units})^2"
        if "scale_factor" in own:
            own["scale_factor"] = np.square(own["scale_factor"])
        return self._derived(array, None, "variance", {"units": "1"} if self.categorical else own)

    def marks(self, array: Any, what: str, *more: Hashable) -> xr.DataArray:
        """Something for each pixel, with no channels and no units."""
        dims = [x for x in self.dimensions.sizes if x != self.dimensions.channel]
        return self._derived(array, (*dims, *more), what, {})

    def _own(self, *keys: str) -> dict[str, Any]:
        return {key: self.attributes[key] for key in keys if key in self.attributes}

    def _derived(self, array: Any, dims: Names | None, what: str, own: Any) -> xr.DataArray:
        subject = self.attributes.get("long_name", self.name)
        title = {"long_name": what if subject is None else f"{what} of {subject}"}
        name = what if self.name is None else f"{self.name}_{what}"
        return self._labelled(array, dims, name, title | own | self._own(*_OF_THE_PLACE))

    def _labelled(self, array: Any, dims: Names | None, name: Any, attrs: Any) -> xr.DataArray:
        dims = dims or (*self.dimensions.sizes,)
        coordinates = {key: x for key, x in self.coordinates.items() if {*x.dims} <= {*dims}}
        made = xr.DataArray(each_block(np.ma.getdata, array), coordinates, dims, attrs=attrs)
        made.name, made.encoding = name, dict(self.encoding)
        return made
