"""The one conditioning step: the data's kriging, plus an unconditional draw's kriging error."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from math import prod
from typing import Any, NamedTuple

import numpy as np

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Array, Shape
from napari_gausstex.draws import gaussian
from napari_gausstex.draws.gaussian import Noise
from napari_gausstex.kriging.observation import Observation
from napari_gausstex.kriging.solvers import Cholesky, quickest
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
    """The parts of some conditional draws, each ``(channels, *extent)``."""

    kriging: Any
    """None if no data were given."""
    innovations: list[Array]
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

    def krige(self, seen: Array) -> tuple[Array, Convergence]:
        """The conditional means ``(k, components, *extent)`` of components seen on the grid."""
        if self.is_trivial:
            return np.zeros((*seen.shape[:2], *self.observation.extent)), Convergence(
                "none", 0, 0.0
            )
        system, solver, targets = self.system, self.solver, self.system.gather(seen)
        if isinstance(solver, Cholesky) and system.covariance is self.covariance:
            means = self.covariance(system.scatter(solver.weights(targets)))
            return means, solver.convergence(system.gather(means), targets)
        weights, convergence = solver.solve(targets)
        return self.observation.correlate(system.scatter(weights), self.covariance), convergence

    def simulate(self, draws: Sequence[Unconditional], data: Array | None = None) -> Simulation:
        """The draws' innovations and, given `data` ``(channels, *grid)``, its kriging, at once."""
        model, seen = self.model, [draw.seen for draw in draws]
        kriged, convergence = self.krige(
            np.stack(seen if data is None else [*seen, model.components(data)])
        )
        pairs = zip(draws, kriged, strict=False)
        innovations = [model.deviations(draw.field - own) for draw, own in pairs]
        return Simulation(
            None if data is None else model.values(kriged[-1]), innovations, convergence
        )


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
