import numpy as np
import pytest
from helpers import disc
from scipy import ndimage

import napari_gausstex as gt
from napari_gausstex.learning.gaussianity import is_uneven

SHAPE = (96, 96)
Y, X = np.indices(SHAPE)


def field(sigma, seed=0, shape=SHAPE):
    white = np.random.default_rng(seed).normal(size=shape)
    smooth = ndimage.gaussian_filter(white, sigma, mode="wrap")
    return smooth / smooth.std()


def tufts(shape=SHAPE):
    """Fine detail that comes and goes, on a relief whose slopes are normal."""
    return 6 * field(3, 1, shape) + field(0, 2, shape) * np.exp(0.6 * field(3, 3, shape))


def test_uneven_detail_is_copied_and_stays_uneven():
    image, hole = tufts(), disc(SHAPE, 20)
    fill = gt.inpaint(image, hole, seed=0)
    assert fill.report.methods == {"patches: the detail is uneven": 1}

    def sparsity(result):
        bends = ndimage.laplace(result)[disc(SHAPE, 18)]
        return bends.std() / abs(bends).mean()

    assert sparsity(fill.result) > sparsity(
        gt.inpaint(image, hole, method="gaussian", seed=0).result
    )


@pytest.mark.parametrize("shape", [SHAPE, (32, 32, 32)])
def test_unevenness_is_found_in_any_units_and_hidden_pixels_do_not_count(shape):
    weights = 1.0 * ~disc(shape, 8)
    for scale in (1e-6, 1, 1e6):
        assert is_uneven(scale * tufts(shape), weights)
    assert not is_uneven(np.where(weights, field(1, shape=shape), 50 * tufts(shape)), weights)
    assert not is_uneven(np.zeros(shape), weights)
    assert not is_uneven(tufts(shape), 1.0 * (np.indices(shape).sum(0) % 2))


@pytest.mark.parametrize("sigma", [0, 1, 4, 12, (0, 30), (0, 300), (3, 40)])
def test_no_gaussian_field_is_uneven(sigma):
    weights = np.ones((64, 64))
    assert not any(is_uneven(field(sigma, seed)[:64, :64], weights) for seed in range(30))


def stars(count):
    generator = np.random.default_rng(0)
    points = (generator.random(SHAPE) < count / X.size) * generator.uniform(20, 60, SHAPE)
    return ndimage.gaussian_filter(points, 1.2)


@pytest.mark.parametrize(
    "image",
    [
        pytest.param(field(1) * (1 + X / 60), id="contrast that changes slowly"),
        pytest.param(np.random.default_rng(0).laplace(size=SHAPE) + 2 * field(5), id="spiky noise"),
        pytest.param(field(0) * np.exp(0.6 * field(3, 1)), id="noise of a varying level"),
        pytest.param(field(0.7) + stars(40), id="faint stars"),
    ],
)
def test_noise_and_stars_are_not_uneven(image):
    assert not is_uneven(image, np.ones(SHAPE))
