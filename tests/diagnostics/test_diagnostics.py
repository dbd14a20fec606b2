import dask.array as da
import numpy as np
import pytest
from helpers import dense_conditional, dense_covariance, disc, ring, texture
from scipy import linalg
from skimage import data

import napari_gausstex as gt
from napari_gausstex import diagnostics
from napari_gausstex.numerics.box import Box


@pytest.mark.parametrize("channels", [None, 3])
def test_weights_covariances_and_influence_meet_a_dense_solve(channels):
    image, mask = texture((32, 32), channels) * 7, disc((32, 32), 3)
    model, count = gt.estimate(image), channels or 1
    fill = gt.inpaint(image, mask, model=model, seed=0)
    hole, seen = np.argwhere(mask), np.argwhere(ring(mask))
    weights = linalg.solve(dense_covariance(model, seen, seen), dense_covariance(model, seen, hole))
    channel, column = count - 1, 6 * count - 1

    found = diagnostics.kriging_weights(fill, hole[5], channel)
    np.testing.assert_allclose(found[ring(mask)].ravel(), weights[:, column], atol=1e-6)
    assert not found[~ring(mask)].any()
    found = diagnostics.conditional_covariance(fill, hole[5], channel)
    np.testing.assert_allclose(
        found[mask].ravel(), dense_conditional(model, image, mask)[1][column], atol=1e-6
    )
    assert not found[~mask].any()
    found = diagnostics.influence(fill, seen[5], channel)
    np.testing.assert_allclose(found[mask].ravel(), weights[column], atol=1e-6)


def test_an_adapted_fill_of_a_stack_is_probed_under_its_own_model():
    stack = np.stack([texture((64, 64)), texture((64, 64)) * np.exp(np.arange(64) / 15)])
    fill = gt.inpaint(stack, disc((64, 64), 8), seed=0)
    covariance = diagnostics.conditional_covariance(fill, (1, 30, 35))
    window = fill._solution.areas[1].fills[0]
    (exact,) = window.normal_variance().values[window.window.placed(Box((30, 35), (31, 36))).own][0]
    assert covariance[1, 30, 35] == pytest.approx(exact)
    assert fill.variance[1, 30, 35] == pytest.approx(exact, rel=0.5)  # it is calibrated
    assert not covariance[0].any()
    with pytest.raises(ValueError, match="not in a hole"):
        diagnostics.kriging_weights(fill, (0, 0, 0))
    with pytest.raises(ValueError, match="not on a hole's border"):
        diagnostics.influence(fill, (0, 32, 32))
    with pytest.raises(TypeError, match="in memory"):
        diagnostics.influence(gt.inpaint(da.from_array(stack)), (0, 1, 1))


def test_a_spectrum_is_the_transform_of_the_covariance():
    image = texture((64, 64), 3)
    model = gt.texton(image, 7, seed=0)
    lags = np.einsum("yxcc->yxc", model.covariance(8))
    expected = np.fft.fftshift(
        np.fft.fft2(np.fft.ifftshift(lags, (0, 1)), axes=(0, 1)).real, (0, 1)
    )
    np.testing.assert_allclose(diagnostics.spectrum(model, 17), expected, atol=1e-9)
    np.testing.assert_allclose(
        diagnostics.spectrum(image, 64).mean((0, 1)), image.var((0, 1)), rtol=0.1
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "mask", [None, disc((160, 160), 30), np.random.default_rng(0).random((160, 160)) < 0.03]
)
def test_a_gaussian_draw_passes(mask, seed):
    found = diagnostics.check(texture((160, 160), seed=seed), mask, seed=seed)
    assert found.passed, found.verdict
    assert found.errors.std() == pytest.approx(1, abs=0.15)


def test_bricks_fail_for_their_shapes_and_a_timid_model_for_its_variance():
    bricks = diagnostics.check(data.brick()[:200, :200])
    assert (bricks.passed, bricks.departure > 0.2) == (False, True)
    assert "shapes" in bricks.verdict
    image = texture((160, 160))
    timid = diagnostics.check(image, model=gt.estimate(0.5 * image))
    assert (timid.passed, timid.model) == (False, "given")
    assert timid.coverage == pytest.approx(0.673, abs=0.06)


def test_a_spectral_mixture_ranks_above_a_smooth_kernel_on_a_weave():
    weave = np.cos(np.add.outer(np.arange(80) * 0.9, np.arange(80) * 0.5)) + 0.3 * texture((80, 80))
    ranked = diagnostics.rank_models(weave, kinds=["matern", "spectral_mixture"])
    assert [found.model for found in ranked] == ["spectral_mixture", "matern"]


def test_the_border_study_meets_dense_laws():
    image, mask = texture((48, 48), sigma=2), disc((48, 48), 3)
    study, model = diagnostics.border_study(image, mask), gt.estimate(image, ~mask)
    (narrow, first), (wide, second) = (
        dense_conditional(model, image, mask, ring(mask, w)) for w in (1, 48)
    )
    root = linalg.sqrtm(first)
    squared = ((narrow - wide) ** 2).sum() + np.trace(
        first + second - 2 * linalg.sqrtm(root @ second @ root)
    )
    assert study.distances[0] == pytest.approx(
        np.sqrt(squared / mask.sum() / model.covariance(0).item()), rel=1e-4
    )
    assert study.mean_distances[0] == pytest.approx(
        np.sqrt(((narrow - wide) ** 2).mean() / model.covariance(0).item()), rel=1e-3
    )
    assert study.widths[-1] == 20
    assert 0 < study.distances[-1] < 0.1 * study.distances[0]
    seen = np.argwhere(ring(mask))
    assert study.condition_numbers[2] == pytest.approx(
        np.linalg.cond(dense_covariance(model, seen, seen))
    )
    assert (np.diff(study.condition_numbers) > 0).all()
