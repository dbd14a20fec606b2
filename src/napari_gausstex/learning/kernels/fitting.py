"""Maximise a likelihood over a kernel's parameters."""

from typing import Literal, NamedTuple

import numpy as np
from scipy import optimize

from napari_gausstex._progress import advance, checkpoint, expect
from napari_gausstex._types import Array
from napari_gausstex.draws.noise import WhiteNoise
from napari_gausstex.learning.kernels import starts
from napari_gausstex.learning.kernels.families import FAMILIES, Family
from napari_gausstex.learning.kernels.likelihoods import Kronecker, Whittle

Start = Literal["peaks", "random", "spectrum"]
Likelihood = Whittle | Kronecker

COMPONENTS = 40  # the free terms by default, as in the thesis
_NOISE_BOUNDS = (np.log(1e-6), np.log(2))
_RANDOM_TRIES = 150
_STAGES = 4
_STAGE_STEPS, _FINAL_STEPS = 30, 150


class Search(NamedTuple):
    """What to fit, and how. These defaults make the default kernel."""

    kernel: str = "spectral_mixture"
    components: int = COMPONENTS
    start: Start = "peaks"
    restarts: int = 0
    paper: bool = False
    seed: int = 0


class Fit(NamedTuple):
    """A kernel for data of variance 1."""

    family: Family
    terms: Array
    noise: float
    cost: float


def descend(likelihood: Likelihood, family: Family, terms: Array, noise: float, steps: int) -> Fit:
    """At most `steps` of L-BFGS."""

    def cost(vector: Array) -> tuple[float, Array]:
        checkpoint()
        found = likelihood(family, vector[:-1].reshape(terms.shape), np.exp(vector[-1]))
        return found.value, np.append(found.terms, found.noise * np.exp(vector[-1]))

    bounds = np.array([*family.bounds * len(terms), _NOISE_BOUNDS])
    start = np.append(terms, np.log(noise)).clip(*bounds.T)
    options = {"maxiter": steps, "maxcor": 20, "ftol": 1e-8}
    best = optimize.minimize(
        cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    return Fit(family, best.x[:-1].reshape(terms.shape), float(np.exp(best.x[-1])), float(best.fun))


def fit(likelihood: Likelihood, whittle: Whittle, search: Search, axis: int) -> Fit:
    """The best of several descents of `likelihood`; `whittle` holds the spectrum to start from."""
    family, count = FAMILIES[search.kernel], search.components
    generator = WhiteNoise(search.seed).generator("kernel", (axis,))
    fits = []
    expect(search.restarts + 1)
    for attempt in range(search.restarts + 1):
        if search.start == "peaks":
            terms, noise = _grown(whittle, family, count)
            if attempt:
                terms = terms + generator.normal(0, 0.3, terms.shape)
        elif search.start == "spectrum":
            terms, noise = family.start(starts.from_mixture(whittle, count, generator)), 0.05
        else:
            tries = (
                family.start(starts.at_random(whittle, count, generator))
                for _ in range(_RANDOM_TRIES)
            )
            terms, noise = min(tries, key=lambda t: likelihood(family, t, 0.1).value), 0.1
        fits.append(descend(likelihood, family, terms, noise, _FINAL_STEPS))
        advance()
    return min(fits, key=lambda found: found.cost)


def _grown(whittle: Whittle, family: Family, count: int) -> tuple[Array, float]:
    """Add terms in stages, each at the peaks that the fit so far leaves unexplained."""
    terms = family.start(starts.background())[: max(count // 2, 1)]
    _, terms, noise, _ = descend(whittle, family, terms, 0.05, 10)
    if not family.is_mixture:
        return terms, noise
    expect(_STAGES)
    for stage in range(_STAGES, 0, -1):
        wanted = -(-(count - len(terms)) // stage)
        peaks = starts.at_peaks(whittle, whittle.expected(family, terms, noise), wanted)
        terms = np.vstack([terms, family.start(peaks)])
        _, terms, noise, _ = descend(whittle, family, terms, noise, _STAGE_STEPS)
        advance()
    return terms, noise
