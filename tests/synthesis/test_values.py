import pickle

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

import napari_gausstex as gt
from napari_gausstex.synthesis.synthesize import pyramid

METHODS = ["gaussian", "spot_noise", "random_phase", "patches"]
CODES = np.array([11, 41, 82], "u1")
rng = np.random.default_rng


def field(sigma, side=128):
    noise = ndimage.gaussian_filter(rng(0).normal(size=(side, side)), sigma, mode="wrap")
    return noise / noise.std()


def classes():
    return CODES[np.digitize(field(4), [-0.5, 0.5])]


def rain():
    return 10 * np.maximum(0, field(1.5) - 0.7) ** 2


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("rate", "dtype"), [(0.5, "i4"), (0.05, "f4")])
def test_sparse_counts_keep_their_rate_and_variance(method, rate, dtype):
    example = rng(0).poisson(rate, (128, 128)).astype(dtype)
    new = gt.synthesize(example, (256, 256), method=method, seed=1)
    assert new.min() == 0
    assert (new == np.rint(new)).all()
    # Five standard errors, or what copying a part of the example may add.
    rel = 0.15 if method == "patches" else 5 / np.sqrt(rate * new.size)
    assert new.mean() == pytest.approx(example.mean(), rel=rel)
    assert new.var() == pytest.approx(example.var(), rel=2 * rel)


def test_counts_too_rare_for_a_quantile_keep_their_rate():
    example = rng(0).poisson(3e-4, (256, 256)).astype("i2")
    new = gt.synthesize(example, (1024, 1024), seed=1)
    assert new.min() == 0
    assert new.mean() == pytest.approx(example.mean(), rel=0.25)  # of some 300 counts


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("example", [rain(), np.exp(0.6 * field(1))], ids=["rain", "speckle"])
def test_skewed_values_keep_their_sign_zeros_and_mean(method, example):
    new = gt.synthesize(example, (256, 256), method=method, seed=1)
    assert new.min() >= 0
    assert (new == 0).any() == (example == 0).any()
    assert (new == 0).mean() == pytest.approx((example == 0).mean(), abs=0.03)
    assert new.mean() == pytest.approx(example.mean(), rel=0.2)


def test_a_saved_model_of_rain_gives_its_covariance_in_any_chunks(tmp_path):
    gt.estimate(rain()).save(tmp_path / "rain.gausstex")
    model = gt.load_model(tmp_path / "rain.gausstex")
    new = gt.synthesize(model, (512, 512), seed=1)
    covariance = model.covariance(2)[..., 0, 0]
    correlation = np.corrcoef(new[2:].ravel(), new[:-2].ravel())[0, 1]
    assert correlation == pytest.approx(covariance[4, 2] / covariance[2, 2], abs=0.04)
    lazy = pickle.loads(pickle.dumps(gt.synthesize(model, (512, 512), chunks=200, seed=1)))
    np.testing.assert_allclose(lazy.compute(), new, atol=1e-6)
    assert np.asarray(pyramid(model, (1100, 40), seed=1)[1]).min() >= 0
    points = rng(0).random((500, 2)) * 50
    assert gt.synthesize_at(model, points, method="gaussian", seed=1).min() >= 0


@pytest.mark.parametrize("method", METHODS)
def test_bounds_hold(method):
    example = field(1).clip(-1, 1).astype("f4")
    new = gt.synthesize(example, (96, 96), method=method, bounds=(-1, 0.7), seed=1)
    assert -1 <= new.min() < float(new.max()) <= 0.7


@pytest.mark.parametrize("method", METHODS)
def test_nodata_is_neither_learnt_nor_drawn(method):
    example = np.rint(3 * field(1)).astype("i2")
    example[example == 0] = 1
    example[:40] = 0
    new = gt.synthesize(example, (96, 96), method=method, nodata=0, seed=1)
    assert new.all()
    example[:40] = -9999
    lazy = da.from_array(example, 64)
    assert gt.synthesize(lazy, (96, 96), method=method, nodata=-9999, seed=1).min() > -30


def test_classes_are_the_examples_own_in_any_chunks():
    new = gt.synthesize(classes(), (160, 160), categorical=True, seed=1)
    assert np.unique(new).tolist() == CODES.tolist()
    assert (new[1:] != new[:-1]).mean() < 1.5 * (classes()[1:] != classes()[:-1]).mean()
    lazy = gt.synthesize(classes(), (160, 160), categorical=True, chunks=70, seed=1)
    assert np.array_equal(lazy.compute(), new)


@pytest.mark.parametrize("method", ["gaussian", "patches"])
def test_a_class_map_is_told_of_the_option(method):
    with pytest.warns(gt.GausstexWarning, match="categorical=True") as caught:
        gt.synthesize(classes(), (8, 8), method=method, seed=1)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("options", [{"method": "spot_noise"}, {"bounds": (0, 1)}])
def test_classes_refuse_what_needs_amounts(options):
    with pytest.raises(ValueError, match="categorical"):
        gt.synthesize(classes(), (8, 8), categorical=True, **options)


@pytest.mark.parametrize("method", METHODS)
def test_a_cutout_gives_opaque_texture_without_hidden_colours(method):
    example = np.dstack([100 + 10 * field(1)] * 3 + [np.full((128, 128), 255)]).astype("u1")
    example[:30] = (255, 0, 255, 0)
    new = gt.synthesize(example, (64, 64), method=method, seed=1)
    assert (new[..., 3] == 255).all()
    assert (new[..., 0] == new[..., 1]).all()
