"""Data of any size give the same answer in their own units, or an error that says why not."""

import dask.array as da
import numpy as np
import pytest
from helpers import disc, texture

import napari_gausstex as gt

IMAGE, HOLE = texture((48, 48)), disc((48, 48), 8)
JOBS = [
    lambda image: gt.inpaint(image, HOLE),
    lambda image: gt.inpaint(image, disc((48, 48), 2)),
    lambda image: gt.inpaint(image, HOLE, method="patches"),
    lambda image: gt.upscale(image, 2),
    lambda image: gt.synthesize(image, (16, 16)),
    gt.estimate,
]


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize("unit", [1e-160, 1e160])
def test_values_whose_squares_no_float_holds_are_refused(job, unit):
    with pytest.raises(ValueError, match=r"[Ss]cale the image"):
        job(unit * IMAGE)


def test_a_huge_value_under_the_mask_is_no_matter():
    flawed = np.where(HOLE, -1.7e308, IMAGE)
    assert (gt.inpaint(flawed, HOLE, seed=0).result == gt.inpaint(IMAGE, HOLE, seed=0).result).all()


@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_a_variance_beyond_single_precision_comes_in_double(unit):
    image = (unit * IMAGE).astype("f4")
    expected = gt.inpaint(IMAGE, HOLE).variance
    np.testing.assert_allclose(gt.inpaint(image, HOLE).variance / unit**2, expected, rtol=1e-3)
    with pytest.raises(ValueError, match="astype"):
        gt.inpaint(da.from_array(image), HOLE).variance.compute()


@pytest.mark.parametrize("held", [np.asarray, da.from_array])
def test_more_draws_than_fit_are_refused_at_once(held):
    with pytest.raises(ValueError, match=r"fewer draws|count must"):
        gt.inpaint(held(IMAGE), HOLE).draws(10**9, progress=pytest.fail)
