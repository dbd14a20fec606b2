"""Pierret and Galerne's methods as published, where they depart from exact conditioning."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Array, trailing
from napari_gausstex.inputs import checks
from napari_gausstex.kriging.conditioning import Conditioning
from napari_gausstex.kriging.solvers import NormalEquations
from napari_gausstex.kriging.system import Convergence, Solver, System
from napari_gausstex.models.model import Model
from napari_gausstex.numerics.circulant import Circulant
from napari_gausstex.upscaling.sharp_conditioning import SharpConditioning


@dataclass(eq=False)
class Uncoupled(Conditioning):
    """Draws with the components' correlations, but kriges each from itself alone."""

    @cached_property
    def covariance(self) -> Circulant:
        """See `Conditioning`."""
        whole = self.embedding.covariance()
        own = np.eye(len(whole.spectrum))[trailing(*[None] * len(whole.torus))]
        return Circulant(whole.spectrum * own, whole.torus)


def by_channel(model: Model) -> Model:
    """The same law with the channels as its components, for those are what the paper uncouples."""
    root, channels = model.root, len(model.mean)
    if model.nugget.any():  # it is diagonal in the old components only, so it joins the root
        white = np.zeros((len(root), len(root), *root.shape[2:]))
        white[trailing(*(n // 2 for n in root.shape[2:]))] = np.diag(np.sqrt(model.nugget))
        root = np.concatenate([root, white], 1)
    root = np.tensordot(model.basis, root, 1)
    return replace(model, basis=np.eye(channels), root=root, nugget=np.zeros(channels))


class Variant(NamedTuple):
    """How a variant conditions."""

    conditioning: type[Conditioning]
    make_solver: Callable[[System], Solver] | None
    """None for the quickest."""
    published: bool
    """It takes the input as periodic, the reference's raw spectrum, and the blur as it is."""


VARIANTS = {
    "auto": Variant(SharpConditioning, None, published=False),
    "paper": Variant(Uncoupled, None, published=True),
    "paper_iterative": Variant(Conditioning, NormalEquations, published=True),
}


def read_variant(name: str, iterations: int | None) -> Variant:
    """Check a variant's name, and its number of steps."""
    checks.choice("variant", name, VARIANTS)
    if iterations is None:
        return VARIANTS[name]
    if VARIANTS[name].make_solver is not NormalEquations:
        raise ValueError('iterations belongs to variant="paper_iterative". Pass that too.')
    steps = checks.whole("iterations", iterations, 1)
    return VARIANTS[name]._replace(make_solver=partial(NormalEquations, max_iterations=steps))


@dataclass(eq=False)
class Denoised(Conditioning):
    """Puts any denoiser in the place of the Wiener filter, and kriges its output as exact."""

    exact: Conditioning = field(kw_only=True)
    denoise: Callable[[Array], Array] = field(kw_only=True)

    @classmethod
    def of(cls, noisy: Conditioning, denoise: Callable[[Array], Array]) -> "Denoised":
        """The plug-in form of a noisy conditioning; `denoise` takes ``(channels, *grid)``."""
        exact = replace(noisy, observation=replace(noisy.observation, noise=0.0))
        return cls(noisy.model, noisy.observation, noisy.make_solver, exact=exact, denoise=denoise)

    def __post_init__(self) -> None:
        self.exact = replace(self.exact)  # a copy of this must not keep the other's spectra

    def krige(self, seen: Array) -> tuple[Array, Convergence]:
        """See `Conditioning`."""
        model, where = self.model, self.observation.where
        clean = [model.components(self.denoise(model.values(x * where))) for x in seen]
        return self.exact.krige(np.stack(clean))
