"""A class map is filled from the planes beside it."""

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

import napari_gausstex as gt

CODES = np.array([3, 70, 200], np.uint8)


def stack(change=6.0, drift=0):
    noise = np.random.default_rng(0).normal(size=(3, 16, 96, 96))
    maps = CODES[ndimage.gaussian_filter(noise, (0, change, 4, 4), mode="wrap").argmax(0)[:5]]
    return np.stack([np.roll(plane, drift * i, 1) for i, plane in enumerate(maps)])


def holes(planes=2, box=np.s_[36:60, 36:60]):
    mask = np.zeros((5, 96, 96), bool)
    mask[planes, *box] = True
    return mask


def fill(image, mask, along=0, **options):
    return gt.inpaint(image * ~mask, mask, categorical=True, along=along, seed=0, **options)


@pytest.mark.parametrize("drift", [0, 4])
@pytest.mark.parametrize("mask", [holes(), holes(0), holes(np.s_[1:4]), holes(2, np.s_[:, :])])
def test_holes_and_lost_planes_take_the_classes_beside_them(mask, drift):
    image = stack(4, drift)
    filled = fill(image, mask)
    assert np.isin(filled.result, CODES).all()
    assert np.isin(filled.kriging, CODES).all()
    wrong = np.mean((filled.kriging != image)[mask])
    assert wrong < 0.15
    assert filled.variance[mask].mean() == pytest.approx(wrong, abs=0.06)
    departs = np.mean((filled.result != filled.kriging)[mask])
    assert departs == pytest.approx(filled.variance[mask].mean(), abs=0.06)


def test_unrelated_planes_change_nothing():
    image, mask = stack(0), holes()
    np.testing.assert_array_equal(fill(image, mask).result, fill(image, mask, None).result)


def test_what_no_plane_saw_is_filled_from_the_plane_alone():
    image, mask = stack(4), holes() | holes(np.s_[:], np.s_[44:48, 44:48])
    assert np.isin(fill(image, mask).result, CODES).all()


def test_chunks_change_nothing():
    image, mask = stack(4), holes() | holes(4, np.s_[:, :])
    lazy = fill(da.from_array(image, (2, 40, 50)), mask).result.compute()
    np.testing.assert_array_equal(lazy, fill(image, mask).result)


def test_guides_are_refused():
    with pytest.raises(ValueError, match="cannot go with categorical"):
        fill(stack(), holes(), guides=[np.zeros((96, 96))])
