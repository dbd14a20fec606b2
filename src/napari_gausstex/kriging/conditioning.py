"""The one conditioning step: the data's kriging, plus an unconditional draw's kriging error."""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import prod
from typing import Any, NamedTuple

import numpy as np

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Array, Shape
from napari_gausstex.draws import gaussian
from napari_gausstex.draws.gaussian import Noise
from napari_gausstex.kriging.observation import Observation
from napari_gausstex.kriging.solvers import quickest
from napari_gausstex.kriging.system import Convergence, Solver, System
from napari_gausstex.models.model import Embedding, Model
from napari_gausstex.numerics.circulant import Circulant


class Unconditional(NamedTuple):
    """A draw that knows nothing of the data, from any sampler, in the model's components."""

    field: Array
    """(components, *extent)"""
    seen: Array
    """(components, *grid): what the observation would see of it."""


class Simulation(NamedTuple):
    """The two parts of a conditional draw, each ``(channels, *extent)``."""

    kriging: Any
    """None if no data were given."""
    innovation: Array
    convergence: Convergence


@dataclass(eq=False)
class Conditioning:
    """A model given an observation, on the observation's window, wherever that lies.

    The spectra and the factorisation are made when first needed, and kept.
    """

    model: Model
    observation: Observation
    make_solver: Callable[[System], Solver] = quickest
    variances: dict[bytes, Any] = field(default_factory=dict)
    """What `conditional_variance` has found, for other windows of the same shape."""

    @cached_property
    def embedding(self) -> Embedding:
        """The model on this window."""
        return Embedding(self.model, self.observation.extent, self.observation.factor)

    @cached_property
    def covariance(self) -> Circulant:
        """The covariance between the window's pixels."""
        return self.embedding.covariance()

    @cached_property
    def system(self) -> System:
        """The covariance between the observed values."""
        covariance = self.observation.covariance(self.covariance, self.model.unmixing)
        return System(covariance, self.observation.where)

    @cached_property
    def solver(self) -> Solver:
        """The system's solver."""
        return self.make_solver(self.system)

    @property
    def is_trivial(self) -> bool:
        """Whether nothing was seen, or nothing varies."""
        return not (self.model.root.any() and self.observation.where.any())

    @property
    def nbytes_of_spectra(self) -> int:
        """Roughly the memory that the spectra take."""
        return 32 * len(self.model.root) ** 2 * prod(self.embedding.torus)

    @property
    def nbytes(self) -> int:
        """Roughly the memory that the spectra and the factorisation take."""
        return self.nbytes_of_spectra + (0 if self.is_trivial else self.solver.nbytes)

    def krige(self, seen: Array) -> tuple[Array, Convergence]:
        """The conditional means ``(k, components, *extent)`` of components seen on the grid."""
        if self.is_trivial:
            return np.zeros((*seen.shape[:2], *self.observation.extent)), Convergence(
                "none", 0, 0.0
            )
        system = self.system
        weights, convergence = self.solver.solve(system.gather(seen))
        return self.observation.correlate(system.scatter(weights), self.covariance), convergence

    def simulate(self, draw: Unconditional, data: Array | None = None) -> Simulation:
        """A draw's innovation and, given `data` ``(channels, *grid)``, their kriging, at once."""
        model = self.model
        both = [draw.seen] if data is None else [draw.seen, model.components(data)]
        kriged, convergence = self.krige(np.stack(both))
        kriging = None if data is None else model.values(kriged[1])
        return Simulation(kriging, model.deviations(draw.field - kriged[0]), convergence)


def gaussian_draw(conditioning: Conditioning, noise: Noise, origin: Shape) -> Unconditional:
    """The draw that makes the simulation exact: from the same model, with the sensor's noise."""
    model, observation = conditioning.model, conditioning.observation
    field = gaussian.draw(conditioning.embedding, noise, origin)
    seen = observation.measure(field)
    if observation.noise:
        coarse = tuple(n // observation.factor for n in origin)
        error = noise("sensor", len(model.mean), coarse, observation.where.shape)
        seen = seen + observation.noise * np.tensordot(model.unmixing, error, 1)
    return Unconditional(field, seen)
