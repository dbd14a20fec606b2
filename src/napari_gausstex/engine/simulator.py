"""Gaussian draws on one window, given its data."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from math import prod
from typing import Any

import numpy as np

from napari_gausstex._types import Array, Shape
from napari_gausstex.draws.noise import WhiteNoise, noise_at, tiled
from napari_gausstex.engine.solver_cache import Budget
from napari_gausstex.kriging.conditioning import Conditioning, Unconditional, gaussian_draw
from napari_gausstex.kriging.system import Convergence
from napari_gausstex.kriging.variance import (
    Variance,
    conditional_variance,
    dense_conditional_covariance,
)
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.cholesky import Factor

_BATCH = 1 << 21  # values of fields that are solved together


@dataclass(eq=False)
class Simulator:
    """All its answers share one factorisation, which it keeps if the budget allows."""

    conditioning: Conditioning
    data: Array
    """(channels, *grid)"""
    extent: Box
    """The pixels that the conditioning covers."""
    own: tuple[Any, ...]
    """The index among them of those that it answers for."""
    plane: Shape
    budget: Budget
    periods: Shape = field(default=(), kw_only=True)
    """Of the noise; see `Torus`."""
    _kriging: Array | None = field(init=False, default=None)
    _variance: Variance | None = field(init=False, default=None)
    _keeps: bool | None = field(init=False, default=None)

    @property
    def kriging(self) -> Array:
        """The conditional mean. The first draws bring it, at hardly any cost."""
        if self._kriging is None:
            list(self.innovations([]))
        assert self._kriging is not None
        return self._kriging

    def innovations(self, seeds: Sequence[int]) -> Iterator[tuple[Array, Convergence]]:
        """Each seed's draw less the kriging."""
        conditioning, count = (
            self.conditioning,
            1 + _BATCH // (len(self.data) * prod(self.extent.shape)),
        )
        solver = None if conditioning.is_trivial else conditioning.solver
        for first in range(0, max(len(seeds), self._kriging is None), count):
            draws = [self._unconditional(seed) for seed in seeds[first : first + count]]
            solved = conditioning.simulate(draws, self.data if self._kriging is None else None)
            if solved.kriging is not None:
                self._kriging = self._best_guess(solved.kriging)
            yield from [(drawn[self.own], solved.convergence) for drawn in solved.innovations]
        if self._keeps is None:
            needed = conditioning.nbytes_of_spectra + (solver.nbytes if solver else 0)
            self._keeps = self.budget.grant(needed)
        self._release()

    def dense_innovations(self, seeds: Sequence[int]) -> Array:
        """Others of the same law ``(seeds, channels, pixels)``, far quicker for a few pixels."""
        conditioning, points = self.conditioning, np.array(self.own[1:])
        components, noises = (
            len(conditioning.model.root),
            [WhiteNoise(x, self.plane) for x in seeds],
        )
        white = noise_at(noises, "dense", components, points + np.array(self.extent.start)[:, None])
        covariance = dense_conditional_covariance(conditioning, points.T)
        self._release()
        drawn = Factor(covariance).colour(white.mT.reshape(len(seeds), -1))
        return conditioning.model.basis @ drawn.reshape(white.mT.shape).mT

    def variance(self, wanted: Array) -> Variance:
        """The conditional variance, where it is `wanted` in the extent."""
        if self._variance is None:
            values, error = conditional_variance(self.conditioning, wanted)
            self._variance = Variance(values[self.own], error)
            self._release()
        return self._variance

    def _unconditional(self, seed: int) -> Unconditional:
        noise = partial(tiled, WhiteNoise(seed, self.plane), self.periods)
        return gaussian_draw(self.conditioning, noise, self.extent.start)

    def _best_guess(self, kriging: Array) -> Array:
        return kriging[self.own]

    def _release(self) -> None:
        if not self._keeps:
            self.conditioning = replace(self.conditioning)
