"""The default kernel: a free spectral mixture, averaged with two whose frequencies are tied."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from napari_gausstex._types import Array
from napari_gausstex.learning.example import Example
from napari_gausstex.learning.kernels import fitting, starts
from napari_gausstex.learning.kernels.fitting import Fit, Search
from napari_gausstex.learning.kernels.lattice import Lattice, find_cells
from napari_gausstex.learning.kernels.likelihoods import Kronecker, Whittle
from napari_gausstex.models.model import Component
from napari_gausstex.numerics.threads import each

_HARMONICS = 4  # for each free term, which gives both kernels about as many parameters
_TRIAL_STEPS, _LATTICE_STEPS = 15, 40  # a lattice starts near its optimum


class Average(NamedTuple):
    """Fits to the same data, and their shares in one kernel."""

    fits: Sequence[Fit]
    shares: Sequence[float]

    def table(self, rows: Array, columns: Array) -> Array:
        """The covariance at the lags ``rows x columns``, without the noise."""
        tables = [fit.family.table(fit.terms, rows, columns)[0] for fit in self.fits]
        return np.average(tables, 0, self.shares)

    @property
    def noise(self) -> float:
        """The variance of the white noise."""
        return float(np.average([fit.noise for fit in self.fits], 0, self.shares))

    @property
    def cost(self) -> float:
        """That of the likeliest fit."""
        return min(fit.cost for fit in self.fits)

    def components(self) -> list[Component]:
        """The terms of the first fit. The others describe the same peaks, in many more."""
        return self.fits[0].family.components(self.fits[0].terms)


def fit_axes(example: Example, search: Search) -> list[Average]:
    """A kernel for each of the example's principal axes."""
    return each(partial(_fit_axis, example, search), range(len(example.components)))


def _fit_axis(example: Example, search: Search, axis: int) -> Average:
    """A free mixture from the peaks is averaged with a product over the axes, and a lattice."""
    values, known, count = example.components[axis], example.weights, search.components
    whittle = Whittle(values, known)
    likelihood = Kronecker(values[0], known[0]) if search.paper else whittle
    free = fitting.fit(likelihood, whittle, search, axis)
    if (search.kernel, search.start) != ("spectral_mixture", "peaks"):
        return Average([free], [1.0])
    fits = [free, fitting.fit(whittle, whittle, Search("spectral_mixture_product", count), axis)]
    trials = [
        fitting.descend(whittle, lattice, lattice.start(starts.background()), 0.05, _TRIAL_STEPS)
        for lattice in (Lattice(whittle, cell, _HARMONICS * count) for cell in find_cells(whittle))
    ]
    if trials:
        lattice, terms, noise, _ = min(trials, key=lambda fit: fit.cost)
        fits.append(fitting.descend(whittle, lattice, terms, noise, _LATTICE_STEPS))
    # Each parameter flatters a fit by about half a nat, so smaller differences decide nothing.
    # A thin frame thus gets an even average, and an ample example the likeliest fit alone.
    costs = np.array([fit.cost for fit in fits])
    return Average(fits, list(special.softmax(-costs / (free.terms.size / 2))))
