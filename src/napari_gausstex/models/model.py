"""The one model type."""

import os
from dataclasses import dataclass, fields, replace
from math import prod
from numbers import Integral
from typing import Self

import numpy as np

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Array, Shape, per_channel
from napari_gausstex.models import fourier, matrices
from napari_gausstex.models.circulant import Circulant
from napari_gausstex.models.layout import Layout


@dataclass(frozen=True, eq=False, repr=False)
class TextureModel:
    """A stationary Gaussian field: a mean and a covariance.

    Models are immutable, and any model works with any job. Get one from `estimate`; the
    constructor is private.

    Attributes
    ----------
    mean : ndarray of shape (channels,)
        The field's mean.

    Examples
    --------
    >>> import numpy as np, napari_gausstex as gt
    >>> model = gt.estimate(np.random.default_rng(0).random((64, 64, 3)))
    >>> model.mean.shape, model.covariance(2).shape
    ((3,), (5, 5, 3, 3))
    """

    # The field is  mean + basis @ (root * white noise + sqrt(nugget) other white noise).
    # The root defines the covariance, so draws and solves cannot disagree.
    mean: Array
    _basis: Array  # (channels, components); constant and dependent channels add no component
    _root: Array  # (components, noises, *size), with its origin in the middle
    _nugget: Array  # (components,)
    _period: Shape | None = None
    _layout: Layout | None = None  # the example's, for synthesis
    _quantiles: Array | None = None  # (channels, levels): the example's histogram

    def __post_init__(self) -> None:
        """Freeze the arrays."""
        for field in fields(self):
            if isinstance(value := getattr(self, field.name), np.ndarray):
                value.flags.writeable = False

    def __repr__(self) -> str:
        """The kind, the channels and the reach."""
        return f"{type(self).__name__}(channels={len(self.mean)}, reach={self._reach})"

    @property
    def spatial_dims(self) -> int:
        """2 for images, 3 for volumes."""
        return self._root.ndim - 2

    def covariance(self, max_lag: int) -> Array:
        """The covariance that the solvers use, regularisation included.

        Parameters
        ----------
        max_lag : int
            The greatest lag L along each axis.

        Returns
        -------
        ndarray of shape (2L+1, 2L+1, channels, channels)
            ``[L+dy, L+dx, a, b] = Cov(u[y+dy, x+dx, a], u[y, x, b])``. A volume's has one more
            axis of lags.
        """
        if not isinstance(max_lag, Integral) or max_lag < 0:
            raise ValueError(f"max_lag must be a whole number, 0 or more, not {max_lag!r}.")
        dims = self.spatial_dims
        radius = tuple(max_lag if self._period else min(max_lag, r) for r in self._reach)
        torus = self._torus(tuple(r + 1 for r in radius))
        table = fourier.centred(self._circulant(torus).table, radius)
        table = matrices.stacked(matrices.congruent(self._basis, table))
        return np.pad(table, [(max_lag - r,) * 2 for r in radius] + [(0, 0)] * (table.ndim - dims))

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the model to a file that `load_model` reads, in this release and every later one.

        Parameters
        ----------
        path : str or path
            Used as it is; ``.gausstex`` is the usual ending.
        overwrite : bool
            Replace an existing file; without it that raises `FileExistsError`.
        """
        from napari_gausstex.models.file import save_model  # it knows every kind of model

        save_model(self, path, overwrite=overwrite)

    @property
    def _reach(self) -> Shape:
        """The greatest lag with any covariance, along each axis."""
        return tuple(n - 1 for n in self._root.shape[2:])

    @cached_property
    def _unmixing(self) -> Array:
        """(components, channels): from deviations to components, whatever the channels' units."""
        spread = np.linalg.norm(self._basis, axis=1)
        spread[spread == 0] = 1
        return np.linalg.pinv(self._basis / spread[:, None]) / spread

    @cached_property
    def _pixel_covariance(self) -> Array:
        """(channels, channels): the covariance at lag 0."""
        root = fourier.fold(self._root, self._period) if self._period else self._root
        flat = root.reshape(len(root), prod(root.shape[1:]))
        inner = flat @ flat.T + np.diag(self._nugget)
        return self._basis @ inner @ self._basis.T

    def _components(self, values: Array) -> Array:
        """The components of values ``(channels, ...)``."""
        return np.tensordot(self._unmixing, values - per_channel(self.mean, values), 1)

    def _deviations(self, components: Array) -> Array:
        """The deviations from the mean that components ``(components, ...)`` stand for."""
        basis = self._basis.astype(components.dtype)
        return basis.item() * components if basis.size == 1 else np.tensordot(basis, components, 1)

    def _values(self, components: Array) -> Array:
        """The values that components ``(components, ...)`` stand for."""
        values = self._deviations(components)
        values += per_channel(self.mean, values).astype(values.dtype)
        return values

    def _torus(self, extent: Shape, multiple: int = 1) -> Shape:
        """A torus on which a window of `extent` has exactly the model's law."""
        sizes = (n + reach for n, reach in zip(extent, self._reach, strict=True))
        return self._period or fourier.fast_shape(sizes, multiple)

    def _circulant(self, torus: Shape, gain: Array | None = None) -> Circulant:
        """The components' covariance on `torus`; `gain` is the root's spectrum, if at hand."""
        spectrum = matrices.gram(fourier.forward(self._root, torus) if gain is None else gain)
        for index, nugget in enumerate(self._nugget):
            spectrum[index, index] += nugget
        return Circulant(spectrum, torus)

    def _wrapped(self, period: Shape) -> Self:
        """The same texture wound round a torus."""
        return replace(self, _period=period)
