"""Choose between a Gaussian draw and patches, for one window."""

from collections.abc import Callable
from typing import Literal, NamedTuple, get_args

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array
from napari_gausstex.draws.patches.sources import FEWEST, RADIUS
from napari_gausstex.inputs import checks
from napari_gausstex.learning.example import Example
from napari_gausstex.learning.gaussianity import NOT_GAUSSIAN
from napari_gausstex.numerics.neighbours import dilate

Method = Literal["auto", "gaussian", "patches"]

_SMALL = {2: 400, 3: 4000}  # pixels; kriging carries an edge across a smaller hole as well
_THIN = 2  # pixels from a hole's middle to its edge, at which the same holds


class Choice(NamedTuple):
    """A method, and why."""

    patches: bool
    why: str
    doubts: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"{'patches' if self.patches else 'gaussian'}: {self.why}"


def read_method(method: Method, *, fixed: bool) -> Method:
    """Check the user's method; a `fixed` model is used as it is."""
    checks.choice("method", method, get_args(Method))
    if fixed and method == "patches":
        raise ValueError(
            'A model, and variant="paper", are Gaussian: they hold no patches to copy. Leave '
            "them out, and give an example if the patches are to come from another image."
        )
    return method


def choose(method: Method, holes: Array, texture: Example, has_line: Callable[[], bool]) -> Choice:
    """The method for some holes, given the texture that is like theirs."""
    if method == "patches":
        return Choice(True, "asked for")
    if method == "gaussian":
        return Choice(False, "asked for", texture.doubts)
    if _is_small(holes):
        return choose_for_specks(method)
    if texture.has_shapes:
        return Choice(True, "the texture has edges or shapes")
    if has_line():
        return Choice(True, "a line runs into the hole")
    return Choice(False, "the texture is grain or noise")


def choose_for_specks(method: Method) -> Choice:
    """Why a hole that is too small to hold a shape is Gaussian."""
    return Choice(False, "asked for" if method == "gaussian" else "a small or thin hole")


def without_sources(method: Method, dims: int) -> Choice:
    """What becomes of a choice of patches when there are too few of them."""
    if method == "patches":
        raise ValueError(
            f"Too little is known to copy patches from: it takes {FEWEST} places where a patch "
            f"{2 * RADIUS[dims] + 1} pixels a side fits among known pixels. Mask less, give a "
            'larger region or example, or use method="gaussian".'
        )
    return Choice(False, "too few patches to copy", (NOT_GAUSSIAN,))


def _is_small(holes: Array) -> bool:
    """Whether none of the holes has both the area and the width to hold a shape."""
    if np.count_nonzero(holes) < _SMALL[holes.ndim]:
        return True
    deep = ~dilate(np.pad(~holes, 1, constant_values=True), _THIN)[(slice(1, -1),) * holes.ndim]
    areas = np.bincount(ndimage.label(dilate(deep, _THIN))[0].ravel())[1:]
    return not (areas >= _SMALL[holes.ndim]).any()
