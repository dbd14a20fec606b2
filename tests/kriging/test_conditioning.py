from functools import partial

import numpy as np
import pytest
from helpers import dense_conditional, dense_covariance, disc, ring, texture

import napari_gausstex as gt
from napari_gausstex.draws.noise import WhiteNoise
from napari_gausstex.kriging import solvers, variance
from napari_gausstex.kriging.conditioning import Conditioning, Unconditional, gaussian_draw
from napari_gausstex.kriging.observation import Observation
from napari_gausstex.kriging.vecchia import Vecchia
from napari_gausstex.models.texture_model import unwrapped

SOLVERS = [
    solvers.Cholesky,
    solvers.ConjugateGradient,
    partial(solvers.NormalEquations, max_iterations=20_000),
]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("shape", "channels"), [((14, 17), 1), ((12, 11), 2), ((7, 8, 9), 1)])
def test_each_solver_meets_a_dense_solve(solver, shape, channels):
    example = texture((48,) * len(shape), channels, sigma=0.7)
    model = gt.estimate(example, channel_axis=-1, spatial_dims=len(shape))
    image, mask = example[tuple(map(slice, shape))], disc(shape, 2.5)
    seen = ring(mask, 2)
    conditioning = Conditioning(unwrapped(model), Observation(seen), solver)
    simulation = conditioning.simulate(
        [gaussian_draw(conditioning, WhiteNoise(0), (0,) * len(shape))], np.moveaxis(image, -1, 0)
    )
    mean, _ = dense_conditional(model, image, mask, seen)
    np.testing.assert_allclose(simulation.kriging[:, mask].T.ravel(), mean, atol=1e-4)
    np.testing.assert_allclose(simulation.innovations[0][:, seen], 0, atol=1e-4)
    assert simulation.convergence.residual <= 1e-6


def test_any_draw_is_made_to_meet_the_border():
    model, seen = unwrapped(gt.estimate(texture((48, 48)))), ring(disc((14, 14), 3))
    stripes, data = np.indices((1, 14, 14))[2] % 3 * 1.0, texture((14, 14), seed=1)[None]
    simulation = Conditioning(model, Observation(seen)).simulate(
        [Unconditional(stripes, stripes)], data
    )
    result = simulation.kriging + simulation.innovations[0]
    np.testing.assert_allclose(result[:, seen], data[:, seen], atol=1e-8)


def test_the_sparse_factor_is_exact_when_it_sees_every_predecessor():
    model = gt.estimate(texture((48, 48), 3))
    where = np.zeros((9, 9), bool)
    where.flat[::6] = True
    system = Conditioning(unwrapped(model), Observation(where)).system
    matrix = system.matrix()
    product = Vecchia(system)(matrix) / system.covariance.table.max()
    # The factor is held in single precision.
    error = np.finfo(np.float32).eps * np.linalg.cond(matrix)
    assert error < 1e-3
    np.testing.assert_allclose(product, np.eye(len(matrix)), atol=error)


@pytest.mark.parametrize(("shape", "channels"), [((30, 34), 1), ((22, 17), 3), ((8, 9, 10), 2)])
def test_the_sparse_factor_of_many_groups_is_symmetric_and_nearly_inverts(shape, channels):
    model = gt.estimate(
        texture((48,) * len(shape), channels, sigma=0.8), channel_axis=-1, spatial_dims=len(shape)
    )
    where = np.random.default_rng(0).random(shape) < 0.7
    system = Conditioning(unwrapped(model), Observation(where)).system
    matrix = system.matrix()
    inverse = Vecchia(system)(np.eye(system.size))
    np.testing.assert_allclose(inverse, inverse.T, atol=1e-5 * inverse.max())
    eigenvalues = np.linalg.eigvals(inverse @ matrix).real
    assert eigenvalues.min() > 0
    assert eigenvalues.max() / eigenvalues.min() < np.linalg.cond(matrix) / 20


def test_the_preconditioner_takes_few_steps_on_a_large_smooth_ring():
    image = texture((160, 160), 3, sigma=2)
    report = gt.inpaint(image, disc((160, 160), 40), seed=0).report
    assert report.solver == "conjugate_gradient"
    assert report.iterations <= 25
    assert report.residual <= 1e-6


def test_local_variance_is_near_the_exact_one_and_knows_its_error(monkeypatch):
    image, mask = texture((96, 96), sigma=2), disc((96, 96), 22)
    model = gt.estimate(image)
    exact = gt.inpaint(image, mask, model=model, seed=0)
    assert exact.variance_error == 0
    monkeypatch.setattr(variance, "_EXACT_FLOPS", 0)
    local = gt.inpaint(image, mask, model=model, seed=0)
    excess = local.variance[mask] / exact.variance[mask] - 1
    assert -1e-6 < excess.min() <= excess.max() < 0.05
    true_error = local.variance.sum() / exact.variance.sum() - 1
    assert true_error / 4 < local.variance_error < 4 * true_error


def test_the_variance_is_exact_on_both_sides_of_the_models_reach():
    model = gt.estimate(texture((5, 4)), variant="paper", periodic=False)
    seen = np.zeros((15, 14), bool)
    seen[:3, 1:4] = seen[12, 11] = True
    conditioning = Conditioning(unwrapped(model), Observation(seen))
    found = variance.conditional_variance(conditioning, ~seen).values[0, ~seen]
    exact = dense_conditional(model, np.zeros((15, 14, 1)), ~seen, seen)[1].diagonal()
    assert 0.2 < np.isclose(exact, exact.max(), rtol=1e-12, atol=0).mean() < 0.8
    np.testing.assert_allclose(found, exact, rtol=1e-10)


def test_a_periodic_model_conditions_across_the_wrap():
    image = texture((12, 14), sigma=0.6)
    model = gt.estimate(image, variant="paper", periodic=True)
    mask = disc((12, 14), 3, (0, 0))
    seen = ~mask
    seen[6, 6] = False
    conditioning = Conditioning(unwrapped(model), Observation(seen))
    kriging = conditioning.simulate([], image[None]).kriging
    np.testing.assert_allclose(
        kriging[0, mask], dense_conditional(model, image, mask, seen)[0], atol=1e-6
    )
    corners = np.array([[0, 0], [11, 0], [1, 0]])
    assert np.ptp(dense_covariance(model, corners, corners)[0, 1:]) < 1e-12
