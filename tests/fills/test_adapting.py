"""Fills of images that are not one clean, stationary, Gaussian texture."""

import dask
import numpy as np
import pytest
from helpers import disc, ring, rms, roughness, texture
from scipy import ndimage
from skimage import data

import napari_gausstex as gt
from napari_gausstex.fills import outliers
from napari_gausstex.inpainting import labels

SHAPE = (160, 160)
GRAIN = texture(SHAPE)
ROWS, COLUMNS = np.indices(SHAPE)


def coverage(fill, truth, mask):
    return np.mean((abs(fill.kriging - truth) < 1.96 * np.sqrt(fill.variance))[mask])


def test_a_slope_continues_under_the_same_roughness():
    slope, mask = 1000 + 200 * COLUMNS / 160, disc(SHAPE, 40)
    rest = gt.inpaint(slope + GRAIN, mask, seed=0).result - slope
    assert rms(rest[mask]) == pytest.approx(1, rel=0.2)
    assert roughness(rest, mask) == pytest.approx(roughness(GRAIN, mask), rel=0.1)


@pytest.mark.parametrize("distance", [14, 20])
def test_stars_near_a_hole_do_not_inflate_the_sky(distance):
    sky, mask = np.random.default_rng(0).normal(100, 1, SHAPE), disc(SHAPE, 8)
    for y, x in [(80 + distance, 80), (80, 80 - distance), (30, 40)]:
        sky += 3000 * np.exp(-((ROWS - y) ** 2 + (COLUMNS - x) ** 2) / (2 * 1.2**2))
    assert rms(gt.inpaint(sky, mask, seed=0).result[mask] - 100) == pytest.approx(1, rel=0.25)


def test_each_hole_gets_the_grain_round_it():
    image = np.where(COLUMNS < 80, 0.1 * texture(SHAPE, sigma=0.4), 5 * texture(SHAPE, sigma=3))
    holes = [disc(SHAPE, 12, (80, x)) for x in (30, 130)]
    fill = gt.inpaint(image, holes[0] | holes[1], seed=0)
    for hole in holes:
        assert roughness(fill.result, hole) == pytest.approx(
            roughness(image, ring(hole, 12)), rel=0.25
        )
    assert sum(fill.report.models.values()) == 2


@pytest.mark.parametrize("sigma", [1, 1.5, 2.5])
def test_a_smooth_texture_that_is_the_same_everywhere_keeps_one_model(sigma):
    image = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal((600, 600)), sigma)
    mask = np.tile(disc((200, 200), 25), (3, 3))
    assert gt.inpaint(image, mask, seed=0).report.models == {"shared": 9}


def test_the_variance_follows_the_noise_along_one_long_gap():
    image, mask = GRAIN * np.exp(COLUMNS / 50), abs(ROWS - 80) < 3
    fill = gt.inpaint(image, mask, seed=0)
    for side in (COLUMNS < 50, COLUMNS > 110):
        assert 0.87 < coverage(fill, image, mask & side) < 0.995


@pytest.mark.parametrize("adapt", ["local", "blend", "shared", "none"])
def test_the_choice_of_model_can_be_overridden_and_is_reported(adapt):
    mask = disc(SHAPE, 20)
    fill = gt.inpaint(GRAIN, mask, adapt=adapt, seed=0)
    assert fill.report.models == {adapt: 1}
    assert roughness(fill.result, mask) == pytest.approx(roughness(GRAIN, ~mask), rel=0.12)


MASKS = {
    "blobs": texture(SHAPE, sigma=4, seed=1) > 0.5,
    "scattered": np.random.default_rng(1).random(SHAPE) < 0.8,
    "gaps": (abs(ROWS - 50) < 5) | (abs(COLUMNS - 90) < 5),
    "corner": (ROWS < 50) & (COLUMNS < 50),
    "islands": disc(SHAPE, 50) & ~disc(SHAPE, 4) & (ROWS * COLUMNS % 211 != 1),
    "most": ~((ROWS < 60) & (COLUMNS < 110)),
}


@pytest.mark.parametrize("kind", MASKS)
def test_every_mask_gets_the_grain_and_an_honest_variance(kind):
    mask = MASKS[kind]
    fill = gt.inpaint(GRAIN, mask, seed=0)
    assert roughness(fill.result, mask) == pytest.approx(roughness(GRAIN, mask), rel=0.1)
    assert 0.91 < coverage(fill, GRAIN, mask) < 0.98


def test_overlapping_windows_agree_with_the_joint_solve():
    image = texture((60, 900))
    mask = abs(np.indices(image.shape)[0] - 30) < 6
    model = gt.estimate(image)
    tiled = gt.inpaint(image, mask, model=model, border=30, seed=0)
    joint = gt.inpaint(image, mask, model=model, border=None, seed=0)
    assert (tiled.report.models, joint.report.models) == ({"given": 2}, {"given": 1})
    np.testing.assert_allclose(tiled.result, joint.result, atol=0.01)


def test_a_huge_hole_has_no_seam_and_no_loss_of_contrast():
    image = texture((700, 700)) + np.linspace(0, 30, 700)
    mask = np.pad(np.ones((600, 600), bool), 50)
    fill = gt.inpaint(image, mask, seed=0)
    assert sum(fill.report.models.values()) == 9
    for axis in (0, 1):
        steps = np.sqrt((np.diff(fill.result, axis=axis) ** 2).mean(1 - axis))
        np.testing.assert_allclose(steps, rms(np.diff(image, axis=axis)), rtol=0.2)
    assert abs((fill.result - image).mean(0)).max() < 1


def test_a_region_or_an_example_gives_its_own_statistics():
    other, mask = 4 + 3 * texture(SHAPE, sigma=0.4, seed=2), disc(SHAPE, 25, (80, 40))
    image = np.where(COLUMNS < 100, GRAIN, other)
    for source in ({"region": COLUMNS >= 100}, {"example": other[:64, :64]}):
        result = gt.inpaint(image, mask, seed=0, **source).result
        assert result[mask].mean() == pytest.approx(4, abs=0.7)
        assert roughness(result, mask) == pytest.approx(roughness(other, mask), rel=0.1)


def test_labelled_holes_do_not_take_on_their_neighbours_texture():
    left = COLUMNS < 80
    image = np.where(left, GRAIN, 50 + 4 * texture(SHAPE, sigma=0.4))
    mask = disc(SHAPE, 20) * np.where(left, 1, 2) + disc(SHAPE, 10, (130, 70))
    region = (COLUMNS < 50) + 2 * (COLUMNS > 110)
    result = gt.inpaint(image, mask, region=region, by_label=True, seed=0).result
    assert rms(result[mask == 1]) == pytest.approx(1, rel=0.3)
    assert rms(result[mask == 2] - 50) == pytest.approx(4, rel=0.2)
    with pytest.raises(ValueError, match="label 14, but the region"):
        gt.inpaint(image, mask + 12 * (mask == 2), region=region, by_label=True)


def test_among_many_labels_a_hole_is_kept_from_its_unpainted_neighbours(monkeypatch):
    rows, columns = np.indices((48, 24 * 20))
    label = 1 + columns // 24
    image = texture(rows.shape) + 20 * label
    mask, region = label * ((abs(rows - 36) < 3) & (columns % 24 > 19)), label * (rows < 20)
    scored, misfit = [], labels._misfit
    monkeypatch.setattr(labels, "_misfit", lambda *given: scored.append(1) or misfit(*given))
    result = gt.inpaint(image, mask, region=region, by_label=True, seed=0).result
    assert rms((result - 20 * label)[mask > 0]) == pytest.approx(1, rel=0.3)
    assert len(scored) <= 20 * 13


def test_the_histogram_can_be_kept():
    image, mask = np.exp(texture(SHAPE, sigma=0.6)), disc(SHAPE, 35)
    fill = gt.inpaint(image, mask, histogram=True, seed=0)
    ranks = [0.02, 0.25, 0.5, 0.9]
    np.testing.assert_allclose(
        np.quantile(fill.result[mask], ranks), np.quantile(image, ranks), rtol=0.2
    )
    assert fill.kriging[mask].mean() == pytest.approx(image.mean(), rel=0.1)
    assert fill.variance[mask].mean() == pytest.approx(image.var(), rel=0.35)


@pytest.mark.parametrize("histogram", [False, True])
@pytest.mark.parametrize(("rate", "offset"), [(0.3, 0), (0.05, 0), (0.05, 100)])
@pytest.mark.parametrize("mask", [disc(SHAPE, 45), (ROWS % 3 == 0) & (COLUMNS % 2 == 0)])
def test_sparse_counts_keep_their_mean(rate, offset, histogram, mask):
    counts = np.random.default_rng(0).poisson(rate, SHAPE).astype(np.uint16)
    result = gt.inpaint(counts + offset, mask, histogram=histogram, seed=0).result
    error = np.sqrt(rate / mask.sum() + rate / (~mask).sum())
    assert result[mask].mean() - offset == pytest.approx(counts[~mask].mean(), abs=4 * error)


@pytest.mark.parametrize("name", ["brick", "gravel"])
def test_shapes_draw_a_warning_and_grain_does_not(name):
    with pytest.warns(gt.GausstexWarning, match="grain, but not its shapes"):
        gt.inpaint(getattr(data, name)()[:160, :160], disc(SHAPE, 15), method="gaussian")
    assert not gt.inpaint(GRAIN, disc(SHAPE, 15), method="gaussian", seed=0).report.warnings


def test_the_canvas_grows_round_the_untouched_image():
    image = texture((64, 72), 3)
    result = gt.extend(image, ((10, 0), (5, 30)), seed=0).result
    np.testing.assert_array_equal(result[10:, 5:77], image)
    assert result.shape == (74, 107, 3)
    assert rms(result[10:, 77] - image[:, -1]) < 1.3 * rms(np.diff(image, axis=1))
    assert result[:, 85:].std() == pytest.approx(1, rel=0.25)
    for margin, cause in [(-1, "0 or more"), ((1, 2, 3), "margin must be"), (10**6, "memory")]:
        with pytest.raises(ValueError, match=cause):
            gt.extend(image, margin)


def test_holes_of_one_shape_share_a_factorisation_and_nothing_else():
    centres = [(30, 30), (30, 125), (125, 75)]
    model, holes = gt.estimate(GRAIN), [disc(SHAPE, 5, centre) for centre in centres]
    with dask.config.set(num_workers=1):
        fill = gt.inpaint(GRAIN, sum(holes), model=model, seed=0)
    assert (
        len({id(window.simulator.conditioning.solver) for window in fill._solution.areas[0].fills})
        == 1
    )
    for hole in holes:
        alone = gt.inpaint(GRAIN, hole, model=model, seed=0)
        np.testing.assert_array_equal(fill.result[hole], alone.result[hole])
        np.testing.assert_array_equal(fill.variance[hole], alone.variance[hole])


@pytest.mark.parametrize("shape", [(2, 30), (17, 12), (5, 9, 8)])
def test_medians_at_a_few_points_are_a_median_filters(shape):
    random = np.random.default_rng(0)
    image, points = random.random(shape), random.integers(shape, size=(40, len(shape))).T
    expected = ndimage.median_filter(image, 7)[tuple(points)]
    np.testing.assert_array_equal(outliers._medians(image, points, 7), expected)
