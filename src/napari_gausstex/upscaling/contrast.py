"""How strong the unseen grain is, place by place: it follows the input's own roughness."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array
from napari_gausstex.learning.example import Example

_DIRECTIONS = ((0, 1), (1, 0), (1, 1), (1, -1))
_WIDTH = 1.0  # coarse pixels; narrow, so that the flat gaps between outlines show
_WIDE = 2.0  # coarse pixels, over which an even texture looks even
_AREA = 7  # coarse pixels; what is rough over less is an outline or an object, and not grain
_FILLING = 0.28  # of its mean roughness, which an even texture keeps in all directions and places
_SHARE_WIDTH = 4.0  # coarse pixels; narrower, and the grain would come in blotches
_GRAINY = 0.7  # of its roughness, which fills areas in any photograph of a texture
_CHANCE = 3.0  # an even texture's local roughness strays from its mean by up to this factor
_EXPONENT = 0.5  # within chance, the unseen variance follows about this power of the roughness
_PATCHY = (2.2, 3.0)  # upper over lower quartile of the roughness: textures below, scenes above
_CONCENTRATED = (1.5, 3.0)  # likewise for the concentration, which sees objects on a plain ground
_RESOLVED = (5.0, 6.5)  # bends over two pixels against one; a sharp outline gives less
_TRACE = 1e-6  # the weight of the plane's own roughness, which stands where nothing is known


class Roughness(NamedTuple):
    """A plane's mean squared second differences, against which each place in it is held."""

    usual: Array
    """(directions, channels)"""
    rounding: float
    """The variance below which the dtype shows nothing."""
    concentration: float = 1.0
    """1 for an even texture; n if the roughness lies in one n-th of the plane."""
    uneven: float = 0.0
    """From 0 for a texture to 1 for a scene."""
    outlined: float = 0.0
    """The same, but 0 if the input already resolves its outlines."""

    @classmethod
    def of(cls, example: Example, rounding: float) -> "Roughness":
        """Measure an example."""
        values, known = example.deviations, example.weights > 0
        squares, inside = _bends(values, known)
        # A plain slope has variance and no bends, and any bend held against none would be huge.
        least = _TRACE * (example.basis**2).sum(1)
        even = cls(least + squares[:, :, inside].sum(-1) / max(inside.sum(), 1), rounding)
        long, deep = _bends(values, known, span=2)
        if not (even.usual.any() and deep.any()):
            return even
        relative = even._relative(squares).mean(0)
        near, local = (_around(relative, inside, n)[inside] for n in (_WIDTH, _WIDE))
        concentration = float(np.mean(local**2) / local.mean() ** 2)
        lower, upper = np.quantile(near, (0.25, 0.75))
        uneven = max(_ramp(upper / lower, _PATCHY), _ramp(concentration, _CONCENTRATED))
        smoothness = even._relative(long)[:2, deep].mean()
        outlined = uneven * (1 - _ramp(smoothness, _RESOLVED))
        return even._replace(concentration=concentration, uneven=uneven, outlined=outlined)

    def referred(self, ratio: float) -> "Roughness":
        """For a reference's model; `ratio` is the plane's roughness over that model's.

        A reference shows the rough parts of a plane, and not its average with the flat ones.
        """
        return self._replace(usual=self.usual / np.clip(ratio, 1 / self.concentration, 1))

    def contrast(self, values: Array, known: Array, *, periodic: bool) -> tuple[Array, Array]:
        """Factors on the model's variance, at each pixel of ``(channels, rows, columns)``.

        The first is for the result: the roughness that fills an area in every direction, as an
        outline's does not. The second is for the variance and the ensemble, which outlines
        raise too.
        """
        if not self.usual.any():
            return np.ones(known.shape), np.ones(known.shape)
        squares, inside = _bends(values, known, periodic=periodic)
        ratios = _around(self._relative(squares), inside, _WIDTH, periodic=periodic)
        mean, least = ratios.mean(0), ratios.min(0)
        wide = _around(mean, inside, _WIDE, periodic=periodic)
        mode = "wrap" if periodic else "nearest"
        # Smoothing has spread the roughness by two pixels, so it grows back by that much less.
        filling = ndimage.minimum_filter(least, _AREA, mode=mode)
        filling = ndimage.maximum_filter(filling, _AREA - 4, mode=mode) / _FILLING
        # Among outlines, even the gaps owe most of their roughness to them.
        grainy, rough = _around(np.stack([filling, mean]), inside, _SHARE_WIDTH, periodic=periodic)
        share = (grainy / rough / _GRAINY).clip(max=1)
        in_scene = _unseen(filling) * share**3
        in_texture = _beyond_chance(np.minimum(wide, _CHANCE * filling))
        drawn = in_scene**self.uneven * in_texture ** (1 - self.uneven)
        # What looks flat may still hide a sensor's noise, so the variance falls more slowly.
        return drawn, np.maximum(_unseen(mean), mean**_EXPONENT)

    def _relative(self, squares: Array) -> Array:
        """``(directions, ...)`` from ``(directions, channels, ...)``, with a usual value of 1."""
        varying = self.usual.any(0)
        # Perfect stripes have no roughness along themselves.
        floor = self.rounding + _TRACE * self.usual[:, varying].max(0, keepdims=True)
        usual = self.usual[:, varying] + floor
        floor, usual = (x.reshape(*x.shape, *[1] * (squares.ndim - 2)) for x in (floor, usual))
        return ((squares[:, varying] + floor) / usual).mean(1)


def _bends(
    values: Array, known: Array, *, span: int = 1, periodic: bool = False
) -> tuple[Array, Array]:
    """Squared second differences ``(directions, *values.shape)``, and where all are known."""
    squares, inside = [], known.copy()
    for step in span * np.array(_DIRECTIONS):
        ahead, behind = (np.roll(values, s, (-2, -1)) for s in (step, -step))
        squares.append((ahead + behind - 2 * values) ** 2)
        inside &= np.roll(known, step, (-2, -1)) & np.roll(known, -step, (-2, -1))
    if not periodic:
        for view in (inside, inside.mT):
            view[..., :span] = view[..., -span:] = False
    return np.stack(squares), inside


def _around(ratios: Array, inside: Array, width: float, *, periodic: bool = False) -> Array:
    """The local mean over the pixels `inside`; 1 far from them."""
    mode = "wrap" if periodic else "constant"
    total, weight = (
        ndimage.gaussian_filter(x * inside, width, mode=mode, axes=(-2, -1)) for x in (ratios, 1.0)
    )
    return (total + _TRACE) / (weight + _TRACE)


def _ramp(value: float, ends: tuple[float, float]) -> float:
    return float(np.interp(value, ends, (0, 1)))


def _beyond_chance(ratio: Array) -> Array:
    """Nearly 1 for a ratio that chance explains, and nearly itself for one that it does not."""
    return ratio ** -np.expm1(-((np.log(ratio) / np.log(_CHANCE)) ** 4))


def _unseen(ratio: Array) -> Array:
    """The factor on the unseen variance where the roughness is `ratio` times the usual."""
    return ratio**_EXPONENT * _beyond_chance(ratio) ** (1 - _EXPONENT)
