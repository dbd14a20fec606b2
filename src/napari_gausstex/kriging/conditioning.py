"""The one conditioning step: a draw is the data's kriging plus a free draw's kriging error."""

import dataclasses
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from math import prod
from typing import Any, NamedTuple

import numpy as np

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Array, Shape
from napari_gausstex.kriging.observation import Observation
from napari_gausstex.kriging.solvers import quickest
from napari_gausstex.kriging.system import Convergence, Solver, System
from napari_gausstex.models.field import Field, Noise
from napari_gausstex.models.model import TextureModel


class Simulation(NamedTuple):
    """The two parts of a draw, each ``(channels, *extent)``."""

    kriging: Array | None
    innovation: Array
    convergence: Convergence


@dataclass(eq=False)
class Conditioning:
    """A model given an observation, on the observation's window.

    The spectra and the factorisation are made when first needed, and kept.
    """

    model: TextureModel
    observation: Observation
    origin: Shape
    """Where the window's first pixel lies in the image; it keys the noise."""
    make_solver: Callable[[System], Solver] = quickest
    variances: dict[bytes, Any] = dataclasses.field(default_factory=dict)
    """What `conditional_variance` has found, for the copies that `moved` makes."""

    @cached_property
    def field(self) -> Field:
        """The model on this window."""
        return Field(self.model, self.observation.extent, self.observation.factor)

    @cached_property
    def system(self) -> System:
        """The covariance between the observed values."""
        covariance = self.observation.covariance(self.field.covariance, self.model._unmixing)
        return System(covariance, self.observation.where)

    @cached_property
    def solver(self) -> Solver:
        """The system's solver."""
        return self.make_solver(self.system)

    @property
    def is_trivial(self) -> bool:
        """Whether nothing was seen, or nothing varies."""
        return not (self.model._root.any() and self.observation.where.any())

    @property
    def nbytes_of_spectra(self) -> int:
        """Roughly the memory that the spectra take."""
        return 32 * len(self.model._root) ** 2 * prod(self.field.torus)

    @property
    def nbytes(self) -> int:
        """Roughly the memory that the spectra and the factorisation take."""
        return self.nbytes_of_spectra + (0 if self.is_trivial else self.solver.nbytes)

    def moved(self, origin: Shape) -> "Conditioning":
        """The same conditioning elsewhere, sharing all that has been computed."""
        twin = copy(self)
        twin.origin = origin
        return twin

    def weights(self, seen: Array) -> tuple[Array, Convergence]:
        """The system's solution for components ``(k, components, *grid)``, as images like them."""
        if self.is_trivial:
            return np.zeros(seen.shape), Convergence("none", 0, 0.0)
        weights, convergence = self.solver.solve(self.system.gather(seen))
        return self.system.scatter(weights), convergence

    def krige(self, seen: Array) -> tuple[Array, Convergence]:
        """The conditional means ``(k, components, *extent)`` of components seen on the grid."""
        weights, convergence = self.weights(seen)
        if self.is_trivial:
            return np.zeros((*seen.shape[:2], *self.field.extent)), convergence
        return self.observation.spread(weights, self.field.covariance), convergence

    def draw_free(self, noise: Noise) -> tuple[Array, Array]:
        """An unconditional draw of the components, and what would be seen of it."""
        observation = self.observation
        free = self.field.sample(noise, self.origin)
        seen = observation.measure(free)
        if observation.noise:
            origin = tuple(n // observation.factor for n in self.origin)
            error = noise("sensor", len(self.model.mean), origin, observation.where.shape)
            seen = seen + observation.noise * np.tensordot(self.model._unmixing, error, 1)
        return free, seen

    def simulate(self, noise: Noise, data: Array | None = None) -> Simulation:
        """An innovation and, given `data` ``(channels, *grid)``, their kriging, in one solve."""
        model = self.model
        free, seen = self.draw_free(noise)
        both = [seen] if data is None else [seen, model._components(data)]
        kriged, convergence = self.krige(np.stack(both))
        kriging = None if data is None else model._values(kriged[1])
        return Simulation(kriging, model._deviations(free - kriged[0]), convergence)
