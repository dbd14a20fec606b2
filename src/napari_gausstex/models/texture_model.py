"""Models as users hold them."""

import os
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.models import file
from napari_gausstex.models.model import Component, Model
from napari_gausstex.numerics import fourier, matrices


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

    _model: Model

    def __repr__(self) -> str:
        """The kind, the channels and the reach."""
        return f"{type(self).__name__}(channels={len(self.mean)}, reach={self._model.reach})"

    @property
    def mean(self) -> Array:
        """The field's mean, for each channel."""
        return self._model.mean

    @property
    def spatial_dims(self) -> int:
        """2 for images, 3 for volumes."""
        return self._model.spatial_dims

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
        model = self._model
        radius = tuple(max_lag if model.period else min(max_lag, r) for r in model.reach)
        torus = model.torus(tuple(r + 1 for r in radius))
        table = fourier.centred(model.circulant(torus).table, radius)
        table = matrices.stacked(matrices.congruent(model.basis, table))
        return np.pad(table, [(max_lag - r,) * 2 for r in radius] + [(0, 0)] * 2)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the model to a file that `load_model` reads, in this release and every later one.

        Parameters
        ----------
        path : str or path
            Used as it is; ``.gausstex`` is the usual ending.
        overwrite : bool
            Replace an existing file; without it that raises `FileExistsError`.
        """
        kind = next(name for name, cls in _KINDS.items() if type(self) is cls)
        details = {name: value for name, value in vars(self).items() if name != "_model"}
        file.write(path, kind, self._model, details, overwrite=overwrite)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Texton(TextureModel):
    """A model whose root is a small spot, or one for each colour axis. Get one from `texton`.

    Attributes
    ----------
    error : float
        The relative model error against the example's raw spectrum, before any colour correction.
    """

    error: float

    @property
    def spot(self) -> Array:
        """The main spot, laid out like the example: ``(size, size[, channels])`` for a picture."""
        return self.spots[0]

    @property
    def spots(self) -> Array:
        """All spots along a new first axis. Each falls at points of its own."""
        spots = self._model.deviations(self._model.root).swapaxes(0, 1)
        return self._model.draw_layout.outward(spots)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class KernelModel(TextureModel):
    """A model fitted by `fit_kernel`.

    Attributes
    ----------
    kernel : str
        The kernel's name.
    components : tuple of Component
        The terms that survived the fit, heaviest first. Each has a ``weight`` (a variance), a
        ``period`` in pixels, a ``direction`` in degrees and a ``length`` along each axis.
        Of the default's three averaged mixtures, these are the free waves.
    noise : ndarray of shape (channels,)
        The standard deviation of the white noise term, which is part of the texture.
    log_likelihood : float
        The maximised approximation to the log marginal likelihood; for an average, the
        highest.
    """

    kernel: str
    components: tuple[Component, ...]
    noise: Array
    log_likelihood: float

    def __post_init__(self) -> None:
        self.noise.flags.writeable = False


_KINDS = {"field": TextureModel, "texton": Texton, "kernel": KernelModel}


def unwrapped(model: TextureModel) -> Model:
    """The package's own view of a user's model."""
    return model._model


def load_model(path: str | os.PathLike[str]) -> TextureModel:
    """Read a model that `TextureModel.save` wrote. Nothing in the file is ever run.

    Parameters
    ----------
    path : str or path
        The file.

    Returns
    -------
    TextureModel
        Of the kind that was saved; it gives the same draws.

    Raises
    ------
    ModelFileError
        If the file is damaged, foreign, or from a newer release.

    Examples
    --------
    >>> import numpy as np, napari_gausstex as gt, tempfile
    >>> model = gt.estimate(np.random.default_rng(0).random((32, 32)))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     model.save(f"{folder}/sand.gausstex")
    ...     gt.distance(model, gt.load_model(f"{folder}/sand.gausstex")) < 1e-9
    True
    """
    kind, model, details = file.read(path)
    return _KINDS[kind](model, **details)
