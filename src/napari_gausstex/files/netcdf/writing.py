"""Write a file as it was planned."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_gausstex._types import Array, Shape
from napari_gausstex.files.accounting import listed
from napari_gausstex.files.cf.attributes import history
from napari_gausstex.files.netcdf import classic, hdf5
from napari_gausstex.files.netcdf.contents import ROOT, Contents, plain
from napari_gausstex.files.picture import Picture
from napari_gausstex.inputs.warning import warn


@dataclass(frozen=True)
class _Cast:
    """Pixels in the type that the file stores."""

    pixels: Any
    shape: Shape
    dtype: np.dtype[Any]

    def __getitem__(self, box: tuple[slice, ...]) -> Array:
        return np.asarray(self.pixels[box]).astype(self.dtype, copy=False)


def _with_history(contents: Contents, records: list[str]) -> Contents:
    if not records:
        return contents
    old = contents.groups[ROOT].get("history", b"")
    text = history(plain(old), records).encode(errors="surrogateescape")
    root = contents.groups[ROOT] | {
        "history": text.decode() if isinstance(old, str) and old.isascii() else text
    }
    return replace(contents, groups=contents.groups | {ROOT: root})


def write(path: Path, picture: Picture) -> None:
    """Write a prepared picture, with all that it carries of its source."""
    plan, source = picture.extra("netcdf-plan"), picture.extra("netcdf")
    image = plan.contents.variables[plan.image]
    image = replace(image, data=_Cast(picture.pixels, image.data.shape, image.data.dtype))
    contents = replace(plan.contents, variables=plan.contents.variables | {plan.image: image})
    contents = _with_history(contents, picture.extras("record"))
    if plan.copies:
        hdf5.copy(path, source.contents, contents, plan.image)
    else:
        (hdf5 if contents.flavour.is_hdf5 else classic).write(path, contents)
    siblings = source.siblings.items() if source else ()
    if names := [f"[{name}]" for node, name in siblings if node in contents.variables]:
        file = source.variable.data.path.name
        notice = f"Other images of {file} are copied unfilled: {listed(names)}."
        warn([f"{notice} Name one as in '{file}{names[0]}'."])
