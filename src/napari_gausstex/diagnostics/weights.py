"""What each pixel of a fill was kriged from, under the very model that filled it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from napari_gausstex._types import Array, Shape
from napari_gausstex.diagnostics.systems import HoleSystem, Part, share_in, systems_near
from napari_gausstex.engine.fill import Fill
from napari_gausstex.engine.result import Result
from napari_gausstex.engine.run import InMemory
from napari_gausstex.inputs import checks
from napari_gausstex.numerics.box import Box

_WIDEST_BORDER = 6  # pixels from a speck to the last that it is conditioned on


def kriging_weights(fill: Result, pixel: Sequence[int], channel: int = 0) -> Array:
    """How much each known value counts in the best guess at one pixel of a hole.

    Parameters
    ----------
    fill : Result
        From `inpaint`, on an array in memory. If that kept the histogram, the weights are those
        of the normal scores.
    pixel : tuple of int
        Its index in the image, without the channel.
    channel : int
        The pixel's channel.

    Returns
    -------
    ndarray of the image's shape
        0 away from the hole's border.

    Examples
    --------
    >>> import numpy as np, napari_gausstex as gt
    >>> image = np.random.default_rng(0).normal(size=(64, 64)).cumsum(1)
    >>> image[30, 30] = np.nan
    >>> weights = gt.diagnostics.kriging_weights(gt.inpaint(image, seed=0), (30, 30))
    >>> bool(weights[30, 29] > 0.3 > weights[29, 30])
    True
    """
    probe = _Probe.at(fill, pixel, channel)
    return probe.image(probe.filled_by().weights(probe.place, probe.channel))


def conditional_covariance(fill: Result, pixel: Sequence[int], channel: int = 0) -> Array:
    """How one pixel of a hole varies with the rest of it, from draw to draw.

    Parameters
    ----------
    fill, pixel, channel
        As for `kriging_weights`.

    Returns
    -------
    ndarray of the image's shape
        0 outside the hole; at `pixel` it is the model's variance, which the fill's own
        calibrates unless the model was given.

    Examples
    --------
    >>> import numpy as np, napari_gausstex as gt
    >>> image = np.random.default_rng(0).normal(size=(64, 64))
    >>> image[28:32, 28:32] = np.nan
    >>> fill = gt.inpaint(image, model=gt.estimate(image), seed=0)
    >>> covariance = gt.diagnostics.conditional_covariance(fill, (30, 30))
    >>> bool(np.isclose(covariance[30, 30], fill.variance[30, 30]))
    True
    """
    probe = _Probe.at(fill, pixel, channel)
    return probe.image(probe.filled_by().covariance(probe.place, probe.channel))


def influence(fill: Result, pixel: Sequence[int], channel: int = 0) -> Array:
    """How the best guess in a hole follows one pixel of its border, the model being fixed.

    Parameters
    ----------
    fill, pixel, channel
        As for `kriging_weights`, but `pixel` is a known one.

    Returns
    -------
    ndarray of the image's shape
        The change in the kriging for a unit change of that value; 0 outside the holes.

    Examples
    --------
    >>> import numpy as np, napari_gausstex as gt
    >>> image = np.random.default_rng(0).normal(size=(64, 64)).cumsum(1)
    >>> image[28:32, 28:32] = np.nan
    >>> moved = gt.diagnostics.influence(gt.inpaint(image, seed=0), (30, 27))
    >>> bool(moved[30, 28] > moved[30, 31] > 0)
    True
    """
    probe = _Probe.at(fill, pixel, channel)
    parts = [
        part
        for window in probe.windows
        for system in systems_near(window, probe.place, _WIDEST_BORDER)
        for part in system.influence(probe.place, probe.channel)
    ]
    if not parts:
        raise ValueError(
            f"Pixel {tuple(pixel)} is not on a hole's border. Pick a known one next to a hole."
        )
    return probe.image(parts)


class _Probe(NamedTuple):
    """One value of a fill, and the windows of its plane."""

    solution: InMemory
    plane: Shape
    place: Box
    channel: int
    windows: Sequence[Fill]
    outward: Callable[[Array], Array]

    @classmethod
    def at(cls, fill: Result, pixel: Sequence[int], channel: int) -> "_Probe":
        fill = getattr(fill, "_plain", fill)  # that of xarray's accessor wraps one
        solution = fill._solution if isinstance(fill, Result) else None
        if not isinstance(solution, InMemory) or solution.areas[0].given is None:
            raise TypeError(
                "fill must come from inpaint(), on an array in memory. Crop a lazy one."
            )
        first = solution.areas[0]
        shape = solution.stack + first.box.shape
        if np.shape(pixel) != (len(shape),):
            raise ValueError(f"pixel must be {len(shape)} numbers, an index into {shape}.")
        if named := fill._dimensions:
            own = [name for name in named.sizes if name != named.channel]
            pixel = [pixel[own.index(name)] for name in named.pixels]
        index = tuple(checks.whole("pixel", i, 0, n - 1) for i, n in zip(pixel, shape, strict=True))
        plane, place = index[: len(solution.stack)], index[len(solution.stack) :]
        area = dict(zip(np.ndindex(solution.stack), solution.areas, strict=True))[plane]
        channel = checks.whole("channel", channel, 0, first.channels - 1)
        if fill._reading or any(any(getattr(x.window, "periods", ())) for x in area.fills):
            raise ValueError(
                "Weights are not shown for a fill with periodic or cycle. Fill without it."
            )
        outward = named.outward if named else np.asarray
        return cls(solution, plane, Box.at(place, [1] * len(place)), channel, area.fills, outward)

    def filled_by(self) -> HoleSystem:
        """The system with the greatest share in the pixel."""
        shares = [share_in(window, self.place) for window in self.windows]
        if not any(shares):
            raise ValueError(
                f"Pixel {self.plane + self.place.start} is not in a hole. Pick a filled one."
            )
        return next(systems_near(self.windows[shares.index(max(shares))], self.place, 0))

    def image(self, parts: Sequence[Part]) -> Array:
        """The sum of some boxes of values, laid out like the user's image."""
        first = self.solution.areas[0]
        out = np.zeros((*self.solution.stack, first.channels, *first.box.shape))
        for box, values in parts:
            out[self.plane][box.within(first.box)] += values
        return self.outward(first.layout.outward(out))
