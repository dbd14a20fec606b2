"""Some holes, and the pixels round them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from napari_gausstex._types import Array, Shape
from napari_gausstex.numerics.box import Box

LARGEST = 1e150  # a sum of such squares is still finite


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """A box of a plane, which every array covers. A pixel may be neither known nor a hole."""

    box: Box
    values: Array
    """(channels, *box), in any dtype; anything where they are not known."""
    known: Array
    """The pixels that are known in every channel."""
    holes: Array
    intact: Array | None = field(default=None, kw_only=True)
    """Like `values`: the channels that are known in a pixel that lacks others."""
    region: Array | None = field(default=None, kw_only=True)
    """Not 0 where the texture is; None for everywhere."""
    index: Shape = field(default=(), kw_only=True)
    """The plane's, in its stack."""
    opaque: float | None = field(default=None, kw_only=True)
    """The alpha of an opaque pixel; None unless the last channel is alpha."""

    @property
    def learnable(self) -> Array:
        """The known pixels that show the texture."""
        return self.known if self.region is None else self.known & (self.region != 0)

    def part(self, box: Box, *, copy: bool = False) -> "Neighbourhood":
        """What lies in `box`: a view, or a copy that keeps no more alive."""
        inner = (box := box & self.box).within(self.box)

        def cut(array: Array) -> Array:
            return array[inner].copy() if copy else array[inner]

        return Neighbourhood(
            box,
            *map(cut, (self.values, self.known, self.holes)),
            intact=None if self.intact is None else cut(self.intact),
            region=None if self.region is None else cut(self.region),
            index=self.index,
            opaque=self.opaque,
        )

    @property
    def seen(self) -> Array:
        """Like `values`: which are known."""
        seen = self.known if self.intact is None else self.known | self.intact
        return np.broadcast_to(seen, self.values.shape)

    def of_channels(self, channels: Sequence[int]) -> "Neighbourhood":
        """With only some channels, so that more pixels may be known in all of them."""
        if len(channels) == len(self.values):
            return self
        seen = self.seen[[*channels]]
        known, is_alpha = np.all(seen, 0), channels[-1] == len(self.values) - 1
        return Neighbourhood(
            self.box,
            self.values[[*channels]],
            known,
            self.holes & ~known,
            intact=seen & ~known,
            index=self.index,
            opaque=self.opaque if is_alpha else None,
        )

    def read_channels(self) -> tuple[Array, Array]:
        """All values as floats, 0 where they are not known, and `seen`."""
        return np.where(self.seen, self.values, 0).astype(float), self.seen

    def as_floats(self) -> Self:
        """With the values that `read` gives."""
        return replace(self, values=self.read(self.box)[0])

    def read(self, box: Box) -> tuple[Array, Array]:
        """The values in `box` as floats, 0 where they are not known, and where they are.

        Alpha is an outline and no texture, so it reads as opaque; `values` has the true one.
        """
        known = self.known[box.within(self.box)]
        values = np.zeros((len(self.values), *known.shape))
        np.copyto(values, self.values[box.within(self.box)], where=known)
        if self.values.dtype.itemsize > 4 and (size := max(values.max(), -values.min())) > LARGEST:
            raise ValueError(
                f"The image has values as large as {size:.3g}, whose squares no float can hold. "
                "If they mark missing pixels, give that value as nodata; else scale the image down."
            )
        if self.opaque is not None:
            values[-1] = self.opaque * known
        return values, known
