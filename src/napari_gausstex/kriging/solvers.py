"""The solvers, and the choice between them."""

from collections.abc import Callable
from functools import partial
from math import prod

import numpy as np

from napari_gausstex._progress import checkpoint
from napari_gausstex._types import Array
from napari_gausstex.kriging.system import TOLERANCE, Convergence, Solver, System, relative
from napari_gausstex.kriging.vecchia import Vecchia
from napari_gausstex.numerics.cholesky import Factor
from napari_gausstex.numerics.threads import cores, each

_LARGEST_DENSE = 6000  # unknowns; their matrix takes 300 MB

Operator = Callable[[Array], Array]


class Cholesky:
    """A dense factorisation: the quickest for a small ring, and it gives the exact variance."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.factor = Factor(system.matrix())
        self.nbytes = self.factor.nbytes

    def solve(self, targets: Array) -> tuple[Array, Convergence]:
        """See `Solver`."""
        weights = self.weights(targets)
        return weights, self.convergence(self.system.multiply(weights), targets)

    def weights(self, targets: Array) -> Array:
        """Unchecked, for a caller that will have their product with the covariance anyway."""
        return self.factor.solve(np.array(targets, float, order="C"))

    def convergence(self, products: Array, targets: Array) -> Convergence:
        """The check."""
        return Convergence("cholesky", 0, float(relative(targets - products, targets).max()))


class ConjugateGradient:
    """Conjugate gradient with FFT products; the preconditioner is Vecchia's unless one is given.

    A nearly periodic covariance defeats any local preconditioner. So with `then_dense`, a dense
    factorisation takes over when the steps run out.
    """

    name = "conjugate_gradient"

    def __init__(
        self,
        system: System,
        precondition: Operator | None = None,
        tolerance: float = TOLERANCE,
        max_iterations: int = 2000,
        *,
        then_dense: bool = False,
    ) -> None:
        self.system = system
        self.precondition = precondition or Vecchia(system)
        self.tolerance = tolerance
        self.max_iterations = max_iterations
        self.nbytes = getattr(self.precondition, "nbytes", 0)
        self.then_dense = then_dense
        self._dense: Cholesky | None = None

    def solve(self, targets: Array) -> tuple[Array, Convergence]:
        """See `Solver`."""
        if self._dense:
            return self._dense.solve(targets)
        parts = np.array_split(targets, min(cores(), len(targets)))
        weights, residuals, steps = zip(*each(self._descend, parts, steps=0), strict=True)
        residual = float(relative(np.vstack(residuals), targets).max())
        if self.then_dense and not residual <= self.tolerance:
            self._dense = dense = Cholesky(self.system)
            self.nbytes += dense.nbytes
            return dense.solve(targets)
        return np.vstack(weights), Convergence(self.name, max(steps), residual)

    def _descend(self, targets: Array) -> tuple[Array, Array, int]:
        goal = self.tolerance * np.linalg.norm(targets, axis=1)
        return _descend(self.system.multiply, self.precondition, targets, goal, self.max_iterations)


class Spectral(ConjugateGradient):
    """Preconditioned by the closed form for a whole periodic grid, where one step is exact."""

    name = "spectral"

    def __init__(self, system: System) -> None:
        super().__init__(system, partial(system.multiply, operator=system.covariance.inverse()))


class NormalEquations:
    """Galerne and Leclaire's conjugate gradient on the normal equations, with their stop rule."""

    def __init__(self, system: System, max_iterations: int = 1000, goal: float = 1e-3) -> None:
        self.system = system
        self.max_iterations = max_iterations
        self.goal = goal
        self.nbytes = 0

    def solve(self, targets: Array) -> tuple[Array, Convergence]:
        """See `Solver`."""
        multiply = self.system.multiply
        normal = multiply(targets)
        # Their goal is absolute and meant for 8-bit values; small units must not stop it early.
        goal = np.minimum(self.goal, 1e-10 * np.linalg.norm(normal, axis=1))
        weights, _, steps = _descend(
            lambda x: multiply(multiply(x)), lambda x: x, normal, goal, self.max_iterations
        )
        residual = float(relative(targets - multiply(weights), targets).max())
        return weights, Convergence("normal_equations", steps, residual)


def _descend(
    multiply: Operator, precondition: Operator, targets: Array, goal: Array, max_iterations: int
) -> tuple[Array, Array, int]:
    """Preconditioned conjugate gradient on each row at once: weights, residuals and steps."""
    weights, direction, residuals = np.zeros_like(targets), np.zeros_like(targets), targets.copy()
    energy = np.ones((len(targets), 1))
    for step in range(max_iterations):
        active = np.linalg.norm(residuals, axis=1) > goal
        if not active.any():
            return weights, residuals, step
        checkpoint()
        descent = precondition(residuals[active])
        current = np.vecdot(descent, residuals[active])[:, None]
        heading = descent + current / energy[active] * direction[active]
        product = multiply(heading)
        bend = np.vecdot(heading, product)[:, None]
        if not (bend > 0).all():  # a singular system has no direction left
            return weights, residuals, step
        weights[active] += current / bend * heading
        residuals[active] -= current / bend * product
        direction[active], energy[active] = heading, current
    return weights, residuals, max_iterations


def quickest(system: System) -> Solver:
    """The exact solver that should finish first, by rough costs in nanoseconds."""
    size = system.size
    dense = size**3 / 90 + 5 * size**2
    step = 60 * system.components * prod(system.covariance.torus)
    if size > _LARGEST_DENSE:
        return ConjugateGradient(system)
    if dense <= 1e4 * size + 12 * step:
        return Cholesky(system)
    return ConjugateGradient(system, max_iterations=max(int(dense / step), 40), then_dense=True)
