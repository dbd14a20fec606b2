"""A Gaussian fill holds values that the image could hold, with the right mean."""

import numpy as np
import pytest
from helpers import disc, texture
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import napari_gausstex as gt
from napari_gausstex.inputs.rounding import correction
from napari_gausstex.inputs.transforms import Stabiliser
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.models.layout import Layout

rng = np.random.default_rng
SHAPE = (128, 128)
MASKS = {"disc": disc(SHAPE, 28), "specks": rng(5).random(SHAPE) < 0.1}
each_mask = pytest.mark.parametrize("mask", MASKS.values(), ids=list(MASKS))


def unit(sigma, shape=SHAPE):
    field = texture(shape, sigma=sigma)
    return (field - field.mean()) / field.std()


@each_mask
@pytest.mark.parametrize(("rate", "dtype"), [(0.1, "u2"), (0.5, "i4"), (2, "f4")])
def test_sparse_counts_are_filled_with_counts_of_their_rate(rate, dtype, mask):
    image = rng(0).poisson(rate, SHAPE).astype(dtype)
    new = gt.inpaint(image, mask, seed=0).result[mask]
    assert new.min() >= 0
    assert_array_equal(new, np.rint(new))
    # Twice the error of a mean, for the level is itself estimated.
    assert new.mean() == pytest.approx(rate, abs=4 * np.sqrt(2 * rate / len(new)))
    assert new.var() == pytest.approx(rate, rel=0.3)


@each_mask
def test_rain_stays_dry_where_it_was_dry(mask):
    image = 10 * np.maximum(0, unit(1.5) - 0.7) ** 2
    fill = gt.inpaint(image, mask, method="gaussian", seed=0)
    assert min(fill.result.min(), fill.kriging.min()) == 0
    assert np.mean(fill.result[mask] == 0) == pytest.approx(np.mean(image == 0), abs=0.12)


def test_the_guess_and_the_variance_are_those_of_the_draws_in_the_datas_units():
    image, mask, count = np.exp(unit(1.5, (64, 64))), disc((64, 64), 8), 150
    fill = gt.inpaint(image, mask, method="gaussian", seed=0)
    draws = fill.draws(count)[:, mask]
    assert draws.min() > 0
    assert draws.mean() == pytest.approx(fill.kriging[mask].mean(), rel=0.08)
    assert draws.var(0).mean() == pytest.approx(fill.variance[mask].mean(), rel=0.35)


def test_the_faint_side_of_a_gap_gets_its_own_noise():
    rate = np.broadcast_to(np.geomspace(10, 1e4, 256), (96, 256))
    gap = np.zeros(rate.shape, bool)
    gap[40:56] = True
    new = gt.inpaint(rng(0).poisson(rate).astype("i4"), gap, method="gaussian", seed=0).result
    scores = ((new - rate) / np.sqrt(rate))[40:56]
    assert 0.7 < scores[:, :40].std() < 1.6
    assert 0.7 < scores[:, -40:].std() < 1.6


@each_mask
@pytest.mark.parametrize("dtype", ["i2", "f4"])
def test_no_fill_takes_the_nodata_value(dtype, mask):
    image = np.rint(3 * unit(1.5)).astype(dtype)
    image[image == 0] = 1
    assert gt.inpaint(np.where(mask, 0, image), nodata=0, seed=0).result.all()


@each_mask
def test_bounds_hold_and_do_not_move_the_mean(mask):
    image = rng(0).beta(3, 0.7, SHAPE).astype("f4")
    fill = gt.inpaint(image, mask, bounds=(0, 1), method="gaussian", seed=0)
    assert 0 <= fill.result.min() <= fill.result.max() <= 1
    error = image.std() * np.sqrt(2 / mask.sum())
    assert fill.result[mask].mean() == pytest.approx(image.mean(), abs=4 * error)


def test_known_values_outside_the_bounds_stay_and_are_named():
    image = unit(1.5)
    with pytest.warns(UserWarning, match="outside the bounds"):
        fill = gt.inpaint(image, MASKS["disc"], bounds=(-1, None), seed=0)
    assert fill.result[MASKS["disc"]].min() >= -1
    assert_array_equal(fill.result[~MASKS["disc"]], image[~MASKS["disc"]])


@pytest.mark.parametrize(
    ("bounds", "error", "match"),
    [
        (0, TypeError, "least, greatest"),
        ((2, 1), ValueError, "less"),
        ((300, 400), ValueError, "Widen"),
    ],
)
def test_bad_bounds_are_refused(bounds, error, match):
    with pytest.raises(error, match=match):
        gt.inpaint(np.zeros(SHAPE, "u1"), MASKS["disc"], bounds=bounds)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.floats(0.05, 6), st.floats(0.2, 3), st.sampled_from(["i4", "f8"]))
def test_the_correction_keeps_the_mean_through_the_cast(mean, std, dtype):
    values = ValueRange.of(Layout(np.dtype(dtype), None, 2), 1, (0, None))
    shift, stretch = correction(np.array([[mean]]), np.array([[std**2]]), values)
    noise = std * rng(0).normal(size=(1, 40_000))
    assert values.cast(mean + shift + stretch * noise).mean() == pytest.approx(
        mean, abs=0.025 * std + 0.01
    )


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.floats(0.01, 10), st.sampled_from([0, 0.5, 0.75, 1]))
def test_a_stabiliser_is_undone_exactly(knee, growth):
    transform = Stabiliser(*np.array([[1.0], [50], [knee], [growth]]))
    values = np.linspace(-20, 200, 100)[None]
    assert (np.diff(transform.forward(values)) > 0).all()
    assert_allclose(transform.backward(transform.forward(values)), values, atol=1e-8)


@pytest.mark.parametrize("mask", [MASKS["specks"], np.tile(disc((32, 32), 7), (8, 8))[:128, :128]])
def test_holes_beside_rain_are_not_flooded(mask):
    image = np.maximum(0, unit(3) - 0.7) ** 1.5
    fill = gt.inpaint(image, mask, seed=0)
    assert (fill.kriging - image)[mask].std() < 0.7 * image.std()
    assert fill.result[mask].mean() == pytest.approx(image[mask].mean(), rel=0.25)
