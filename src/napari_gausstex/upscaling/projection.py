"""The nearest sharp image that lies within bounds and shrinks to a given coarse one."""

from typing import Any

import numpy as np

from napari_gausstex._progress import checkpoint
from napari_gausstex._types import Array
from napari_gausstex.upscaling.lenses import Lens

_STEPS = 80  # an ordinary image needs 20; past this, only sharper spikes are gained
_REACHED = 0.01  # of the first misfit, which a fit that can be exact gets under
_BINNED_STEPS = 400  # where blurs do not overlap there are no spikes to gain


class Projection:
    """Least weighted squares under both constraints, solved through its dual.

    The answer is ``clip(start + freedom * blur.T @ multipliers)``, with one multiplier for each
    coarse pixel. So what clipping adds is taken back nearby, and the mean stays.
    """

    def __init__(self, lens: Lens) -> None:
        self.lens = lens

    def __call__(
        self, start: Array, coarse: Array, freedom: Array, low: float, high: float, tolerance: float
    ) -> Array:
        """Move `start` ``(*extent)``, most where `freedom` is large, until within `tolerance`."""
        from scipy.optimize import minimize  # slow to import

        lens = self.lens
        where, clipped = lens.where, start.clip(low, high)
        misfit = (lens.measure(clipped) - coarse)[where]
        if not where.any() or abs(misfit).max() <= tolerance:
            return clipped
        # Multipliers in these units all have about the same effect.
        scale = lens.squared().measure(freedom)[where].clip(1e-12 * freedom.max()) ** -0.5
        unit = float(np.linalg.norm(scale * misfit))

        def moved(multipliers: Array) -> tuple[Array, Array]:
            grid = np.zeros(where.shape)
            grid[where] = unit * scale * multipliers
            wanted = start + freedom * lens.spread(grid)
            return wanted, wanted.clip(low, high)

        def dual(multipliers: Array) -> tuple[float, Array]:
            checkpoint()
            wanted, held = moved(multipliers)
            change = held - clipped
            left = misfit + lens.measure(change)[where]
            # Written in changes, so that small steps are not lost beside large values.
            energy = (change * (wanted - clipped - change / 2) / freedom)[lens.once].sum()
            slope = scale * misfit / unit + lens.slack * multipliers / 2
            gradient = scale * left / unit + lens.slack * multipliers
            return energy / unit**2 + slope @ multipliers, gradient

        enough = tolerance * scale.min() / unit
        steps = _BINNED_STEPS if lens.overlap <= 1 else _STEPS
        options: Any = {"maxiter": steps, "maxfun": 2 * steps, "ftol": 0, "gtol": enough}
        best = minimize(dual, np.zeros(len(misfit)), jac=True, method="L-BFGS-B", options=options)
        held = moved(best.x)[1]
        if (looser := lens.loosened()) is not None:
            left = abs(lens.measure(held) - coarse)[where].max()
            if left > max(2 * tolerance, _REACHED * abs(misfit).max()):  # and so it has spikes
                return Projection(looser)(start, coarse, freedom, low, high, tolerance)
        return held
