"""The batched path for small holes, against dense algebra and the general path."""

from itertools import pairwise

import dask
import dask.array as da
import numpy as np
import pytest
from helpers import texture
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import napari_gausstex as gt
from napari_gausstex.fills.calibration import Calibration
from napari_gausstex.fills.specks import cutting
from napari_gausstex.fills.specks.cutting import Batch
from napari_gausstex.fills.specks.fill import SpeckFill
from napari_gausstex.inpainting.split import Split
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbourhood import Neighbourhood

rng = np.random.default_rng


def specks(shape, count, seed=0):
    generator, mask = rng(seed), np.zeros(shape, bool)
    for start in generator.integers(0, shape, (count, 2)):
        path = start + generator.integers(-1, 2, (generator.integers(1, 9), 2)).cumsum(0)
        mask[tuple(path.clip(0, np.subtract(shape, 1)).T)] = True
    return mask


def shifted_colours(shape):
    """Each channel tells about its neighbours' pixels, so components must be solved together."""
    field = texture(shape, sigma=0.8)
    return np.dstack([np.roll(field, k, 1) for k in range(3)]) + 0.1 * rng(1).normal(
        size=(*shape, 3)
    )


def windows(fill):
    return fill._solution.areas[0].fills


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize(
    ("image", "coupled"),
    [
        (texture((96, 96))[..., None], 1),
        (rng(0).normal(size=(96, 96, 3)), 1),
        (shifted_colours((96, 96)), 3),
    ],
)
def test_a_speck_is_the_dense_conditional_of_its_own_model(image, coupled):
    mask = specks((96, 96), 25)
    mask[40, 10:60] = True  # cut into pieces
    fill = gt.inpaint(image, mask, channel_axis=-1, bounds=(None, None), seed=0)
    (window,) = windows(fill)
    assert window.filler.texture.coupled == coupled
    assert window.window.is_cut.any()
    basis, unmixing = window.filler.texture.basis, window.filler.texture.unmixing
    for speck, (first, last) in enumerate(pairwise(window.window.starts)):
        points, seen, joint = window.system(speck)
        design = np.column_stack([np.ones(len(points)), points])
        known = image[tuple(points[:seen].T)]
        plane = design @ np.linalg.lstsq(design[:seen], known)[0]
        joint, n = joint.reshape(len(points) * len(unmixing), -1), seen * len(unmixing)
        weights = np.linalg.solve(joint[:n, :n], joint[:n]).T
        mean = (weights @ ((known - plane[:seen]) @ unmixing.T).ravel()).reshape(len(points), -1)
        posterior = (joint - weights @ joint[:n]).reshape(*mean.shape, *mean.shape)
        own = window.window.pixels[first:last]
        rows = (own[:, None] == points).all(-1).argmax(1)
        variance = np.einsum("ca,iaib,cb->ic", basis, posterior, basis)
        assert_allclose(fill.kriging[tuple(own.T)], (plane + mean @ basis.T)[rows], atol=1e-5)
        assert_allclose(window.variance().values[:, first:last].T, variance[rows], rtol=1e-4)


@pytest.mark.parametrize("image", [texture((160, 160), sigma=0.8), shifted_colours((160, 160))])
def test_it_gives_what_the_general_path_gives(image, monkeypatch):
    image, mask = image + 0.1 * rng(2).normal(size=image.shape), specks((160, 160), 40)
    batched = gt.inpaint(image, mask, seed=0)
    monkeypatch.setattr(Split, "takes_specks", False)
    general = gt.inpaint(image, mask, seed=0)
    assert [type(window) for window in windows(batched)] == [SpeckFill]
    assert SpeckFill not in {type(window) for window in windows(general)}
    # Both estimate their model, so they differ by a small part of what neither can know.
    assert rms((batched.kriging - general.kriging)[mask]) < 0.35 * rms(
        general.variance[mask] ** 0.5
    )
    assert np.median(batched.variance[mask] / general.variance[mask]) == pytest.approx(1, abs=0.2)


def test_draws_have_the_stated_mean_and_variance():
    image, mask = texture((64, 64)), specks((64, 64), 30)
    fill, count = gt.inpaint(image, mask, seed=0), 200
    scores = (fill.draws(count) - fill.kriging)[:, mask] / np.sqrt(fill.variance[mask])
    assert abs(scores.mean(0)).max() < 4.5 / np.sqrt(count)
    assert abs(scores.var(0) - 1).max() < 5 * np.sqrt(2 / count)


@pytest.mark.parametrize("degrees", [0, 20, 45, 90])
def test_a_narrow_trace_is_followed_in_any_direction(degrees):
    y, x = np.indices((128, 128)) - 64
    across = y * np.cos(np.radians(degrees)) + x * np.sin(np.radians(degrees))
    rate = 20 + 5000 * np.exp(-(across**2) / 4)
    image, bad = rng(0).poisson(rate).astype("f4"), rng(1).random(rate.shape) < 0.04
    fill, on = gt.inpaint(image, bad, seed=0), bad & (rate > 500)
    assert rms((fill.kriging - rate)[on]) < 2 * rms(np.sqrt(rate[on]))  # twice the photon noise
    assert np.median(abs(fill.kriging - image)[on] / np.sqrt(fill.variance[on])) < 2
    assert rms((fill.kriging - rate)[bad & (rate < 21)]) < np.sqrt(20)


def test_the_variance_follows_the_local_noise():
    noise = np.where(np.arange(192) < 96, 1, 10)
    mask = specks((192, 192), 300)
    std = np.sqrt(gt.inpaint(noise * rng(0).normal(size=(192, 192)), mask, seed=0).variance)
    assert np.median(std[:, :80][mask[:, :80]]) == pytest.approx(1, rel=0.2)
    assert np.median(std[:, 112:][mask[:, 112:]]) == pytest.approx(10, rel=0.2)


def test_a_plane_and_a_constant_are_continued_exactly():
    mask, (y, x) = specks((64, 64), 20), np.indices((64, 64))
    assert_array_equal(gt.inpaint(np.full((64, 64), 0.1), mask).result, 0.1)
    assert_allclose(gt.inpaint(3.0 * y - 2 * x, mask).result, 3 * y - 2 * x, atol=1e-4)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(1, 40), st.integers(1, 40), st.floats(0, 0.5), st.integers(1, 4))
def test_any_small_mask_is_filled_and_what_it_hides_is_ignored(rows, columns, share, border):
    image, mask = rng(rows).normal(size=(rows, columns)), rng(0).random((rows, columns)) < share
    mask[0, 0] = False
    fill = gt.inpaint(image, mask, border=border, seed=0)
    assert np.isfinite(fill.result).all()
    assert (fill.variance >= 0).all()
    assert_array_equal(fill.result[~mask], image[~mask])
    hidden = gt.inpaint(np.where(mask, np.nan, image), border=border, seed=0)
    assert_array_equal(hidden.result, fill.result)


def test_blocks_of_a_lazy_image_agree_with_the_whole(monkeypatch):
    monkeypatch.setattr(Split, "block", 150)
    image, mask = texture((300, 450)), specks((300, 450), 400)
    mask[148, 100:400] = True
    mask |= ndimage.binary_dilation(specks((300, 450), 1, seed=3), iterations=12)
    lazy = gt.inpaint(da.from_array(image, 100), mask, seed=0)
    assert_allclose(lazy.result, gt.inpaint(image, mask, seed=0).result, atol=1e-5)


@pytest.mark.parametrize("image", [texture((64, 64))[..., None], shifted_colours((64, 64))])
def test_the_diagnostics_read_a_specks_own_system(image):
    mask = np.zeros((64, 64), bool)
    mask[30, 30:33] = True
    fill = gt.inpaint(image, mask, channel_axis=-1, seed=0)
    weights = gt.diagnostics.kriging_weights(fill, (30, 31))
    assert weights[27:34, 27:36].any()
    assert np.count_nonzero(weights) == np.count_nonzero(weights[27:34, 27:36])
    assert gt.diagnostics.influence(fill, (29, 31))[30, 31, 0] == pytest.approx(weights[29, 31, 0])
    covariance = gt.diagnostics.conditional_covariance(fill, (30, 31))
    assert covariance[30, 31, 0] == pytest.approx(
        fill._solution.assemble("variance")[30, 31, 0], rel=1e-4
    )


@pytest.mark.parametrize("size", [4, 12, 64])
def test_the_compiled_factor_is_choleskys(size):
    from napari_gausstex.fills.specks.factor import SPARE, factorise

    root = np.tril(rng(0).normal(size=(size, size)), -1) / size + np.eye(size)
    white = rng(1).normal(size=size)
    matrix = np.column_stack([root @ root.T, root @ white, np.zeros((size, SPARE - 1))])
    factorise(matrix)
    assert_allclose(np.triu(matrix[:, :size]), root.T, atol=1e-12)
    assert_allclose(matrix[:, size], white, atol=1e-12)


def test_the_pieces_of_a_scratch_join():
    image, mask = texture((48, 240), sigma=1.5), np.zeros((48, 240), bool)
    mask[25:29] = True
    fill = gt.inpaint(image + 0.02 * rng(0).normal(size=image.shape), mask, seed=0)
    steps = np.diff((fill.draws(12) - fill.kriging)[:, 26:28]) ** 2
    at_cuts = np.arange(1, 240) % 12 == 0
    assert steps[..., at_cuts].mean() < 1.5 * steps[..., ~at_cuts].mean()


def test_the_residual_is_measured():
    report = gt.inpaint(texture((64, 64)), specks((64, 64), 9), seed=0).report
    assert 0 < report.residual < 1e-12


def test_frames_with_one_mask_are_cut_once(monkeypatch):
    cuts, cut = [], cutting.cut
    monkeypatch.setattr(cutting, "cut", lambda *a: cuts.append(1) or cut(*a))
    stack, masks = rng(0).normal(size=(4, 48, 48)), np.stack([specks((48, 48), 9)] * 4)
    masks[3] = specks((48, 48), 9, seed=1)
    with dask.config.set(num_workers=1):
        result = gt.inpaint(stack, masks, seed=0).result
    assert len(cuts) == 2
    assert_array_equal(result != stack, masks)


def test_trials_in_a_mosaic_miss_as_they_do_in_place(monkeypatch):
    image, mask = texture((300, 400)) * np.linspace(1, 5, 400), specks((300, 400), 60)
    tried, of = [], Calibration.of
    monkeypatch.setattr(Calibration, "of", lambda *a: tried.append(a[0]) or of(*a))
    fill = gt.inpaint(image, mask, bounds=(None, None), seed=0)
    assert fill.variance.any()
    (trials,) = tried
    assert len(trials) >= SpeckFill.trials
    filler = windows(fill)[0].filler
    for trial in trials[::16]:
        hole = np.isin(image, trial.truth) & ~mask
        near = Neighbourhood(Box.whole(image.shape), image[None], ~(hole | mask), hole)
        alone = filler.fit(
            near, Batch(near.box, np.argwhere(hole), np.array([0, hole.sum()]), np.array([False]))
        )
        assert_allclose(trial.mean, alone.normal_mean, atol=1e-6)
        assert_allclose(trial.variance, alone.normal_variance().values, rtol=1e-6)


def volume(shape, share=0.004):
    image = ndimage.gaussian_filter(rng(0).normal(size=shape), (0.5, 0.8, 1), mode="wrap")
    mask = rng(1).random(shape) < share
    mask[5:7, 5:7, 5:8] = mask[0, 0, 0] = True
    return image, mask


@pytest.mark.parametrize("coupled", [1, 2])
def test_a_bad_voxel_is_the_dense_conditional_of_its_own_model(coupled):
    image, mask = volume((16, 16, 16))
    image = np.stack([image, np.roll(image, 1 if coupled == 2 else 8, 2) + image[::-1] / 9], -1)
    fill = gt.inpaint(image, mask, spatial_dims=3, channel_axis=-1, bounds=(None, None), seed=0)
    (window,) = windows(fill)
    assert window.filler.texture.coupled == coupled
    basis, unmixing = window.filler.texture.basis, window.filler.texture.unmixing
    for speck, (first, last) in enumerate(pairwise(window.window.starts)):
        points, seen, joint = window.system(speck)
        design = np.column_stack([np.ones(len(points)), points])
        known = image[tuple(points[:seen].T)]
        plane = design @ np.linalg.lstsq(design[:seen], known)[0]
        joint, n = joint.reshape(2 * len(points), -1), 2 * seen
        weights = np.linalg.solve(joint[:n, :n], joint[:n, n:]).T
        mean = (weights @ ((known - plane[:seen]) @ unmixing.T).ravel()).reshape(-1, 2) @ basis.T
        posterior = (joint[n:, n:] - weights @ joint[:n, n:]).reshape(mean.shape * 2)
        variance = np.einsum("ca,iaib,cb->ic", basis, posterior, basis)
        assert_allclose(fill.kriging[tuple(points[seen:].T)], plane[seen:] + mean, atol=1e-6)
        assert_allclose(window.variance().values[:, first:last].T, variance, rtol=1e-6)
    drawn = np.stack([draw.values for draw in window.sample(range(1000))])
    assert_allclose(drawn.var(0), window.variance().values, rtol=0.2)
    assert fill.report.residual < 1e-9


def test_the_variance_of_bad_voxels_follows_the_local_noise():
    image, mask = volume((32, 32, 32), 0.01)
    image[16:] *= 10
    fill = gt.inpaint(image, mask, spatial_dims=3, seed=0)
    scores = (image - fill.kriging) / np.sqrt(fill.variance + ~mask)
    faint, strong = (rms(scores[half][mask[half]]) for half in np.s_[:12, 20:])
    assert faint == pytest.approx(strong, rel=0.2)
    assert 0.5 < faint < 1.1


@pytest.mark.parametrize("periodic", [False, True])
def test_blocks_of_a_lazy_volume_agree_with_the_whole(monkeypatch, periodic):
    monkeypatch.setattr(Split, "block", 48)
    image, mask = volume((12, 12, 130))
    mask[5:7, 5:7, 47:50] = mask[3, 3, [0, -1]] = True
    whole, lazy = (
        gt.inpaint(x, mask, spatial_dims=3, periodic=periodic, seed=0).result
        for x in (np.where(mask, 1e6, image), da.from_array(image, 40))
    )
    assert_allclose(lazy, whole, atol=1e-9)
