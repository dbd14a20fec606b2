"""Learn the default model from any example, however few of its pixels touch."""

import numpy as np

from napari_gausstex._progress import advance, expect
from napari_gausstex._types import Array, per_channel
from napari_gausstex.draws.noise import WhiteNoise
from napari_gausstex.kriging.conditioning import Conditioning, gaussian_draw
from napari_gausstex.kriging.observation import Observation
from napari_gausstex.kriging.solvers import ConjugateGradient
from napari_gausstex.kriging.system import Solver, System
from napari_gausstex.kriging.vecchia import Vecchia
from napari_gausstex.learning import bands
from napari_gausstex.learning.correlogram import Correlogram, is_sparse
from napari_gausstex.learning.estimators import Windowed, from_gain
from napari_gausstex.learning.example import Example
from napari_gausstex.models.model import Model
from napari_gausstex.numerics import matrices
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbours import dilate

_REACHES = (16, 32, 64, 128)  # one for each round: detail is worth learning only later
_SIDE = {2: 320, 3: 48}


def learn(example: Example) -> Windowed:
    """Estimate; if the known pixels are scattered, refine by stochastic EM."""
    estimate = Windowed(example)
    dims = len(example.shape)
    if not (estimate.basis.size and is_sparse(example.weights > 0, dims)) or estimate.is_guessed:
        return estimate
    values, known = _busiest_part(example)
    near = dilate(known, 4)[None] * 1.0  # farther pixels would only echo the model
    expect(len(_REACHES))
    model = estimate.model(_REACHES[0])
    for reach in _REACHES:
        conditioning = Conditioning(model, Observation(known), _rough_solver)
        draw = gaussian_draw(conditioning, WhiteNoise(reach), (0,) * dims)
        kriging, (innovation,), _ = conditioning.simulate([draw], values)
        estimate = Windowed(Example((kriging + innovation)[:, None], near), reach)
        if reach != _REACHES[-1]:
            kriged = kriging - per_channel(model.mean, kriging)
            model = _extrapolated(estimate, kriged, model.deviations(draw.field) - innovation, near)
        advance()
    return estimate


def _busiest_part(example: Example) -> tuple[Array, Array]:
    """The values and the known pixels of a bounded box round the middle one of those."""
    patch = int(example.weights.reshape(len(example.weights), -1).sum(1).argmax())
    points, side = np.argwhere(example.weights[patch]), _SIDE[len(example.shape)]
    last = np.subtract(example.shape, side).clip(0)
    whole = Box.whole(example.shape)
    start = (points[len(points) // 2] - side // 2).clip(0, last)
    place = (Box.at(start, [side] * len(start)) & whole).within(whole)
    return example.values[:, patch][place], example.weights[patch][place] > 0


def _rough_solver(system: System) -> Solver:
    return ConjugateGradient(system, Vecchia(system, neighbours=48), tolerance=3e-3)


def _extrapolated(estimate: Windowed, kriged: Array, echo: Array, weights: Array) -> Model:
    """The estimate, moved on to where EM is heading.

    EM crawls in the bands that scattered pixels say little about. At its end the kriging of the
    data has the spectrum of an unconditional draw's, so their ratio is the step still to take.
    """
    unmixing = estimate.model().unmixing
    expected, seen = (
        Correlogram(np.tensordot(unmixing, field, 1)[:, None], weights, 16)
        for field in (echo, kriged)
    )
    spectrum, torus = expected.spectrum(16)
    bend = bands.fit(matrices.cholesky(spectrum), seen.spectrum(16)[0], torus, seen.count / 5)
    gain, torus = estimate.gain(estimate.reach)
    return from_gain(estimate.mean, estimate.basis, bend(gain, torus), torus)
