import weakref

import dask.array as da
import numpy as np
import pytest
from helpers import texture
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import napari_gausstex as gt
from napari_gausstex.engine import ensemble, lazy, result
from napari_gausstex.engine.steps import Steps

IMAGE = texture((48, 56), seed=0).astype(float)
HOLE = np.zeros(IMAGE.shape, bool)
HOLE[20:28, 20:30] = HOLE[40, 40] = True
LABELS = np.zeros(IMAGE.shape, np.int64)
LABELS[:6, :6], LABELS[16:24, 16:40], LABELS[26:44, 24:44] = 2**40, -3, 7
NAMES = [-3, 7, 2**40]
STACK = np.stack([IMAGE, IMAGE[::-1], 2 * IMAGE])


@pytest.fixture(scope="module")
def fill():
    return gt.inpaint(IMAGE, HOLE, method="gaussian", seed=1)


def assert_like_draws(fill, labels, count=5):
    table, draws = fill.measure(labels, count), np.asarray(fill.draws(count), float)
    where = [np.broadcast_to(labels == name, fill.result.shape) for name in table["label"]]
    assert_allclose(table["sum"], [np.asarray(fill.kriging)[x].sum() for x in where])
    assert_allclose(table["sum_std"], [draws[:, x].sum(1).std(ddof=1) for x in where], 1e-4, 1e-6)
    assert_array_equal(table["pixels"], [x.sum() for x in where])
    assert_allclose(table["mean_std"] * table["pixels"], table["sum_std"])
    return table


def test_apply_hands_over_each_draw_and_keeps_none(fill):
    before, seen = fill.result.copy(), []

    def spoil(draw):
        assert all(earlier() is None for earlier in seen)
        seen.append(weakref.ref(draw))
        draw += 1
        return draw[22]

    assert_array_equal(fill.apply(spoil, 4), fill.draws(4)[:, 22] + 1)
    assert_array_equal(fill.result, before)


@pytest.mark.parametrize("loaded", [True, False])
def test_apply_learns_and_fits_a_lazy_fill_once(loaded, monkeypatch):
    expected = gt.inpaint(STACK, HOLE, method="gaussian", seed=1).draws(3)[:, :, 22, 22]
    calls, learnt, fit = [], Steps.learnt, lazy._fit
    monkeypatch.setattr(Steps, "learnt", lambda *x: calls.append("learn") or learnt(*x))
    monkeypatch.setattr(lazy, "_fit", lambda *x: calls.append("fit") or fit(*x))
    if not loaded:
        monkeypatch.setattr(result, "MOST_LOADED", 0)
        monkeypatch.setattr(ensemble, "_HELD", (1, 1))
    fill = gt.inpaint(da.from_array(STACK), HOLE, method="gaussian", seed=1)

    def pixel(draw):
        assert isinstance(draw, np.ndarray if loaded else da.Array)
        return [float(draw[0, 22, 22]), draw[1, 22, 22], draw[2, 22, 22]]

    assert_allclose(fill.apply(pixel, 3), expected, atol=1e-4)
    assert sorted(calls) == ["fit"] * 3 + ["learn"] * 3


def test_measure_is_exact_where_nothing_was_filled_and_free_of_the_seed(fill):
    table = assert_like_draws(fill, LABELS)
    assert list(table) == ["label", "pixels", "filled", "sum", "sum_std", "mean", "mean_std"]
    assert table["label"].tolist() == NAMES
    assert table["filled"].tolist() == [40, 13, 0]
    assert table["sum_std"][2] == 0
    assert_array_equal(fill.resample(9).measure(LABELS, 2)["sum"], table["sum"])
    assert fill.measure(HOLE, 2)["label"].tolist() == [1]
    assert not any(map(len, fill.measure(0 * LABELS).values()))


@pytest.mark.parametrize("kind", [np.asarray, da.from_array])
def test_a_label_is_one_object_through_a_stack(kind):
    fill = gt.inpaint(kind(STACK), HOLE, method="gaussian", seed=1)
    assert assert_like_draws(fill, LABELS, 3)["filled"].tolist() == [120, 39, 0]
    each = (LABELS == 7) * np.c_[[1.0, 2, 3]][..., None]
    assert fill.measure(kind(each), 2)["filled"].tolist() == [13] * 3


def test_an_enlargement_is_measured_on_its_own_grid():
    table = assert_like_draws(gt.upscale(IMAGE[:24, :28], 2, seed=1), LABELS, 3)
    assert_array_equal(table["filled"], table["pixels"])


def test_each_channel_has_its_columns_and_only_the_missing_one_is_in_doubt():
    image = np.stack([IMAGE, texture(IMAGE.shape, seed=1)])
    image[1, HOLE] = np.nan
    table = gt.inpaint(image, channel_axis=0, method="gaussian", seed=1).measure(LABELS, 3)
    assert_allclose(table["mean-0"], [IMAGE[name == LABELS].mean() for name in NAMES])
    assert (table["sum_std-0"] > 0).tolist() == [False] * 3
    assert (table["sum_std-1"] > 0).tolist() == [True, True, False]


def test_a_label_with_a_pixel_that_is_kept_missing_has_no_sum():
    image = IMAGE.copy()
    image[2, 2] = np.nan
    table = gt.inpaint(image, HOLE, missing="keep", method="gaussian", seed=1).measure(LABELS, 2)
    for column in ("sum", "sum_std", "mean", "mean_std"):
        assert np.isnan(table[column]).tolist() == [False, False, True]


@pytest.mark.parametrize("kind", [np.asarray, da.from_array])
def test_progress_can_cancel(kind):
    def cancel(done, total):
        if done:
            raise KeyError

    fill = gt.inpaint(kind(IMAGE), HOLE, method="gaussian", seed=1)
    for job, argument in ((fill.apply, np.sum), (fill.measure, LABELS)):
        with pytest.raises(KeyError):
            job(argument, 10**5, progress=cancel)


def test_bad_input_is_explained(fill):
    for call, words in [
        (lambda: fill.measure(LABELS.T), "result's grid"),
        (lambda: fill.measure(LABELS / 2), "whole numbers"),
        (lambda: fill.measure(np.where(HOLE, np.nan, 1)), "whole numbers"),
        (lambda: fill.measure(LABELS, 1), "2 or more"),
        (lambda: fill.apply(5), "function of one draw"),
        (lambda: fill.apply(lambda x: x[x > ndimage.mean(x, HOLE)]), "fixed shape"),
    ]:
        with pytest.raises((ValueError, TypeError), match=words):
            call()


@pytest.mark.parametrize("kind", [np.asanyarray, da.from_array])
def test_no_data_and_masked_pixels_that_are_kept_are_not_added_up(kind):
    image = IMAGE.copy()
    image[2, 2] = image[22, 22] = -99
    for given, nodata in ((image, -99), (np.ma.masked_equal(image, -99), None)):
        options = {"nodata": nodata, "missing": "keep", "method": "gaussian"}
        fill = gt.inpaint(kind(given), HOLE, seed=1, **options).resample(2)
        assert np.isnan(fill.measure(LABELS, 2)["sum"]).tolist() == [False, False, True]


def test_classes_have_no_sum():
    classes, hole = (IMAGE > 0).astype(np.uint8), np.zeros_like(HOLE)
    hole[5, 5] = True
    for fill in (
        gt.inpaint(classes, hole, categorical=True),
        gt.upscale(classes[:24, :28], 2, categorical=True),
    ):
        with pytest.raises(ValueError, match="Classes have no sum"):
            fill.measure(LABELS)
