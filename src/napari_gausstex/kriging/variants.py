"""Pierret and Galerne's two departures from exact conditioning."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Array
from napari_gausstex.kriging.conditioning import Conditioning
from napari_gausstex.kriging.system import Convergence
from napari_gausstex.models.circulant import Circulant
from napari_gausstex.models.field import Field


class _UncoupledField(Field):
    @cached_property
    def covariance(self) -> Circulant:
        whole = Field(self.model, self.extent, self.multiple).covariance
        own = np.eye(len(whole.spectrum)).reshape(
            *whole.spectrum.shape[:2], *[1] * len(whole.torus)
        )
        return Circulant(whole.spectrum * own, whole.torus)


@dataclass(eq=False)
class Uncoupled(Conditioning):
    """Draws with the channels' correlations, but kriges each channel from itself alone."""

    @cached_property
    def field(self) -> Field:
        """See `Conditioning`."""
        return _UncoupledField(self.model, self.observation.extent, self.observation.factor)


@dataclass(eq=False)
class Denoised(Conditioning):
    """Puts any denoiser in the place of the Wiener filter, and kriges its output as exact."""

    exact: Conditioning = field(kw_only=True)
    denoise: Callable[[Array], Array] = field(kw_only=True)

    @classmethod
    def of(cls, noisy: Conditioning, denoise: Callable[[Array], Array]) -> "Denoised":
        """The plug-in form of a noisy conditioning; `denoise` takes ``(channels, *grid)``."""
        exact = replace(noisy, observation=replace(noisy.observation, noise=0.0))
        shared = noisy.model, noisy.observation, noisy.origin, noisy.make_solver
        return cls(*shared, exact=exact, denoise=denoise)

    def __post_init__(self) -> None:
        self.exact = replace(self.exact)  # a copy of this must not keep the other's spectra

    def krige(self, seen: Array) -> tuple[Array, Convergence]:
        """See `Conditioning`."""
        model, where = self.model, self.observation.where
        clean = [model._components(self.denoise(model._values(x * where))) for x in seen]
        return self.exact.krige(np.stack(clean))
