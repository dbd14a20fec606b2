"""The nearest sharp image that lies within bounds and shrinks to a given coarse one."""

from typing import Any

import numpy as np

from napari_gausstex._progress import checkpoint
from napari_gausstex._types import Array, Shape, trailing
from napari_gausstex.kriging.observation import Observation
from napari_gausstex.numerics import fourier
from napari_gausstex.numerics.circulant import Circulant

_STEPS = 80  # an ordinary image needs 20; past this, only sharper spikes are gained
_BINNED_STEPS = 400  # where blurs do not overlap there are no spikes to gain
_SLACK = 1e-7  # of the misfit, left so that an input which no image fits still has an answer


class Projection:
    """Least weighted squares under both constraints, solved through its dual.

    The answer is ``clip(start + freedom * blur.T @ multipliers)``, with one multiplier for each
    coarse pixel. So what clipping adds is taken back nearby, and the mean stays.
    """

    def __init__(self, observation: Observation, period: Shape | None) -> None:
        self.observation, self._period = observation, period
        torus = period or fourier.fast_shape(observation.extent, observation.factor)
        self._white = Circulant(np.ones((1, 1, *fourier.laplacian_gain(torus).shape)), torus)
        self._once = trailing(*map(slice, period or observation.extent))

    def binned(self) -> "Projection":
        """The same for each coarse pixel's plain mean, which any input within bounds can have."""
        lens, factor = self.observation, self.observation.factor
        assert lens.blur is not None
        box = np.zeros(lens.blur.shape)
        box[tuple(slice((n - factor) // 2, (n + factor) // 2) for n in box.shape)] = 1
        return Projection(Observation(lens.where, box / box.sum(), factor), self._period)

    def __call__(
        self, start: Array, coarse: Array, freedom: Array, low: float, high: float, tolerance: float
    ) -> Array:
        """Move `start` ``(*extent)``, most where `freedom` is large, until within `tolerance`."""
        from scipy.optimize import minimize  # slow to import

        lens = self.observation
        where, clipped = lens.where, start.clip(low, high)
        misfit = (lens.measure(clipped) - coarse)[where]
        if not where.any() or abs(misfit).max() <= tolerance:
            return clipped
        # Multipliers in these units all have about the same effect.
        assert lens.blur is not None
        squared = Observation(where, lens.blur**2, lens.factor)
        scale = squared.measure(freedom)[where].clip(1e-12 * freedom.max()) ** -0.5
        unit = float(np.linalg.norm(scale * misfit))

        def moved(multipliers: Array) -> tuple[Array, Array]:
            grid = np.zeros((1, *where.shape))
            grid[0, where] = unit * scale * multipliers
            wanted = start + freedom * lens.correlate(grid, self._white)[0]
            return wanted, wanted.clip(low, high)

        def dual(multipliers: Array) -> tuple[float, Array]:
            checkpoint()
            wanted, held = moved(multipliers)
            change = held - clipped
            left = misfit + lens.measure(change)[where]
            # Written in changes, so that small steps are not lost beside large values.
            energy = (change * (wanted - clipped - change / 2) / freedom)[self._once].sum()
            slope = scale * misfit / unit + _SLACK * multipliers / 2
            gradient = scale * left / unit + _SLACK * multipliers
            return energy / unit**2 + slope @ multipliers, gradient

        enough = tolerance * scale.min() / unit
        steps = _BINNED_STEPS if np.count_nonzero(lens.blur) <= lens.factor**2 else _STEPS
        options: Any = {"maxiter": steps, "maxfun": 2 * steps, "ftol": 0, "gtol": enough}
        best = minimize(dual, np.zeros(len(misfit)), jac=True, method="L-BFGS-B", options=options)
        return moved(best.x)[1]
