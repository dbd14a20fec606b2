"""A check runs the fill that the user would."""

import numpy as np
import pytest
from helpers import disc, texture
from skimage import data

import napari_gausstex as gt
from napari_gausstex import diagnostics
from napari_gausstex.diagnostics import trials

SHAPE = (96, 96)
GRAIN, HOLE = texture(SHAPE), disc(SHAPE, 5)
LEFT = np.indices(SHAPE)[1] < 60


@pytest.fixture
def calls(monkeypatch):
    seen, inpaint = [], trials.inpaint

    def spy(image, mask, **options):
        seen.append((image, mask, options))
        return inpaint(image, mask, **options)

    monkeypatch.setattr(trials, "inpaint", spy)
    return seen


def test_the_region_the_options_and_the_dtype_reach_the_fill(calls):
    image = (1000 + 50 * GRAIN).astype(np.uint16)
    image[:4] = 7
    options = {"border": 2, "adapt": "blend", "bounds": (0, 2000), "nodata": 7}
    diagnostics.check(image, HOLE, region=LEFT, grow=1, **options)
    ((given, mask, passed),) = calls
    assert given.dtype == np.uint16
    assert {name: passed[name] for name in options} == options
    assert "method" not in passed
    np.testing.assert_array_equal(passed["region"] != 0, LEFT)
    assert not (mask & (~LEFT | disc(SHAPE, 6) | (image == 7))).any()


def test_trial_holes_take_the_label_of_their_region():
    image, region = np.where(LEFT, GRAIN, 50 + 4 * GRAIN), np.where(LEFT, 1, 2)
    found = diagnostics.check(image, 1 * HOLE, region=region, by_label=True)
    assert found.errors.std() == pytest.approx(1, abs=0.25)


def test_an_example_with_too_little_contrast_fails_whatever_the_axes():
    image = np.moveaxis(texture(SHAPE, 3), -1, 0)
    assert not diagnostics.check(image, example=image / 2, channel_axis=0).passed
    model = gt.estimate(image / 2, channel_axis=0)  # which, unlike an example, is not calibrated
    assert diagnostics.check(image, model=model, channel_axis=0).coverage < 0.8


def test_shapes_are_no_fault_of_patches():
    found = diagnostics.check(data.brick()[:80, :80], method="patches")
    assert "patches" in found.verdict
    assert "shapes" not in found.verdict


def test_a_class_map_is_judged_by_its_classes():
    classes = np.array([3, 200, 40], np.uint8)[np.digitize(texture(SHAPE, sigma=8), [-0.5, 0.5])]
    found = diagnostics.check(classes, disc(SHAPE, 3), categorical=True)
    assert found.passed, found.verdict
    assert found.accuracy > 0.85
    assert f"{found.accuracy:.0%}" in found.verdict
