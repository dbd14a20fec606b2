import io

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from scipy import ndimage
from skimage import data

import napari_gausstex as gt

rng = np.random.default_rng
SHAPE = (144, 176)
Y, X = np.indices(SHAPE)
NOISE = rng(0).normal(size=SHAPE)


def near(mask, distance):
    return ndimage.maximum_filter(mask, 2 * distance + 1)


def profile(distance, width=2.5):
    return 0.5 ** (2 * distance / width) ** 2


def test_wings_are_marked_so_that_no_light_is_left():
    hits = (rng(1).random(SHAPE) < 0.003) * rng(2).uniform(100, 1500, SHAPE)
    rays = ndimage.gaussian_filter(hits + np.roll(hits, 1, 0), 0.45)
    found = gt.find_flaws(NOISE + rays)
    assert rays[~found].sum() < 0.001 * rays.sum()
    assert not (found & ~near(rays > 1, 2)).any()


def test_a_star_beside_a_ray_is_no_wing():
    star = 3000 * profile(np.hypot(Y - 70, X - 80.3))
    image = NOISE + star
    image[66:75, 83] += 20_000
    found = gt.find_flaws(image)
    assert found[66:75, 83].all()
    assert not found[69:72, 79:82].any()


@pytest.mark.parametrize("seed", range(4))
def test_a_spectrum_is_kept_and_its_dead_column_is_found(seed):
    places, heights = rng(seed).uniform(5, 140, 9), np.geomspace(100, 6000, 9)
    bent = X - 0.002 * seed * Y - (Y / 100) ** 2
    rate = 40 + sum(h * profile(bent - p) for p, h in zip(places, heights, strict=True))
    frame = rng(seed).poisson(rate + 900 * profile(Y - 60 - X / 150))
    frame[:, 160] = 0
    found = gt.find_flaws(frame)
    assert found[:, 160].mean() > 0.95
    assert found[:, :156].mean() < 0.002


def compressed(image):
    file = io.BytesIO()
    Image.fromarray(image).save(file, "JPEG", quality=50)
    return np.array(Image.open(file))


@pytest.mark.parametrize(
    "change",
    [lambda x: x // 12 * 12, lambda x: x[:72, :88].repeat(2, 0).repeat(2, 1), compressed],
    ids=["quantised", "enlarged", "jpeg"],
)
def test_only_the_specks_on_a_photograph_are_marked(change):
    image = change(data.coins()[100:244, 100:276])
    specks = rng(1).random(SHAPE) < 0.002
    found = gt.find_flaws(image + specks * rng(2).uniform(250, 400, SHAPE))
    assert found[specks].mean() > 0.95
    assert found[~near(specks, 2)].mean() < 0.003


def test_a_weave_of_sharp_dots_is_not_marked():
    assert gt.find_flaws(NOISE + 40 * ((Y % 9 < 2) & (X % 7 < 2))).mean() < 0.002


def test_a_mosaic_loses_its_hot_pixels_and_keeps_its_stars_and_colours():
    star = 20 * profile(np.hypot(Y - 40, X - 60), 3)
    rate = np.array([[700, 1500], [1500, 300]])[Y % 2, X % 2] * (1 + X / 300 + star)
    hot = (rng(1).random(SHAPE) < 0.002) & (star < 0.01)
    raw = rng(2).poisson(rate) + 700 * hot
    found = gt.find_flaws(raw)
    assert found[hot].all()
    assert not (found & ~near(hot, 2)).any()
    miss = (gt.inpaint(raw, found, seed=0).result - rate) / np.sqrt(rate)
    assert miss[hot].std() < 2.5


@pytest.mark.parametrize(("width", "step"), [(5, -60), (12, 8), (30, -8)])
def test_a_band_is_found_unless_the_optics_blurred_it(width, step):
    band, scene = (X >= 50) & (50 + width > X), NOISE + 20 * np.sin(X / 40 + Y / 30)
    assert_array_equal(gt.find_flaws(scene + step * band), band)
    assert_array_equal(gt.find_flaws((scene + step * band).T), band.T)
    assert not gt.find_flaws(scene + ndimage.gaussian_filter(step * band * 1.0, 1.1)).any()


def test_a_band_across_two_tiles_is_found_in_any_chunks():
    image = rng(0).normal(size=(64, 640))
    image[:, 505:520] -= 30
    found = gt.find_flaws(image)
    assert found[:, 505:520].all()
    assert_array_equal(gt.find_flaws(da.from_array(image, (20, 170))), found)


@pytest.mark.parametrize("rows", [1, 2])
@pytest.mark.parametrize("offsets", [0, 2.5])
def test_scars_are_found_on_rough_ground(offsets, rows):
    hills = ndimage.gaussian_filter(rng(1).normal(size=SHAPE), 3)
    ground = 10 * hills / hills.std() + NOISE + offsets * rng(2).normal(size=(len(Y), 1))
    scars = (Y % 24 >= 10) & (10 + rows > Y % 24) & (abs(X - 30 - 20 * (Y // 24)) < 22)
    found = gt.find_flaws(ground + 14 * scars)
    assert found[scars].mean() > 0.85
    assert found[~near(scars, 2)].mean() < 0.01


def test_a_dead_row_is_found_among_sharp_stitches():
    starts = (rng(1).random(SHAPE) < 0.006) * rng(2).uniform(0.3, 1, SHAPE)
    stitches = ndimage.gaussian_filter(ndimage.maximum_filter(starts, (6, 1)), 0.55)
    assert gt.find_flaws(np.where(Y == 70, 0, 100 + 3 * NOISE + 250 * stitches))[70].all()


def test_the_highlights_of_a_posterised_photograph_are_kept():
    grey = np.array(Image.fromarray(data.coffee()).convert("L"))
    assert gt.find_flaws(grey[40:360, 140:460] // 16 * 16).mean() < 0.003


def test_bright_specks_are_no_spots():
    with pytest.warns(gt.GausstexWarning, match="No round spots"):
        gt.find_flaws(NOISE + 90 * (rng(1).random(SHAPE) < 0.006), size="auto")
