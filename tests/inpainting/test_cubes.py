"""Many bands are filled by way of their components."""

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

import napari_gausstex as gt
from napari_gausstex.inputs.images import read_image
from napari_gausstex.inputs.planes import MarkedImage
from napari_gausstex.learning.sites import choose_sites

HOLE = np.zeros((64, 64), bool)
HOLE[24:40, 24:40] = True
SPECKS = np.random.default_rng(9).random((64, 64)) < 0.04


def cube(bands=80, rank=2, noise=1.0):
    """A cube, and its signal. The noise grows from the first band to the last."""
    rng = np.random.default_rng(0)
    maps = ndimage.gaussian_filter(rng.normal(size=(64, 64, rank)), (2, 2, 0))
    signal = 200 + 10 * (maps / maps.std()) @ rng.normal(size=(rank, bands))
    return signal + noise * np.linspace(1, 4, bands) * rng.normal(size=signal.shape), signal


def fill(image, mask=HOLE, **options):
    return gt.inpaint(image, mask, channel_axis=-1, seed=0, **options)


def test_spectra_are_the_cubes_with_each_bands_own_noise():
    image, signal = cube()
    result = fill(image).result
    assert (result == image)[~HOLE].all()
    axes = np.linalg.svd(signal.reshape(-1, 80) - 200, full_matrices=False)[2][:2]
    off = (result - 200) - (result - 200) @ axes.T @ axes
    np.testing.assert_allclose(off[HOLE].std(0), off[~HOLE].std(0), rtol=0.2)
    assert (result - off)[HOLE].std() > 0.5 * signal.std()


def test_the_variance_covers_and_is_that_of_the_draws():
    image, _ = cube()
    filled = fill(image, SPECKS)
    scores = (filled.kriging - image)[SPECKS] / filled.variance[SPECKS] ** 0.5
    assert 0.92 < np.mean(abs(scores) < 1.96) < 0.98
    assert 0.8 < np.mean(filled.innovation[SPECKS] ** 2 / filled.variance[SPECKS]) < 1.15


def test_many_independent_channels_all_keep_their_texture():
    image = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(64, 64, 20)), (1, 1, 0))
    errors = (fill(image, SPECKS).kriging - image)[SPECKS].std(0)
    assert (errors < 0.4 * image.std()).all()


def test_counts_bounds_and_blank_bands_are_respected():
    rate = np.exp((cube()[1] - 200) / 30)
    counts = np.random.default_rng(0).poisson(rate).astype(np.float32)
    drawn = fill(counts).result[HOLE]
    assert drawn.min() == 0
    assert (drawn == np.rint(drawn)).all()
    assert drawn.mean() == pytest.approx(counts.mean(), rel=0.1)
    image, _ = cube()
    image[..., 5], image[..., 6] = np.nan, 0.1
    filled = fill(image, bounds=(0, 205))
    assert np.nanmax(filled.result[HOLE]) == 205
    assert np.isnan(filled.result[..., 5]).all()
    assert (filled.result[..., 6] == 0.1).all()
    assert any("Band 5" in text for text in filled.report.warnings)


def test_the_noise_follows_the_brightness():
    rate = np.broadcast_to(np.linspace(20, 400, 64)[:, None], (64, 64, 80))
    result = fill(np.random.default_rng(0).poisson(rate).astype(float), SPECKS).result
    dark, bright = (result[:, x][SPECKS[:, x]].var(1).mean() for x in (np.s_[:12], np.s_[-12:]))
    assert bright / dark == pytest.approx(rate[0, -12:].mean() / rate[0, :12].mean(), rel=0.25)


def test_a_gap_in_many_bands_is_filled_from_the_rest():
    image, _ = cube()
    damaged = image.copy()
    damaged[HOLE, 10:] = np.nan
    assert (fill(damaged, None).kriging - image)[HOLE, 10:].std() < 4


def test_lazy_cubes_examples_and_margins():
    image, _ = cube()
    lazy = fill(da.from_array(image, (20, 30, 7))).result.compute()
    np.testing.assert_allclose(lazy, fill(image).result)
    assert fill(image, example=image).result[HOLE].std() == pytest.approx(image.std(), rel=0.4)
    assert gt.extend(image, ((0, 0), (0, 4)), channel_axis=-1, seed=0).result.shape == (64, 68, 80)


def test_the_sample_of_a_huge_cube_is_bounded():
    image = read_image(da.zeros((512, 8192, 8192)), 0, 2, most=512)
    pixels = sum(np.prod(box.shape) for _, box in choose_sites(MarkedImage(image), [()]))
    assert 512 * pixels < 40e6


def test_the_limits_are_named():
    with pytest.raises(ValueError, match="limit is 512"):
        fill(np.zeros((64, 64, 513)))
    with pytest.raises(ValueError, match=r"histogram.*limit is 64"):
        fill(cube()[0], histogram=True)
    with pytest.raises(ValueError, match="limit is 64"):
        gt.estimate(cube()[0], channel_axis=-1)
