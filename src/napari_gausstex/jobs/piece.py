"""One window of a job, solved."""

import threading
from collections import OrderedDict
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from napari_gausstex._types import Array, Shape
from napari_gausstex.jobs import report
from napari_gausstex.kriging.conditioning import Conditioning, Simulation
from napari_gausstex.kriging.variance import Variance, conditional_variance
from napari_gausstex.models.layout import Layout
from napari_gausstex.models.marginal import NormalScores, unbiasing_shift, will_bias
from napari_gausstex.tiling.box import Box
from napari_gausstex.tiling.noise import WhiteNoise

_TWINS, _TWIN_BYTES = 6, 32 << 20


class Allowance:
    """The factorisations that a job keeps: for further draws, and for holes of the same shape."""

    def __init__(self, nbytes: int = 256 << 20) -> None:
        self._left = nbytes
        self._lock = threading.Lock()
        self._recent: OrderedDict[Hashable, Conditioning] = OrderedDict()

    def grant(self, nbytes: int) -> bool:
        """Take `nbytes` if they are left."""
        with self._lock:
            granted = nbytes <= self._left
            self._left -= nbytes * granted
            return granted

    def reusing(self, conditioning: Conditioning) -> Conditioning:
        """The same conditioning, with the work of a recent one that differs only in its place."""
        where = conditioning.observation.where
        if conditioning.nbytes_of_spectra > _TWIN_BYTES:
            return conditioning
        key = conditioning.model, where.shape, where.tobytes()
        with self._lock:
            twin = self._recent.setdefault(key, conditioning)
            self._recent.move_to_end(key)
            if len(self._recent) > _TWINS:
                self._recent.popitem(last=False)
        return twin if twin is conditioning else twin.moved(conditioning.origin)


@dataclass(frozen=True, eq=False)
class Adjustment:
    """From the model to the image: ``scores(trend + kriging + amplitude innovation)``."""

    kind: str
    """What the report calls the model."""
    trend: Array | None = None
    amplitude: Array | None = None
    scores: NormalScores | None = None
    doubts: tuple[str, ...] = ()


class Draw(NamedTuple):
    """A piece's innovation ``(channels, *box)`` for one seed."""

    innovation: Array
    report: report.Report


@dataclass(eq=False)
class Piece:
    """What all draws of a window share: its conditioning, its kriging and its variance."""

    box: Box
    share: Array
    conditioning: Conditioning
    adjustment: Adjustment
    layout: Layout
    plane: Shape
    kriging: Array = field(init=False)
    _centre: Array = field(init=False)
    _spread: Variance | None = field(init=False, default=None)
    _shift: Array | None = field(init=False, default=None)
    _keep: bool = field(init=False, default=False)

    def solve(self, data: Array, seed: int, allowance: Allowance) -> Draw:
        """Krige `data`, in the model's own terms, and make the first draw."""
        simulation = self.conditioning.simulate(WhiteNoise(seed, self.plane), data)
        assert simulation.kriging is not None
        self._centre = self.kriging = self._crop(simulation.kriging)
        if self.adjustment.trend is not None:
            self._centre += self.adjustment.trend
        self._keep = allowance.grant(self.conditioning.nbytes)
        spread = np.sqrt(self.conditioning.model._pixel_covariance.diagonal())
        if scores := self.adjustment.scores:
            self.kriging, _ = scores.moments(self._centre, self._gaussian_variance().values)
        elif self.layout.dtype.kind != "f" and will_bias(
            self.kriging[:, self.share > 0], spread, self.layout
        ):
            self._shift = unbiasing_shift(self.kriging, self.variance().values, self.layout)
        return self._finish(simulation)

    def redraw(self, seed: int) -> Draw:
        """Another draw."""
        return self._finish(self.conditioning.simulate(WhiteNoise(seed, self.plane)))

    def variance(self) -> Variance:
        """The variance ``(channels, *box)`` in the data's units."""
        variance = self._gaussian_variance()
        if scores := self.adjustment.scores:
            return variance._replace(values=scores.moments(self._centre, variance.values)[1])
        return variance

    def _gaussian_variance(self) -> Variance:
        if self._spread is None:
            wanted = np.zeros(self.window.shape, bool)
            wanted[self.box.within(self.window)] = self.share > 0
            values, error = conditional_variance(self.conditioning, wanted, WhiteNoise(0))
            self._spread = Variance(self._scaled(values[self.box.within(self.window)], 2), error)
            self._release()
        return self._spread

    def _finish(self, simulation: Simulation) -> Draw:
        self._release()
        innovation = self._scaled(self._crop(simulation.innovation), 1)
        if scores := self.adjustment.scores:
            innovation = scores.backward(self._centre + innovation) - self.kriging
        if self._shift is not None:
            innovation += self._shift
        kind, doubts = self.adjustment.kind, self.adjustment.doubts
        return Draw(innovation, report.of_window(simulation.convergence, kind, doubts))

    @property
    def window(self) -> Box:
        """The box that the conditioning covers."""
        return Box.at(self.conditioning.origin, self.conditioning.observation.extent)

    def _crop(self, values: Array) -> Array:
        return values[self.box.within(self.window)].copy()

    def _scaled(self, values: Array, power: int) -> Array:
        amplitude = self.adjustment.amplitude
        return values if amplitude is None else values * amplitude**power

    def _release(self) -> None:
        if not self._keep:
            self.conditioning = replace(self.conditioning)
