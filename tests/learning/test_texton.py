import numpy as np
import pytest
from helpers import disc, rms, texture
from skimage import data

import napari_gausstex as gt

FUR = data.chelsea()[:96, 100:196].astype(float)


def test_the_error_is_the_papers_formula_before_the_colour_correction():
    plain, corrected = (gt.texton(FUR, 15, colour_correction=c, seed=0) for c in (False, True))
    raw = np.fft.fft2(FUR - FUR.mean((0, 1)), axes=(0, 1)) / 96
    spot = np.fft.fft2(plain.spot, (96, 96), axes=(0, 1))
    energy = (abs(raw) ** 2).sum()
    squared = energy + (abs(spot) ** 2).sum() - 2 * abs((raw.conj() * spot).sum(-1)).sum()
    assert plain.error == corrected.error == pytest.approx(np.sqrt(squared / energy))
    expected = np.cov(FUR.reshape(-1, 3).T, bias=True)
    np.testing.assert_allclose(corrected.covariance(0)[0, 0], expected, rtol=1e-6)


@pytest.mark.parametrize("example", [FUR, data.coffee()[250:378, :128], data.brick()[:128, :128]])
def test_the_synthesis_oriented_texton_beats_the_cropped_ones(example):
    kinds = ("synthesis", "luminance", "random_phase")
    errors = [gt.texton(example, 21, kind=kind, seed=0).error for kind in kinds]
    assert errors == sorted(errors)


def test_the_spot_keeps_to_its_support():
    cross = np.eye(6, 9, dtype=bool) | np.eye(6, 9, dtype=bool)[::-1]
    np.testing.assert_array_equal(gt.texton(FUR[..., 0], support=cross, seed=0).spot != 0, cross)
    round_ = gt.texton(FUR[..., 0], 11, support="disc", seed=0).spot != 0
    np.testing.assert_array_equal(round_, disc((11, 11), 5.5))


def test_a_model_with_a_small_root_is_recovered():
    model = gt.estimate(texture((128, 128)))
    assert gt.distance(gt.texton(model, 21, seed=0), model) < 0.15


@pytest.mark.parametrize("image", [FUR, 100 + 20 * texture((96, 96), 3)])
def test_a_colour_texton_inpaints_without_amplifying(image):
    mask = disc((96, 96), 12)
    fill = gt.inpaint(image, mask, model=gt.texton(image, 21, seed=0), seed=0)
    assert rms((fill.kriging - image)[mask]) < 1.2 * rms(image - image.mean((0, 1)))
    assert fill.report.residual <= 1e-6
