"""Suns, stars and diffraction spots: light that is far beyond the range of the grain.

Any linear solve rings by a tenth of such a step. So this light is taken out of the input, enlarged
by itself as the positive image of greatest entropy, and added to each draw of the rest.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage, sparse

from napari_gausstex._progress import checkpoint
from napari_gausstex._types import Array, Shape, Zoom, per_channel
from napari_gausstex.draws.noise import WhiteNoise
from napari_gausstex.learning.example import Example
from napari_gausstex.numerics import fourier
from napari_gausstex.numerics.box import Box
from napari_gausstex.upscaling.interpolation import interpolated
from napari_gausstex.upscaling.lenses import Lens

# Heights are in standard deviations of the sky.
_FOOT = 4  # which grain seldom reaches
_FAINT = 5  # where there are stars, the least that is one
_STAR = 100  # a small object of this height shows that there are stars
_SUN = 1000  # an object of any size, whose own grain no longer matters
_MISFIT = 12  # more would ring in the sky
_RESOLVED = 0.7  # fourth difference over peak; a smoother object does not make a solve ring
_SMALL = 100  # coarse pixels
_FLAT = 0.1  # of its level, for a sky with no grain to measure by
_STEPS = 90  # a sun needs about 25, and a point of light 60
_EASING = 0.6  # of the damping, at each step
_STRIDE = 0.6  # of the way to a limit, which a pixel may go in one step
_MOST_WORK = 2e8  # products in one step; only a very wide blur needs more
_DOUBT = 0.5  # nepers: the deviation of the light's first guess, where it is steepest
_FINER = 100  # times more closely than the sky's grain, to which a draw is fitted
_TRIED = 4  # draws that give the variance
_ALL_ROUND = np.ones((3, 3), bool)


class Sky(NamedTuple):
    """What highlights stand out from."""

    level: Array
    spread: Array
    """(channels,); infinite for a channel that can show none."""
    has_stars: bool = False
    is_blurred: bool = False
    """So widely that a smooth object may have been a sharp one."""

    @classmethod
    def of(cls, example: Example, *, is_whole: bool, is_blurred: bool = False) -> "Sky":
        """Measure an example."""
        sky = cls._measured(example, is_whole)._replace(is_blurred=is_blurred)
        patches = example.each_patch()
        if not any(sky.objects(*patch).any() for patch in patches):
            return sky
        clear = cls._measured(sky.hidden(example), is_whole)
        return cls(clear.level, clear.spread, True, is_blurred)

    @classmethod
    def _measured(cls, example: Example, least: float) -> "Sky":
        lower, level, upper = example.quantiles[:, [255, 511, 767]].T
        spread = np.maximum((upper - level) / 0.6745, least)
        spread = np.where(spread > 1e-6 * abs(level), spread, _FLAT * abs(level))
        # Values that only rise from a floor are the foot of a smooth object, and no sky.
        is_sky = (spread > 0) & (level - lower + least >= 0.01 * (upper - level))
        return cls(level, np.where(is_sky, spread, np.inf))

    def objects(self, values: Array, known: Array) -> Array:
        """The pixels of ``(channels, rows, columns)`` that are highlights."""
        heights = (values - per_channel(self.level, values)) / per_channel(self.spread, values)
        heights = np.where(known, heights, 0)
        if (abs(heights) if self.has_stars else heights).max() < (
            least := _FAINT if self.has_stars else _STAR
        ):
            return np.zeros(known.shape, bool)
        # At an edge, the undershoot of a blur may be all that shows of one.
        height = abs(heights).max(0)
        height[2:-2, 2:-2] = heights.max(0)[2:-2, 2:-2]
        labels, count = ndimage.label(height > _FOOT, _ALL_ROUND)
        peaks, kinks = np.zeros((2, count + 1))
        np.maximum.at(peaks, labels, height)
        for axis in (1, 2):
            fourth = ndimage.correlate1d(heights, [1, -4, 6, -4, 1], axis, mode="mirror")
            np.maximum.at(kinks, labels, abs(fourth).max(0))
        kept = peaks > np.where(np.bincount(labels.ravel()) <= _SMALL, least, _SUN)
        kept &= (kinks > _RESOLVED * peaks) | self.is_blurred
        return kept[labels] & (labels > 0)

    def hidden(self, example: Example) -> Example:
        """An example without its highlights."""
        patches = example.each_patch()
        found = np.stack([_grown(self.objects(*patch), 2) for patch in patches])
        weights = example.weights * ~found
        return Example(example.values, weights) if found.any() and weights.any() else example


class Place(NamedTuple):
    """A window of the input, and the result's pixels that it sees."""

    context: Box
    zoom: Zoom
    extent: Box
    periodic: bool


class Highlights:
    """The highlights of one window."""

    rest: Array
    """(channels, *grid): the input without them."""
    fits: bool
    """Whether the blur explains them all. The others keep just their totals."""

    @classmethod
    def of(
        cls, sky: Sky | None, coarse: Array, lens: Lens, place: Place, limits: Sequence[Array]
    ) -> "Highlights | None":
        """None if there are none."""
        if sky is None or not (found := sky.objects(coarse, lens.where)).any():
            return None
        near = _grown(found, 1, periodic=place.periodic)
        if near.sum() * np.prod(place.zoom) * lens.overlap**2 > _MOST_WORK:
            return None
        return cls(sky, coarse, found, lens, place, limits)

    def __init__(
        self,
        sky: Sky,
        coarse: Array,
        found: Array,
        lens: Lens,
        place: Place,
        limits: Sequence[Array],
    ) -> None:
        self._place, self._once, self._units = place, lens.once, sky.spread
        extent, periodic = place.extent, place.periodic
        near = _grown(found, 1, periodic=periodic)
        self._shape = np.broadcast_to(0, extent.shape)[lens.once].shape
        self._pixels = self._enlarged(near * 1.0) > 0.5
        matrix = lens.columns(self._pixels)
        seen = (abs(matrix).sum(1) > 0).reshape(found.shape) & lens.where
        self._matrix = matrix[np.flatnonzero(seen)]
        self._areas = lens.binned().columns(self._pixels)[np.flatnonzero(seen)]
        self._groups = _Groups.of(self._matrix)
        clear = lens.where & ~_grown(found, 2, periodic=periodic)
        self.rest, self.fits, self._fitted = coarse.copy(), True, {}
        for channel in np.flatnonzero(np.isfinite(sky.spread)):
            unit, low, high = sky.spread[channel], limits[0][channel], limits[1][channel]
            behind = _behind(coarse[channel], clear, sky.level[channel])
            excess = np.where(lens.where, coarse[channel] - behind, 0) / unit
            height = np.sqrt(excess.clip(0) * near + 0.01)
            if lens.overlap > 4:  # what lies beside a brighter pixel is mostly its blur
                height = (height**2 / ndimage.maximum_filter(height, 5)).clip(0.1)
                guess = self._enlarged(height)[self._pixels] ** 2
            else:
                guess = self._curved(np.sqrt(height))[self._pixels].clip(0.3) ** 4
            most = max(min(high - behind[seen].mean(), 1e6 * unit * abs(excess).max()) / unit, 1)
            light, fits = self._fit(excess[seen], guess, most)
            plain = (excess * (abs(excess) < _FOOT))[seen]
            left = np.where(fits[self._groups.coarse], excess[seen] - self._matrix @ light, plain)
            self.rest[channel, seen] = (behind[seen] + unit * left).clip(low, high)
            if sky.is_blurred:  # deblurring would amplify what is left of the light's fine detail
                width = np.sqrt(lens.overlap) / 8
                share = ndimage.gaussian_filter(_grown(seen, int(2 * width)) * 1.0, width)
                smooth = _behind(self.rest[channel], lens.where, sky.level[channel], 2 * width)
                self.rest[channel] += share * (smooth - self.rest[channel])
            self.fits &= bool(fits.all())
            ranges = ndimage.morphological_gradient(height, 3) / ndimage.maximum_filter(height, 3)
            self._fitted[channel] = light, most, self._enlarged(ranges)[self._pixels]

    def light(self, seed: int | None = None, plane: Shape = ()) -> Array:
        """``(channels, *extent)``: the best guess, or a draw that shrinks to the same."""
        out, extent = np.zeros((len(self.rest), *self._shape)), self._place.extent
        noise = 0.0
        if seed is not None:  # one for all channels, which keeps a star's colour
            white = WhiteNoise(seed, plane)("highlights", 1, extent.start, self._shape)[0]
            noise = _DOUBT * white[self._pixels]
        for channel, (light, most, steep) in self._fitted.items():
            drawn = light
            if seed is not None:
                wanted, guess = self._matrix @ light, light * np.exp(noise * steep)
                drawn, fits = self._fit(_FINER * wanted, _FINER * guess, _FINER * most)
                drawn = np.where(fits[self._groups.fine], drawn / _FINER, light)
            out[channel, self._pixels] = self._units[channel] * drawn
        return fourier.window(out, (0, 0), extent.shape)

    def variance(self, plane: Shape) -> Array:
        """That of the draws, and of the sky that the light hides."""
        mean = self.light()
        squares = sum((self.light(seed, plane) - mean) ** 2 for seed in range(_TRIED)) / _TRIED
        hidden = per_channel(np.nan_to_num(self._units, posinf=0), mean) ** 2 * (mean > 0)
        return ndimage.maximum_filter(squares, (1, 3, 3)) * (mean > 0) + hidden

    def _enlarged(self, coarse: Array) -> Array:
        context, zoom, extent, periodic = self._place
        return interpolated(coarse, context, zoom, extent, periodic=periodic)[self._once]

    def _curved(self, coarse: Array) -> Array:
        """`_enlarged` by a cubic spline, which gives a star a round top."""
        context, zoom, extent, periodic = self._place
        corner = (np.add(extent.start, 0.5) / zoom - 0.5) - context.start
        mode = "grid-wrap" if periodic else "nearest"
        return ndimage.affine_transform(coarse, np.divide(1, zoom), corner, self._shape, mode=mode)

    def _fit(self, excess: Array, guess: Array, most: float) -> tuple[Array, Array]:
        """The light, and for each group whether the blur explains it."""
        light = _most_entropy(self._matrix, excess, guess, most, self._groups)
        fits = self._groups.most(abs(excess - self._matrix @ light), self._groups.coarse) < _MISFIT
        if fits.all():
            return light, fits
        coarse, fine, count = self._groups
        excess = excess * (abs(excess) >= _FOOT)
        plain = _most_entropy(self._areas, excess.clip(0), guess, most, self._groups)
        wanted, got = (np.bincount(coarse, x, count) for x in (excess, self._areas @ plain))
        return np.where(fits[fine], light, plain * (wanted.clip(0) / got.clip(1e-9))[fine]), fits


class _Groups(NamedTuple):
    """Highlights that share no coarse pixel, and so are fitted side by side."""

    coarse: Array
    fine: Array
    number: int

    @classmethod
    def of(cls, matrix: Any) -> "_Groups":
        from scipy.sparse.csgraph import connected_components  # slow to import

        links = sparse.bmat([[None, abs(matrix) > 0], [abs(matrix.T) > 0, None]])
        count, labels = connected_components(links, directed=False)
        return cls(labels[: matrix.shape[0]], labels[matrix.shape[0] :], count)

    def most(self, values: Array, groups: Array) -> Array:
        greatest = np.zeros(self.number)
        np.maximum.at(greatest, groups, values)
        return greatest


def _most_entropy(matrix: Any, excess: Array, guess: Array, most: float, groups: _Groups) -> Array:
    """The light between 0 and `most` that is nearest to a `guess` and shrinks to `excess`.

    Damped Newton steps, in which each pixel gives way in proportion to its light. They stop where
    the misfit is the sky's own grain, whose standard deviation is the unit.
    """
    from scipy.sparse.linalg import splu  # slow to import

    light, rows, part = guess.clip(max=0.9 * most), np.arange(len(excess)), matrix
    for number in range(_STEPS):
        checkpoint()
        left, freedom = excess[rows] - part @ light, guess * light * (1 - light / most)
        normal = (part * freedom) @ part.T
        damping = max(_EASING**number, 1e-14) * normal.diagonal()
        normal = sparse.csc_matrix(normal + sparse.diags(1 + damping))
        step = splu(normal, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}).solve(left)
        change = (freedom * (part.T @ step)).clip(
            -_STRIDE * light, np.minimum(3 * light, _STRIDE * (most - light))
        )
        light = light + change
        busy = (groups.most(abs(left - step), groups.coarse[rows]) > 0.3)[groups.coarse[rows]]
        if not busy.any():
            break
        rows, part = rows[busy], part[np.flatnonzero(busy)]
    return light


def _behind(values: Array, clear: Array, level: float, width: float = 2.0) -> Array:
    """The sky, continued from the `clear` pixels; its usual `level` far from any."""
    total, weight = (ndimage.gaussian_filter(x * clear, width) for x in (values - level, 1.0))
    return level + total / (weight + 1e-3)


def _grown(found: Array, by: int, *, periodic: bool = False) -> Array:
    return ndimage.maximum_filter(found, 2 * by + 1, mode="wrap" if periodic else "nearest")
