"""The variance of a default fill, where the model and the trend are in doubt."""

import numpy as np
import pytest
from helpers import assert_law, cells, dense_conditional, disc, rms, texture
from scipy import ndimage
from skimage import data

import napari_gausstex as gt
from napari_gausstex.draws.noise import WhiteNoise
from napari_gausstex.draws.smooth import SmoothField
from napari_gausstex.fills.calibration import Calibration, Trial

SHAPE = (200, 200)
GRAIN = texture(SHAPE)
ROWS, COLUMNS = np.indices(SHAPE)
BEADS = np.tile(disc((50, 50), 8), (4, 4))


def coverage(fill, truth, mask):
    return np.mean((abs(fill.kriging - truth) < 1.96 * np.sqrt(fill.variance))[mask])


def test_a_stationary_texture_keeps_its_exact_variance_nearly():
    exact = gt.inpaint(GRAIN, BEADS, model=gt.estimate(GRAIN), seed=0).variance
    assert gt.inpaint(GRAIN, BEADS, seed=0).variance.sum() == pytest.approx(exact.sum(), rel=0.1)


def test_objects_that_are_not_learnt_from_widen_the_band():
    """Sixteen holes hide only a few stars, so one sky's coverage strays by 0.02."""
    stars = np.random.default_rng(0).random((5, *SHAPE)) < 0.002
    skies = GRAIN + 300 * ndimage.gaussian_filter(stars * 1.0, (0, 1.5, 1.5))
    holes = np.broadcast_to(BEADS, skies.shape)
    assert 0.92 < coverage(gt.inpaint(skies, BEADS, seed=0), skies, holes) < 0.98


@pytest.mark.parametrize("step", [2, 3])
@pytest.mark.parametrize("axis", [0, 1])
def test_interlaced_lines_get_an_honest_variance(step, axis):
    smooth = texture((96, 96), sigma=2.5) + np.random.default_rng(1).normal(0, 0.05, (96, 96))
    mask = np.indices(smooth.shape)[axis] % step > 0
    for image in (smooth, data.grass()[:96, :96] * 1.0):
        assert 0.92 < coverage(gt.inpaint(image, mask, seed=0), image, mask) < 0.975


def test_stray_pixels_in_a_frame_do_not_streak_it():
    truth = 1000 + COLUMNS / 20 + texture(SHAPE, sigma=4)
    image = np.pad(truth[30:-30, 30:-30], 30, constant_values=np.nan)
    image[:, 0], image[190, 100] = 0, 4000
    result = gt.inpaint(image, seed=0).result
    assert abs(result - truth)[np.isnan(image)].max() < 8  # a draw alone is up to 6 off


def test_a_slope_goes_on_then_levels_off_and_the_variance_owns_to_it():
    truth = texture((64, 320)) + np.arange(320) / 2
    fill = gt.extend(truth[:, :64], ((0, 0), (0, 256)), seed=0)
    assert rms((fill.kriging - truth)[:, 64:74]) < 1.5
    assert fill.kriging.max() < 2 * truth[:, :64].max()
    assert coverage(fill, truth, np.indices(truth.shape)[1] >= 64) > 0.93
    assert fill.variance[:, 66].mean() < 2


def test_an_object_on_the_border_may_end_there():
    image = GRAIN.copy()
    rays = (abs(COLUMNS % 50 - 25) < 2) & ~BEADS & ndimage.binary_dilation(BEADS, iterations=5)
    image[rays] += 1000
    fill = gt.inpaint(image, BEADS, method="gaussian", seed=0)
    carried = BEADS & (fill.kriging > 20)
    assert carried.sum() > 100
    assert coverage(fill, image, carried) == 1
    assert fill.variance[25::50, 25::50].max() < 10  # the middles, beyond the objects' reach


def trials(miss, count=200):
    """Fills of white noise in discs, which miss by `miss(generator, innovation)`."""
    generator, points = np.random.default_rng(0), np.argwhere(disc((17, 17), 8)).T
    zeros = np.zeros((1, points.shape[1]))
    for _ in range(count):
        own, *drawn = generator.standard_normal((9, *zeros.shape))
        yield Trial(points, miss(generator, own), zeros, zeros + 1, np.array(drawn), zeros)


def test_a_fill_that_is_right_is_left_nearly_as_it_is():
    learnt = Calibration.of(list(trials(lambda _, own: own)), 8)
    assert learnt.factor == pytest.approx(1, abs=0.03)
    assert learnt.spread < 0.05


def test_the_doubt_about_the_contrast_is_learnt():
    learnt = Calibration.of(list(trials(lambda g, own: 2 * np.exp(0.3 * g.normal()) * own)), 8)
    assert learnt.contrast == pytest.approx(2, rel=4 * 0.3 * 1.25 / np.sqrt(200))
    assert learnt.spread == pytest.approx(0.3, rel=4 / np.sqrt(200))


def test_an_error_that_a_whole_hole_shares_becomes_a_long_field():
    learnt = Calibration.of(list(trials(lambda g, own: own + 0.5 * g.normal())), 8)
    assert learnt.length > 6
    assert learnt.lacking * 0.8 == pytest.approx(0.25, rel=4 * np.sqrt(2 / 200))


def test_a_smooth_field_has_its_stated_law_wherever_it_is_asked_for():
    noises = [WhiteNoise(seed) for seed in range(2000)]
    points = np.array([[-7, -7, 3, 900], [0, 6, 6, 40]])
    field = SmoothField(points, 4)(noises, "any", 1)[:, 0]
    distances = np.linalg.norm(points[:, None] - points[..., None], axis=0)
    assert_law(field, 0, np.exp(-((distances / 4) ** 2) / 4))
    np.testing.assert_allclose(
        SmoothField(points[:, 1:2], 4)(noises, "any", 1)[:, 0, 0], field[:, 1]
    )


def test_the_quick_draws_of_a_small_hole_have_the_dense_law():
    image, mask = texture((48, 48), 2), disc((48, 48), 3)
    model = gt.estimate(image, channel_axis=-1)
    (fill,) = gt.inpaint(image, mask, model=model, channel_axis=-1)._solution.areas[0].fills
    drawn = fill.simulator.dense_innovations(range(1000)).mT.reshape(1000, -1)
    assert_law(drawn, 0, dense_conditional(model, image, mask)[1])


@pytest.mark.parametrize("radius", [2, 7])
def test_intervals_hold_where_the_contrast_is_uneven(radius):
    image = GRAIN * np.exp(0.7 * texture(SHAPE, sigma=3, seed=1))
    mask = radius**2 > (ROWS % 25 - 12) ** 2 + (COLUMNS % 25 - 12) ** 2
    fill, (labels, count) = gt.inpaint(image, mask, method="gaussian", seed=0), ndimage.label(mask)
    draws, index = fill.draws(39), range(1, count + 1)
    for measure in (ndimage.sum_labels, ndimage.standard_deviation):
        drawn = np.array([measure(draw, labels, index) for draw in draws])
        ranks = (drawn < measure(image, labels, index)).sum(0)
        assert np.mean((ranks >= 2) & (ranks <= 37)) > 0.9 - 3 * np.sqrt(0.09 / count)
    assert np.median(draws[:, mask].var(0) / fill.variance[mask]) == pytest.approx(1, abs=0.25)


def test_a_whole_hole_shows_the_doubt_about_its_contrast(monkeypatch):
    """Contrasts that differ within a hole would average out in its roughness."""
    labels, count = ndimage.label(mask := np.tile(disc((25, 25), 4), (8, 8)))

    def logs(spread):
        monkeypatch.setattr(Calibration, "of", lambda *_: Calibration(spread=spread))
        fill = gt.inpaint(GRAIN, mask, method="gaussian", seed=0)
        squares = (fill.draws(33)[1:] - fill.kriging) ** 2
        return np.log([ndimage.mean(x, labels, range(1, count + 1)) for x in squares]) / 2

    assert np.std(logs(0.3) - logs(0)) == pytest.approx(0.3, rel=0.07)


def test_a_patch_fills_draws_are_as_wide_as_its_variance_says():
    mask = disc((96, 96), 9)
    fill = gt.inpaint(cells((96, 96), size=3), mask, method="patches", bounds=(None, None), seed=0)
    draws = fill.draws(24)
    np.testing.assert_array_equal(draws[0], fill.result)
    assert draws[:, mask].var(0).sum() == pytest.approx(fill.variance.sum(), rel=0.3)


def test_nothing_is_tried_until_a_variance_or_draws_are_asked_for(monkeypatch):
    learnt, of = [], Calibration.of
    monkeypatch.setattr(Calibration, "of", lambda *a: learnt.append(1) or of(*a))
    fill = gt.inpaint(GRAIN, BEADS, seed=0)
    assert fill.kriging.shape == fill.resample(1).result.shape
    assert not learnt
    assert fill.variance.shape == fill.draws(2).shape[1:]
    assert len(learnt) == 1


def test_a_given_model_is_not_widened():
    fill = gt.inpaint(GRAIN, BEADS, model=gt.estimate(3 * GRAIN), seed=4)
    np.testing.assert_allclose(fill.draws(3)[2], fill.resample(6).result, atol=1e-9)
