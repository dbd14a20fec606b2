"""An image that wraps round is read as an endless one, which repeats."""

from collections.abc import Callable, Iterator, Sequence
from itertools import product

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array, Shape
from napari_gausstex.numerics.box import Box

_ENDLESS = 1 << 40


class Torus(Box):
    """All of an image. Along a periodic axis it has no end, so it cuts no box short."""

    first: Box
    """The pixels that are stored."""
    periods: Shape
    """For each axis; 0 where it does not wrap."""

    @classmethod
    def round(cls, first: Box, periodic: Sequence[bool] = ()) -> "Torus":
        """The image with these pixels, which wraps along the `periodic` axes."""
        wraps = periodic or [False] * len(first.start)
        torus = cls(*first.grown([_ENDLESS * x for x in wraps]))
        torus.first = first
        torus.periods = tuple(n * x for n, x in zip(first.shape, wraps, strict=True))
        return torus

    def owns(self, points: Array) -> Array:
        """Which `points` ``(dims, ...)`` are no copies of others."""
        return (folded(points, self.periods) == points).all(0)

    def spans(self, box: Box) -> list[bool]:
        """Along which axes a box goes right round."""
        return [0 < n <= length for n, length in zip(self.periods, box.shape, strict=True)]

    def held(self, box: Box, halo: int, lap: Callable[[int], int]) -> Box:
        """A box with its halo; where it goes right round, `lap` of the period is enough."""
        axes = zip(self.periods, self.spans(box), strict=True)
        return box.grown([lap(n) if whole else halo for n, whole in axes]) & self

    def shifts(self, box: Box, reach: int) -> Iterator[Shape]:
        """To the copies of a box within `reach` of the first period, unless it goes right round."""
        axes = zip(self.periods, self.spans(box), *box, strict=True)
        yield from product(
            *(
                [0, *(s for s in (-n, n) if n and not whole and -reach - b < s < n + reach - a)]
                for n, whole, a, b in axes
            )
        )

    def stored(self, box: Box) -> list[Box]:
        """The boxes of the first period that hold all of a box's pixels."""
        runs = product(*map(_runs, *box, self.periods))
        return [Box(*zip(*run, strict=True)) for run in runs]

    def read(self, stored: Callable[[Box], Array], box: Box) -> Array:
        """The values ``(..., *box)``, from a function that reads any box of the first period."""
        parts = [stored(part) for part in self.stored(box)]
        for axis in range(-1, -len(self.periods) - 1, -1):
            start, stop, period = box.start[axis], box.stop[axis], self.periods[axis]
            if len(_runs(start, stop, period)) == 2:
                parts = [np.concatenate(x, axis) for x in zip(parts[::2], parts[1::2], strict=True)]
            elif 0 < period <= stop - start:
                parts = [x.take(np.arange(start, stop) % period, axis) for x in parts]
        return parts[0]


def _runs(start: int, stop: int, period: int) -> list[tuple[int, int]]:
    if not period:
        return [(start, stop)]
    if stop - start >= period:
        return [(0, period)]
    start, stop = start % period, start % period + stop - start
    return [(start, stop)] if stop <= period else [(start, period), (0, stop - period)]


def folded(points: Array, periods: Shape) -> Array:
    """The `points` ``(dims, ...)``, brought into the first period."""
    if not any(periods):
        return points
    return np.stack([x % n if n else x for x, n in zip(points, periods, strict=True)])


def regions(pixels: Array, periodic: Sequence[bool], structure: Array | None = None) -> Array:
    """Like `scipy.ndimage.label`, but regions that meet across a join share a number."""
    if not any(periodic):
        return ndimage.label(pixels, structure)[0]
    from scipy.sparse import coo_matrix, csgraph  # slow to import

    widths, inner = [(0, int(x)) for x in periodic], tuple(map(slice, pixels.shape))
    labels, count = ndimage.label(np.pad(pixels, widths, "wrap"), structure)
    twins = np.pad(labels[inner], widths, "wrap")
    differ = labels != twins
    pairs = labels[differ], twins[differ]
    links = coo_matrix((np.ones(len(pairs[0])), pairs), (count + 1, count + 1))
    return csgraph.connected_components(links, directed=False)[1][labels[inner]]
