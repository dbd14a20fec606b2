import numpy as np
import pytest
from helpers import cells, disc, rms, texture

import napari_gausstex as gt

SHAPE = (128, 128)
HOLE = disc(SHAPE, 16)
ROWS, COLUMNS = np.indices(SHAPE)


def drawn(image, **options):
    return gt.inpaint(image, HOLE, method="patches", seed=1, **options).result[HOLE]


@pytest.mark.parametrize(("rate", "dtype"), [(0.5, "i4"), (0.1, "f4")])
def test_sparse_counts_keep_their_rate(rate, dtype):
    new = drawn(np.random.default_rng(0).poisson(rate, SHAPE).astype(dtype))
    assert new.min() == 0
    assert (new == np.rint(new)).all()
    assert abs(new.mean() - rate) < 4 * np.sqrt(rate / new.size)


def test_dry_ground_stays_exactly_dry():
    rain = 10 * (texture(SHAPE, sigma=2) - 0.7).clip(0) ** 2
    new = drawn(rain)
    assert new.min() == 0
    assert abs(np.mean(new == 0) - np.mean(rain == 0)) < 0.15


@pytest.mark.parametrize(
    "rate",
    [
        2 + 2000 * np.exp(-(((COLUMNS - 20) / 18) ** 2)),
        1 + 300 * np.exp(-((ROWS - 60 - 0.1 * COLUMNS) ** 2) / 6),
    ],
    ids=["slope", "line"],
)
def test_a_scene_on_a_dark_ground_is_not_pulled_to_its_mean(rate):
    error = drawn(np.random.default_rng(0).poisson(rate)) - rate[HOLE]
    assert rms(error) < 3 * np.sqrt(rate[HOLE].mean())
    assert rms(error[rate[HOLE] < 10]) < 5


def test_bounds_and_nodata_hold():
    new = drawn(np.rint(cells(SHAPE)).astype("i2"), bounds=(None, 181), nodata=60)
    assert new.max() == 181
    assert 59 in new
    assert 60 not in new
