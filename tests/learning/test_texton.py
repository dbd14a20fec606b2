import numpy as np
import pytest
from helpers import disc, rms, texture
from scipy import ndimage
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
def test_a_colour_texton_inpaints_as_the_learnt_model_does(image):
    mask = disc((96, 96), 12)
    ours, learnt = (
        gt.inpaint(image, mask, model=model, seed=0)
        for model in (gt.texton(image, 21, seed=0), gt.estimate(image))
    )
    assert rms((ours.kriging - image)[mask]) < 1.1 * rms((learnt.kriging - image)[mask])
    assert ours.report.residual <= 1e-6


@pytest.mark.parametrize(
    "options", [{}, {"colour_correction": False}, {"variant": "paper"}, {"kind": "luminance"}]
)
def test_a_texton_is_its_spots_and_no_noise_besides(options):
    texton = gt.texton(FUR, 9, seed=0, **options)
    assert texton.spots.shape == (1 if options else 3, 9, 9, 3)
    chroma = np.array([1, -2, 1])
    expected = ((texton.spots @ chroma) ** 2).sum()
    assert chroma @ texton.covariance(0)[0, 0] @ chroma == pytest.approx(expected, rel=1e-4)


def test_a_nearly_grey_example_keeps_the_grain_of_its_colour():
    tint = ndimage.gaussian_filter(texture((128, 128), 3, seed=1), (2, 2, 0))
    image = 30 * texture((128, 128))[..., None] + tint
    draw = gt.synthesize(gt.texton(image, seed=0), (256, 256), method="spot_noise", seed=0)
    ours, theirs = (rms(np.diff(np.diff(x, axis=-1), axis=0)) for x in (draw, image))
    assert ours == pytest.approx(theirs, rel=0.1)


def test_uneven_light_does_not_coarsen_the_grain():
    image = texture((160, 160)) + np.linspace(-1, 1, 160)
    draw = gt.synthesize(gt.texton(image, seed=0), (512, 512), seed=0)
    for scale in (1, 2, 4):
        ours, theirs = (rms(ndimage.gaussian_laplace(x, scale)) for x in (draw, image))
        assert ours == pytest.approx(theirs, rel=0.1)


def test_the_papers_variant_is_its_algorithm_2():
    image = FUR[..., 0]
    modulus = abs(np.fft.fft2(image - image.mean())) / 96
    spot, third = (
        gt.texton(image, 9, iterations=n, variant="paper", colour_correction=False, seed=0).spot
        for n in (0, 3)
    )
    for _ in range(3):
        phases = np.exp(1j * np.angle(np.fft.fft2(spot, image.shape)))
        spot = np.fft.ifft2(modulus * phases).real[:9, :9]
    np.testing.assert_allclose(third, spot, atol=1e-4 * abs(spot).max())
