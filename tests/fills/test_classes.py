import dask.array as da
import numpy as np
import pytest
from helpers import disc, texture
from scipy import ndimage
from skimage import data

import napari_gausstex as gt
from napari_gausstex.learning.classes import LOOKS_LIKE_CLASSES, looks_like_classes
from napari_gausstex.learning.example import Example


def relief(shape, sigma):
    """Without the texture's white noise, which would fray every outline."""
    field = ndimage.gaussian_filter(texture(shape), sigma)
    return field / field.std()


SHAPE = (96, 96)
CODES = np.array([11, 41, 82], "u1")
COVER = CODES[np.digitize(relief(SHAPE, 3), [-0.5, 0.5])]
HOLE = disc(SHAPE, 14)
SPECKS = np.random.default_rng(1).random(SHAPE) < 0.02
ROWS, COLUMNS = np.indices(SHAPE)


def filled(image, mask=HOLE, **options):
    return gt.inpaint(image, mask, categorical=True, seed=1, **options)


def test_classes_come_in_regions_of_the_usual_size():
    fill = filled(COVER, HOLE | SPECKS)
    assert set(fill.report.models) == {"patches", "vote"}
    assert not fill.report.warnings
    assert np.isin([fill.result, fill.kriging, fill.resample(2).result], CODES).all()
    outlines = [(np.diff(x) != 0)[HOLE[:, 1:]].mean() for x in (fill.result, COVER)]
    assert 0.5 < outlines[0] / outlines[1] < 1.5
    assert (fill.kriging == COVER)[SPECKS & ~HOLE].mean() > 0.9
    assert 0 <= fill.variance.min() < fill.variance[48, 48] < 1


@pytest.mark.parametrize(
    "spell",
    [lambda x: x.astype("u8") + 2**60, lambda x: x / -7, lambda x: np.dstack([x, 90 - x, x // 2])],
)
def test_the_codes_themselves_change_nothing(spell):
    assert np.array_equal(filled(spell(COVER)).result, spell(filled(COVER).result))


def test_lazy_and_nodata_give_the_same_classes():
    lazy = filled(da.from_array(COVER * ~HOLE, 48), None, nodata=0)
    assert np.array_equal(lazy.result.compute(), filled(COVER).result)


@pytest.mark.parametrize("truth", [COLUMNS > 66, abs(ROWS - 44 - 0.1 * COLUMNS) < 2])
def test_a_class_nearby_stays_out_and_a_road_goes_through(truth):
    assert (filled(truth).result != truth)[HOLE].mean() < 0.03


def test_a_margin_gets_the_maps_classes():
    grown = gt.extend(COVER, ((0, 0), (0, 16)), categorical=True, seed=1).result
    assert np.array_equal(np.unique(grown[:, 96:]), CODES)


@pytest.mark.parametrize("option", [{"bounds": (0, 9)}, {"method": "gaussian"}])
def test_options_for_amounts_are_refused(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        filled(COVER, **option)


@pytest.mark.parametrize(
    ("mask", "method"), [(HOLE, "gaussian"), (HOLE, "patches"), (SPECKS, "auto")]
)
def test_a_plain_fill_of_classes_names_the_option(mask, method):
    with pytest.warns(gt.GausstexWarning, match="categorical=True"):
        fill = gt.inpaint(COVER, mask, method=method, seed=1)
    assert LOOKS_LIKE_CLASSES in fill.report.warnings


def warns(image):
    example = Example(image[None, None].astype(float), np.ones((1, *image.shape)))
    return bool(looks_like_classes(example, image.dtype))


def test_masks_and_segmentations_look_like_classes():
    objects, count = ndimage.label(relief((384, 384), 3) > 0.7)
    assert count > 100
    assert warns(objects)
    assert warns(np.minimum(objects, 1))


def test_measurements_do_not():
    photo, smooth = data.camera(), texture((128, 128), sigma=6)
    counts = [np.random.default_rng(0).poisson(rate, SHAPE) for rate in (0.01, 0.3, 5)]
    rounded = [np.rint(x).astype(int) for x in (3 * smooth, 10 * smooth.clip(0) ** 2)]
    enlarged = photo[::4, ::4].repeat(4, 0).repeat(4, 1)
    assert not any(map(warns, [photo, photo // 32, enlarged, *counts, *rounded]))
