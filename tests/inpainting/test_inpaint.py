"""The contract of `inpaint`: the exact law, the result, and what holds for every input."""

import sys
import threading
import traceback

import dask
import numpy as np
import pytest
from helpers import assert_law, dense_conditional, disc, quick, ring, texture
from hypothesis import given
from hypothesis import strategies as st

import napari_gausstex as gt


@pytest.mark.parametrize("channels", [None, 3])
@pytest.mark.parametrize("centre", [(20, 20), (0, 39)])
def test_draws_follow_the_conditional_law(channels, centre):
    image, mask = texture((40, 40), channels), disc((40, 40), 3, centre)
    model = gt.estimate(image)
    fill = gt.inpaint(image, mask, model=model, seed=0)
    mean, covariance = dense_conditional(model, image, mask)
    np.testing.assert_allclose(fill.kriging[mask].ravel(), mean, atol=1e-5)
    np.testing.assert_allclose(fill.variance[mask].ravel(), covariance.diagonal(), rtol=1e-5)
    assert_law(fill.draws(250)[:, mask].reshape(250, -1), mean, covariance)


@pytest.mark.parametrize("border", [1, 5, None])
def test_the_border_selects_the_conditioning_pixels_of_all_holes(border):
    image, mask = texture((30, 30)), disc((30, 30), 3, (6, 6)) | disc((30, 30), 2, (22, 20))
    model = gt.estimate(texture((96, 96), sigma=3))
    mean, _ = dense_conditional(model, image, mask, ring(mask, border or 30))
    fill = gt.inpaint(image, mask, model=model, border=border, seed=0)
    np.testing.assert_allclose(fill.kriging[mask], mean, atol=1e-4)


def test_a_volume_is_conditioned_as_a_whole():
    volume, mask = texture((20, 22, 24)), disc((20, 22, 24), 2.5)
    model = gt.estimate(volume, spatial_dims=3)
    mean, covariance = dense_conditional(model, volume, mask)
    fill = gt.inpaint(volume, mask, model=model, spatial_dims=3, seed=0)
    np.testing.assert_allclose(fill.kriging[mask], mean, atol=1e-4)
    np.testing.assert_allclose(fill.variance[mask], covariance.diagonal(), rtol=1e-5)


def test_the_paper_variant_is_the_dense_solve_under_its_own_model():
    image, mask = texture((24, 24), sigma=0.5), disc((24, 24), 2)
    fill = gt.inpaint(image, mask, variant="paper", seed=0)
    mean, _ = dense_conditional(gt.estimate(image, ~mask, variant="paper"), image, mask)
    np.testing.assert_allclose(fill.kriging[mask], mean, atol=1e-5)
    assert fill.report.solver == "normal_equations"


def test_a_solve_that_misses_its_tolerance_says_so():
    with pytest.warns(gt.GausstexWarning, match="stopped short") as caught:
        fill = gt.inpaint(
            texture((40, 40), 3, sigma=3), disc((40, 40), 10), variant="paper", seed=0
        )
    assert fill.report.residual > 1e-6
    assert fill.report.warnings == (str(caught[0].message),)
    assert caught[0].filename == __file__


def test_seeds_select_draws_and_resampling_equals_a_new_call():
    image, mask = texture((64, 64)), disc((64, 64), 8)
    first = gt.inpaint(image, mask)
    np.testing.assert_array_equal(gt.inpaint(image, mask, seed=first.seed).result, first.result)
    other = first.resample(first.seed + 1)
    np.testing.assert_allclose(
        other.result, gt.inpaint(image, mask, seed=other.seed).result, atol=1e-5
    )
    np.testing.assert_array_equal(other.kriging, first.kriging)
    assert (other.result != first.result)[mask].all()


def test_a_result_does_not_follow_later_changes_to_its_inputs():
    image, mask = texture((48, 48)), disc((48, 48), 5)
    expected = gt.inpaint(image, mask, seed=0).kriging
    fill = gt.inpaint(image, mask, seed=0)
    image[:], mask[:], fill.result[:] = 0, False, 0
    np.testing.assert_array_equal(fill.kriging, expected)


def test_the_number_of_threads_changes_nothing():
    image, mask = texture((96, 96)), np.random.default_rng(0).random((96, 96)) < 0.002
    with dask.config.set(num_workers=1):
        alone = gt.inpaint(image, mask, seed=0).result
    with dask.config.set(num_workers=3):
        np.testing.assert_array_equal(gt.inpaint(image, mask, seed=0).result, alone)


def test_progress_rises_to_its_total_and_can_cancel():
    image, mask = texture((96, 1500)), np.random.default_rng(0).random((96, 1500)) < 0.002
    calls = []
    gt.inpaint(image, mask, progress=lambda *call: calls.append(call))
    assert [done for done, _ in calls] == sorted(done for done, _ in calls)
    assert all(done < total for done, total in calls[:-1])
    assert calls[-1][0] == calls[-1][1] > 5

    def cancel(done, total):
        if done == 2:
            raise InterruptedError

    threads = threading.active_count()
    with pytest.raises(InterruptedError):
        gt.inpaint(image, mask, progress=cancel)
    assert threading.active_count() == threads


@st.composite
def problems(draw):
    shape = draw(st.tuples(st.integers(6, 48), st.integers(6, 48)))
    seed = draw(st.integers(0, 99))
    image = texture(shape, draw(st.sampled_from([None, 3])), seed=seed)
    mask = texture(shape, sigma=draw(st.sampled_from([0.3, 3])), seed=seed + 1)
    return image, mask > np.quantile(mask, draw(st.sampled_from([0.4, 0.9])))


@quick
@given(problems(), st.sampled_from([0, 1e9, np.nan]))
def test_known_pixels_stay_and_hidden_ones_have_no_effect(problem, hidden):
    image, mask = problem
    fill = gt.inpaint(image, mask, seed=0)
    np.testing.assert_array_equal(fill.result[~mask], image[~mask])
    np.testing.assert_allclose(fill.result, fill.kriging + fill.innovation, atol=1e-12)
    assert not fill.innovation[~mask].any()
    assert not fill.variance[~mask].any()
    assert np.isfinite(fill.variance).all()
    assert (fill.variance >= 0).all()
    image[mask] = hidden
    np.testing.assert_array_equal(gt.inpaint(image, mask, seed=0).result, fill.result)


@quick
@given(problems(), st.sampled_from([(1e-9, 0), (1, 1e6), (3e7, -5e7)]))
def test_a_change_of_units_carries_through(problem, units):
    (image, mask), (scale, shift) = problem, units
    plain, moved = (gt.inpaint(x, mask, seed=0) for x in (image, image * scale + shift))
    np.testing.assert_allclose((moved.result - shift) / scale, plain.result, atol=1e-3)
    np.testing.assert_allclose(moved.variance / scale**2, plain.variance, atol=1e-3)


GREY = texture((16, 16))


@pytest.mark.parametrize(
    ("image", "options", "cause"),
    [
        (np.zeros((0, 5)), {}, "empty"),
        (np.zeros(5), {}, "too few axes"),
        (GREY + 0j, {}, "complex"),
        ("wood.png", {}, "must be an array"),
        (GREY * np.nan, {}, "No known pixel"),
        (GREY, {"mask": np.ones((16, 16))}, "give an example or a model"),
        (GREY, {"mask": np.ones((16, 15))}, r"mask has shape \(16, 15\)"),
        (GREY, {"border": 0}, "border must be"),
        (GREY, {"seed": -1}, "seed must be"),
        (GREY, {"seed": 1.5}, "whole number"),
        (GREY, {"variant": "best"}, "variant must be one of"),
        (GREY, {"channel_axis": 2}, "channel_axis must be"),
        (GREY, {"model": GREY}, "must be a TextureModel"),
        (GREY, {"model": gt.estimate(texture((16, 16), 3))}, "model has 3 channels"),
        (GREY, {"example": texture((16, 16), 3)}, "example has 3 channels"),
        (GREY, {"example": GREY, "region": GREY}, "Give only one"),
        (GREY, {"by_label": True}, "needs a mask and a region"),
        (GREY, {"progress": 3}, "progress must be"),
        (np.broadcast_to(0, (3000, 3000)), {"border": None}, "whole plane at once"),
    ],
)
def test_bad_input_is_refused_with_its_cause(image, options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        gt.inpaint(image, **options)


def test_a_plain_fill_is_shallow():
    """A reader can follow any call of it from `inpaint` down."""
    # The door wraps it. Python 3.11 has frames for comprehensions, and needs our cached property.
    depths, apart = [], ("labelled.py", *["_cached.py"] * (sys.version_info < (3, 12)))

    def count(frame, event, _):
        codes = (above.f_code for above, _ in traceback.walk_stack(frame))
        names = (code.co_filename for code in codes if not code.co_name.endswith("comp>"))
        own = (name for name in names if "napari_gausstex" in name and not name.endswith(apart))
        depths.append(event == "call" and len([*own]))

    image, mask = texture((96, 96)), disc((96, 96), 20)
    gt.inpaint(image, mask)  # imports
    sys.setprofile(count)
    try:
        gt.inpaint(image, mask)
    finally:
        sys.setprofile(None)
    assert max(depths) <= 14
