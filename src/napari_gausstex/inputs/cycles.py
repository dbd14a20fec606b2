"""Values on a circle. They are filled as their cosines and sines, which have no jump."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any, Self

import numpy as np

from napari_gausstex._types import Array, Shape
from napari_gausstex.inputs import checks
from napari_gausstex.inputs.images import Image
from napari_gausstex.inputs.planes import Rules
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.models.layout import Layout
from napari_gausstex.tiling.graphs import each_block

_ANYWHERE = np.pi**2 / 3  # the variance of an angle of which nothing is known
_USUAL = {360: "360", 180: "180", 24: "24", 2 * np.pi: "6.2832", np.pi: "3.1416", 1: "1"}
_FEWEST_JUMPS = 8
_CHANNELS, _EVERY = 3, 4  # the channels that are looked at, and one line in so many
_WRAPPED = (
    "The values jump from their greatest to their least as angles do, and new values across "
    "such a jump are wrong. If they are directions, phases or hues, "
)


@dataclass(frozen=True, eq=False)
class Circle:
    """An image of angles, and the image of twice the channels that stands for it."""

    angles: Image
    points: Image
    """The cosines, and then the sines. NaN where a value is missing."""
    period: float
    least: float = 0
    """Where the period of new values starts."""
    nodata: float | None = None

    @classmethod
    def of(cls, angles: Image, period: Any, rules: Rules) -> Self:
        """Check the period."""
        period, layout = checks.amount("cycle", period), angles.layout
        if layout.dtype.kind != "f" and period - 1 > layout.limits[1] - layout.limits[0]:
            raise ValueError(f"cycle={period:g} is more than {layout.dtype} holds. Use floats.")
        missing = rules.unusable(angles.values, angles.masked)
        turned = np.where(missing, np.nan, angles.values.astype(float)) * (2 * np.pi / period)
        points = np.concatenate([np.cos(turned), np.sin(turned)], len(angles.stack))
        axis = layout.channel_axis or -layout.spatial_dims - 1
        inner = Layout(np.dtype(float), axis, layout.spatial_dims)
        return cls(angles, Image(points, None, inner), period, nodata=rules.nodata)

    def like(self, known: Array) -> Self:
        """With new values about 0 if some `known` ones are negative, and else from 0 up."""
        signed = (known < 0).any() or self.period - 1 > self.angles.layout.limits[1]
        return replace(self, least=-self.period / 2 if signed else 0)

    def at(self, index: Shape) -> Self:
        """For one slice of the stack."""
        angles, points = (x._replace(values=x.values[index]) for x in (self.angles, self.points))
        return replace(self, angles=angles, points=points)

    def read(self, quantity: str, of_points: Callable[[Any], Any]) -> Any:
        """A quantity of the angles, laid out like them, from those of the points."""
        if quantity == "source":
            return of_points(quantity)

        def part(name: str) -> Any:
            return self.points.layout.inward(of_points(name))

        layout, to_units = self.angles.layout, self.period / (2 * np.pi)
        if quantity == "filled":
            return layout.outward(self._halves(part("filled"))[0])
        if quantity == "result":
            return layout.outward(self._with_known(part("result"), layout.dtype))
        mean = part("kriging")
        if quantity == "kriging":
            return layout.outward(self._with_known(mean, layout.float_dtype))
        if quantity == "innovation":
            turn = self._angle(mean + part("innovation")) - self._angle(mean)
            values = (turn + self.period / 2) % self.period - self.period / 2
        else:  # as for a normal law that is wound round the circle
            spread, length = (sum(self._halves(x)) for x in (part("variance"), mean**2))
            turns = np.minimum(np.log1p(spread / np.maximum(length, 1e-30)), _ANYWHERE)
            values = np.where(spread == 0, 0, turns) * to_units**2
        return layout.outward(values.astype(layout.float_dtype))

    def _halves(self, points: Any) -> tuple[Any, Any]:
        before, count = (slice(None),) * len(self.angles.stack), self.angles.channels
        return points[(*before, slice(count))], points[(*before, slice(count, None))]

    def _angle(self, points: Any) -> Any:
        return np.arctan2(*self._halves(points)[::-1]) * (self.period / (2 * np.pi))

    def _with_known(self, points: Any, dtype: np.dtype[Any]) -> Any:
        """Points as angles. Those that the job left are the user's own, bit for bit."""
        left = np.logical_and(*self._halves((points == self.points.values) | np.isnan(points)))
        layout = replace(self.angles.layout, dtype=dtype)
        cast = partial(_cast, ValueRange.of(layout, 1, None, self.nodata), self.least, self.period)
        made = each_block(cast, np.where(left, 0, self._angle(points)))
        return np.where(left, self.angles.values.astype(dtype), made)


def _cast(values: ValueRange, least: float, period: float, angles: Array) -> Array:
    angles = np.rint(angles) if values.is_whole else angles
    return values.cast(((angles - least) % period + least)[None])[0]


def look_wrapped(
    sheets: Iterable[tuple[Array, Array]], remedy: str = "give cycle={}, their period."
) -> tuple[str, ...]:
    """A warning, if a channel of some ``(values, known)`` is smooth but for jumps of its range."""
    periods = (_period(x, known) for values, known in sheets for x in values[:_CHANNELS])
    return tuple(map((_WRAPPED + remedy).format, islice(filter(None, periods), 1)))


def _period(values: Array, known: Array) -> str:
    lines = [(x[::_EVERY], _both(ok[::_EVERY])) for x, ok in ((values, known), (values.T, known.T))]
    pairs = np.array([np.hstack([x[..., end][ok] for x, ok in lines]) for end in np.s_[1:, :-1]])
    if not (pairs.size and 0 < (span := float(pairs.max()) - float(pairs.min())) < np.inf):
        return ""
    first, second = (pairs - float(pairs.min())) / span
    steps = abs(first - second)
    if (count := np.count_nonzero(jumps := steps > 0.7)) < _FEWEST_JUMPS:
        return ""
    small = steps[steps < 0.3]
    if count > len(small) / 4 or count < 0.8 * np.sum(steps >= 0.3):
        return ""
    # Hot pixels and drawn outlines jump to the very end, and a noisy edge falls far short of it.
    saturated = np.mean(np.maximum(first, second)[jumps] == 1) > 0.5
    if saturated or np.median(1 - steps[jumps]) > 2.5 * np.sqrt(np.mean(small**2)):
        return ""
    near = (text for period, text in _USUAL.items() if abs(span / period - 1) < 0.02)
    return next(near, f"{span:.3g}")


def _both(known: Array) -> Array:
    return known[..., 1:] & known[..., :-1]
