"""Assemble: the fills are laid on the known pixels, which stand as they are."""

from typing import NamedTuple

from napari_gausstex.engine.area import Area
from napari_gausstex.inputs.alpha import hole_alpha
from napari_gausstex.inputs.planes import Plane
from napari_gausstex.models.layout import Layout
from napari_gausstex.numerics.box import Box


class KnownPixels(NamedTuple):
    """The `Backdrop` of a fill."""

    layout: Layout
    halo: int
    factor: int = 1
    spares_blank_bands: bool = True

    def has_work(self, plane: Plane) -> bool:
        """See `Backdrop`."""
        return bool(plane.holes.any())

    def __call__(self, plane: Plane, box: Box, *, blank: bool) -> Area:
        """See `Backdrop`."""
        inner, alpha = box.within(plane.box), None
        if plane.opaque is not None and not blank and self.has_work(plane):
            alpha = hole_alpha(plane.values[-1], plane.holes, plane.known, plane.opaque, self.halo)
        return Area(
            box,
            len(plane.values),
            self.layout,
            given=plane.values[inner].copy(order="K"),
            intact=None if plane.intact is None else plane.intact[inner],
            alpha=None if alpha is None else alpha[inner].copy(),
            unfilled=plane.holes[inner] if blank else None,
            warnings=plane.warnings,
        )
