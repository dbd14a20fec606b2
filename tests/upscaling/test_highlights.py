"""Suns and stars, far above the sky's grain."""

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

import napari_gausstex as gt
from napari_gausstex.numerics.box import Box
from napari_gausstex.upscaling import blurs, tiles
from napari_gausstex.upscaling.blurs import Camera
from napari_gausstex.upscaling.lenses import WholeLens
from napari_gausstex.upscaling.resizing import Resizing

pytestmark = pytest.mark.filterwarnings("ignore:There is no reference")


def grain(shape, seed=0):
    smooth = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), 2, mode="wrap")
    return 0.1 * smooth / smooth.std()


def distance(shape, centre):
    return np.hypot(*(np.indices(shape) - np.reshape(centre, (2, 1, 1))))


def shrunk(image, blur, factor=4):
    zoom, shape = (factor, factor), tuple(int(n / factor) for n in image.shape)
    resizing = Resizing(zoom, 4, blur, factor / 2, 0, aliases=True)
    box = Box.whole(shape)
    return resizing.lens(np.ones(shape, bool), box, box.scaled(4), periodic=True).measure(image)


FROM_SUN = distance((120, 120), (50, 66))
SUNNY = np.where(FROM_SUN < 7, 5e4, 1 + grain((120, 120)))


@pytest.mark.parametrize(
    ("blur", "factor", "options"),
    [
        ("box", 4, {}),
        ("bicubic", 4, {"reference": SUNNY.T}),
        ("gaussian", 4, {"periodic": True}),
        ("bicubic", 2.5, {}),
    ],
)
def test_a_sun_leaves_the_sky_alone(blur, factor, options):
    small = shrunk(SUNNY, blur, factor)
    big = gt.upscale(small, factor, blur=blur, seed=1, **options)
    sky = FROM_SUN > 18
    for image in big.draws(2):
        assert np.std((image - SUNNY)[sky]) < 0.15
        assert image.min() > 0.1
        assert image.sum() == pytest.approx(SUNNY.sum(), 0.01)
        assert abs(shrunk(image, blur, factor) - small)[4:-4, 4:-4].max() < 0.01
    assert big.variance[sky].max() < 0.2
    assert np.mean((abs(big.kriging - SUNNY) < 2 * np.sqrt(big.variance))[FROM_SUN < 7]) > 0.8


def test_coloured_stars_on_a_signed_sky_in_lazy_tiles(monkeypatch):
    monkeypatch.setattr(tiles, "_TILE", 32)
    points = np.zeros((64, 448))
    points[[20, 40, 30, 44, 12], [30, 127, 200, 257, 400]] = 30, 1e5, 300, 1e6, 1e4
    stars = ndimage.gaussian_filter(points, 1.2)
    truth = np.stack([grain(stars.shape, n) + stars / (n + 1) for n in range(2)], -1)
    small = truth.reshape(16, 4, 112, 4, 2).mean((1, 3))
    big, lazy = (
        gt.upscale(x, 4, blur="box", channel_axis=-1, seed=1).result
        for x in (small, da.from_array(small, 32))
    )
    assert np.allclose(lazy.compute(), big)
    assert big.min() > -0.7
    assert np.allclose(big.reshape(16, 4, 112, 4, 2).mean((1, 3)), small, atol=0.01)


def test_under_the_wrong_blur_a_sun_keeps_its_total_and_says_so():
    with pytest.warns(UserWarning, match="keep only their totals"):
        big = gt.upscale(shrunk(SUNNY, "box"), 4, seed=1).result
    assert big.min() > 0.3
    assert big.sum() == pytest.approx(SUNNY.sum(), 1e-3)


@pytest.mark.parametrize("period", [None, (15, 18)])
def test_a_lens_has_the_matrix_of_its_measure(period):
    seen = Camera(blurs.named("bicubic", 3, 0, 2), 3, 0).observing(np.ones((5, 6), bool))
    lens, field = WholeLens(seen, period), grain(period or seen.extent)
    whole = np.tile(field, (2, 2))[: seen.extent[0], : seen.extent[1]]
    product = lens.columns(np.ones(field.shape, bool)) @ field.ravel()
    assert np.allclose(product, lens.measure(whole).ravel())
