"""Results of any size.

Only at a whole factor does every coarse pixel see its fine ones alike, as the solvers need. So the
solve runs at the next whole factor, and its draws are resampled, then projected to shrink back.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, sparse

from napari_gausstex._types import Array, Shape, Zoom, per_channel, trailing
from napari_gausstex.inputs import checks
from napari_gausstex.learning.example import Example
from napari_gausstex.numerics.box import Box
from napari_gausstex.upscaling import blurs
from napari_gausstex.upscaling.lenses import LOOSE

MAX_FACTOR = 16
_LOBES = 4  # of Lanczos's kernel; fewer dull the finest grain, and more ring beside outlines


def read_zoom(factor: Any, shape: Any, own: Shape) -> Zoom:
    """Check a factor, or the result's shape. The zoom makes whole pixels of the same extent."""
    if (factor is None) == (shape is None):
        raise ValueError("Give either a factor or the result's shape.")
    if shape is None:
        if isinstance(factor, bool) or not isinstance(factor, Real):
            raise TypeError(f"factor must be a number, not {factor!r}.")
        if not 1 <= float(factor) <= MAX_FACTOR:
            raise ValueError(f"factor must be from 1 to {MAX_FACTOR}, not {factor}.")
        shape = [int(n * float(factor) + 0.5) for n in own]
    elif np.shape(shape) != (2,):
        raise ValueError(f"shape must be (rows, columns), not {shape!r}.")
    rows, columns = (
        checks.whole(f"The result's {name}", wanted, n, MAX_FACTOR * n) / n
        for name, wanted, n in zip(("height", "width"), shape, own, strict=True)
    )
    return rows, columns


def zoomed(box: Box, zoom: Zoom) -> Box:
    """The pixels of the result whose centres lie in a box of the input."""
    return Box(*(tuple(np.rint(np.multiply(ends, zoom)).astype(int).tolist()) for ends in box))


def nearest(values: Array, own: Box, zoom: Zoom, box: Box) -> Array:
    """Values ``(..., *own)`` at the centres of a `box` of pixels that are `zoom` times finer."""
    for axis, step in zip((-2, -1), zoom, strict=True):
        centres = (np.arange(box.start[axis], box.stop[axis]) + 0.5) / step
        values = values.take(np.floor(centres).astype(int) - own.start[axis], axis, mode="clip")
    return values


class Resizing(NamedTuple):
    """A zoom that is no whole factor, and the blur across it."""

    zoom: Zoom
    factor: int
    """That of the solve."""
    blur: blurs.Name
    width: float
    """A Gaussian's, in the result's pixels."""
    slack: float
    """See `Lens`."""
    aliases: bool
    """Whether the solve's grain may be finer than the result's pixels."""

    def refined(self, reference: Example) -> Example:
        """A reference in the solve's pixels, with the spectrum that it had."""
        zoom = self.factor / self.zoom[0], self.factor / self.zoom[1]
        box = zoomed(own := Box.whole(reference.shape), zoom)
        waves = fft.dctn(reference.deviations, axes=(-2, -1), norm="forward")
        values = fft.idctn(waves, s=box.shape, axes=(-2, -1), norm="forward")
        weights = nearest(reference.weights, own, zoom, box)
        return Example(values + per_channel(reference.mean, values), weights)

    def lens(self, known: Array, context: Box, extent: Box, *, periodic: bool) -> "ResizedLens":
        """For the coarse pixels `context`, whose solve covers `extent`."""
        steps = np.divide(self.factor, self.zoom)
        start, stop = np.floor(extent.start / steps + 1e-6), np.ceil(extent.stop / steps - 1e-6)
        box = Box.at(start, stop - start)
        if periodic:
            box, extent = (
                zoomed(context, self.zoom),
                Box.at(extent.start, context.scaled(self.factor).shape),
            )
        onto = partial(_matrices, periodic=periodic)
        smaller = partial(onto, context, box, self.zoom, self.zoom)
        shrinking = smaller(partial(blurs.profile, self.blur, self.width))
        resampling = onto(box, extent, steps, steps if self.aliases else (1, 1), _lanczos)
        areas = smaller(partial(blurs.profile, "box", 0))
        return ResizedLens(known, box, shrinking, areas, resampling, self.slack)


@dataclass(frozen=True, eq=False)
class ResizedLens:
    """The `Lens` of any zoom. Its maps are sparse matrices, for the rows and for the columns."""

    where: Array
    box: Box
    """The result's pixels."""
    shrinking: Sequence[Any]
    areas: Sequence[Any]
    resampling: Sequence[Any]
    slack: float
    once = (...,)

    @property
    def overlap(self) -> float:
        """See `Lens`."""
        return float(np.prod([x.nnz / x.shape[1] for x in self.shrinking]))

    def resampled(self, solved: Array) -> Array:
        """From the solve's pixels to the result's."""
        once = trailing(*(slice(x.shape[1]) for x in self.resampling))
        return _applied(self.resampling, solved[once])

    def averaged(self, solved: Array) -> Array:
        """The same with positive weights, for a variance."""
        squares = [x.power(2) / x.power(2).sum(1)[:, None] for x in self.resampling]
        return replace(self, resampling=squares).resampled(solved)

    def measure(self, field: Array) -> Array:
        """See `Lens`."""
        return _applied(self.shrinking, field)

    def spread(self, weights: Array) -> Array:
        """See `Lens`."""
        return _applied([x.T for x in self.shrinking], weights)

    def columns(self, pixels: Array) -> Any:
        """See `Lens`."""
        return sparse.csr_array(sparse.kron(*self.shrinking, "csc")[:, np.flatnonzero(pixels)])

    def squared(self) -> "ResizedLens":
        """See `Lens`."""
        return replace(self, shrinking=[x.power(2) for x in self.shrinking])

    def loosened(self) -> "ResizedLens | None":
        """See `Lens`. Black beside white cannot share a fine pixel within bounds."""
        return replace(self, slack=LOOSE) if self.slack < LOOSE else None

    def binned(self) -> "ResizedLens":
        """See `Lens`."""
        return replace(self, shrinking=self.areas)


def _lanczos(places: Array, scale: float) -> Array:
    return (
        np.sinc(places / scale) * np.sinc(places / scale / _LOBES) * (abs(places) < _LOBES * scale)
    )


def _matrices(
    target: Box,
    source: Box,
    steps: Any,
    scales: Any,
    kernel: Callable[[Array, float], Array],
    *,
    periodic: bool,
) -> list[Any]:
    """Weighted means of `source` pixels, round `target` pixels that are `steps` of them wide."""
    matrices = []
    for first, last, start, size, step, scale in zip(
        *target, source.start, source.shape, steps, scales, strict=True
    ):
        centres = (np.arange(first, last)[:, None] + 0.5) * step - 0.5 - start
        lags = np.arange(-blurs.MAX_KERNEL // 2, blurs.MAX_KERNEL // 2 + 2)
        columns = np.floor(centres).astype(int) + lags
        weights = kernel(columns - centres, scale)
        rows, taps = np.nonzero(abs(weights) > 1e-12)
        columns = columns % size if periodic else columns.clip(0, size - 1)
        entries = (weights / weights.sum(1, keepdims=True))[rows, taps]
        matrices.append(
            sparse.csr_array((entries, (rows, columns[rows, taps])), (len(centres), size))
        )
    return matrices


def _applied(matrices: Sequence[Any], values: Array) -> Array:
    down, across = matrices
    planes = [(across @ (down @ x).T).T for x in values.reshape(-1, *values.shape[-2:])]
    return np.reshape(planes, (*values.shape[:-2], down.shape[0], across.shape[0]))
