import dask
import dask.array as da
import numpy as np
import pytest
from helpers import bricks, cells, disc, quick, rms, roughness, texture
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from skimage import data

import napari_gausstex as gt
from napari_gausstex.draws.patches import draw
from napari_gausstex.engine import stages
from napari_gausstex.inpainting import split

SHAPE = (128, 128)
HOLE = disc(SHAPE, 14)
WALL, CELLS = bricks(SHAPE), cells(SHAPE)


def chosen(*arguments, **options):
    return set(gt.inpaint(*arguments, seed=0, **options).report.methods)


def test_a_wall_is_rebuilt_to_within_its_noise():
    fill = gt.inpaint(WALL, HOLE, seed=0)
    assert fill.report.models == {"patches": 1}
    assert not fill.report.warnings
    assert rms((fill.result - WALL)[HOLE]) < 2 * 2  # two independent noises of 2, and the seam's
    assert (fill.result == WALL)[~HOLE].all()


def test_a_curved_line_carries_on_through_the_hole():
    radius = np.hypot(*(np.indices(SHAPE) - 64))
    line = 100 * np.exp(-((radius - 40) ** 2) / 6) + texture(SHAPE)
    hole = disc(SHAPE, 13, (84, 99))
    result = gt.inpaint(line, hole, seed=0).result
    # An unbroken ring parts its inside from its outside.
    parts, _ = ndimage.label(result < 50)
    assert parts[64, 64] != parts[0, 0]
    assert rms((result - line)[hole]) < 0.25 * rms(line[hole])


def test_auto_decides_for_each_hole_and_says_why():
    image = np.hstack([bricks((128, 160)), 80 + 40 * texture((128, 160))])
    holes = [disc(image.shape, *spot) for spot in ((14, (64, 60)), (14, (64, 260)), (3, (20, 20)))]
    fill = gt.inpaint(image, np.any(holes, 0), seed=0)
    assert fill.report.methods == {
        "patches: the texture has edges or shapes": 1,
        "gaussian: the texture is grain or noise": 1,
        "gaussian: a small or thin hole": 1,
    }
    np.testing.assert_array_equal(fill.source[..., 0] >= 0, holes[0])


@pytest.mark.parametrize(
    "image",
    [
        texture(SHAPE),
        texture(SHAPE, sigma=0),
        ndimage.gaussian_filter(texture(SHAPE), 4),
        np.random.default_rng(0).poisson(0.05, SHAPE),
        np.cos(np.arange(128) / 2) + 0.1 * texture(SHAPE),
    ],
)
def test_grain_noise_and_waves_stay_gaussian(image):
    auto, gaussian = (gt.inpaint(image, HOLE, seed=0, method=m) for m in ("auto", "gaussian"))
    np.testing.assert_array_equal(auto.result, gaussian.result)


def test_a_model_and_the_papers_variant_are_gaussian():
    for options in ({"model": gt.estimate(WALL[:48, :48])}, {"variant": "paper"}):
        assert chosen(WALL[40:88, 40:88], HOLE[40:88, 40:88], **options) == {
            "gaussian: the model is given"
        }
        with pytest.raises(ValueError, match="no patches to copy"):
            gt.inpaint(WALL, HOLE, method="patches", **options)
    with pytest.raises(ValueError, match="method must be one of"):
        gt.inpaint(WALL, HOLE, method="patch")


def test_too_little_source_falls_back_or_is_refused():
    region = np.zeros(SHAPE, bool)
    region[:40] = np.arange(128) % 7 > 0
    fill = gt.inpaint(WALL, HOLE, region=region, seed=0)
    assert fill.report.methods == {"gaussian: too few patches to copy": 1}
    assert "far from Gaussian" in fill.report.warnings[0]
    with pytest.raises(ValueError, match="Too little is known to copy patches"):
        gt.inpaint(WALL, HOLE, region=region, method="patches")


@quick
@given(st.integers(0, 2**31), st.integers(0, 79), st.integers(0, 79), st.integers(1, 16))
def test_patches_come_from_known_pixels_alone(seed, y, x, radius):
    image = CELLS[:80, :80].copy()
    image[60:70, 5:30] = -999
    hole = disc(image.shape, radius, (y, x)) | disc(image.shape, 5, (20, 60))
    options = {"method": "patches", "nodata": -999, "missing": "keep", "seed": seed}
    fill = gt.inpaint(np.where(hole, 1e9, image), hole, **options)
    unusable = ndimage.maximum_filter(hole | (image == -999), 7, mode="constant", cval=1)
    assert not unusable[tuple(fill.source[hole].T)].any()
    assert (fill.source[~hole] == -1).all()
    np.testing.assert_array_equal(gt.inpaint(image, hole, **options).result, fill.result)


def test_the_source_map_names_the_pixels_that_were_copied():
    image = cells((200, 420))
    hole = disc(image.shape, 14, (100, 330))
    fill = gt.inpaint(image, hole, seed=0)
    inner = disc(image.shape, 10, (100, 330))  # nearer the border, the seam's removal changes them
    assert np.corrcoef(fill.result[inner], image[tuple(fill.source[inner].T)])[0, 1] > 0.97


def test_region_example_and_labels_say_where_patches_come_from():
    image = np.hstack([WALL, CELLS])
    holes = disc(image.shape, 12, (64, 64)) + 2 * disc(image.shape, 12, (64, 192))
    region = np.zeros(image.shape, int)
    region[:40, :128], region[90:, 128:] = 1, 2
    source = gt.inpaint(image, holes, region=region == 2, method="patches", seed=0).source
    assert (region[tuple(source[holes > 0].T)] == 2).all()
    source = gt.inpaint(image, holes, region=region, by_label=True, method="patches", seed=0).source
    np.testing.assert_array_equal(region[tuple(source[holes > 0].T)], holes[holes > 0])
    fill = gt.inpaint(WALL, HOLE, example=bricks((60, 70), seed=1), seed=0)
    assert (fill.source[HOLE] < (60, 70)).all()
    assert rms((fill.result - WALL)[HOLE]) < 5


def test_a_seed_gives_one_fill_on_any_number_of_threads_and_seeds_differ():
    fill = gt.inpaint(CELLS, HOLE, seed=3)
    for threads in (1, 4):
        with dask.config.set(num_workers=threads):
            np.testing.assert_array_equal(gt.inpaint(CELLS, HOLE, seed=3).result, fill.result)
    other = gt.inpaint(CELLS, HOLE, seed=4).result
    np.testing.assert_array_equal(fill.resample(4).result, other)
    assert rms((other - fill.result)[HOLE]) > 3  # the noise


def test_the_parts_add_up_and_further_draws_wait_until_they_are_asked_for(monkeypatch):
    calls, painted = [], draw.painted
    monkeypatch.setattr(draw, "painted", lambda *a: calls.append(1) or painted(*a))
    fill = gt.inpaint(CELLS, HOLE, seed=0)
    assert (fill.report.residual < 1e-6, fill.source.shape, len(calls)) == (True, (*SHAPE, 2), 1)
    np.testing.assert_allclose(fill.kriging + fill.innovation, fill.result)
    assert len(calls) == 9
    np.testing.assert_array_equal(fill.variance > 0, HOLE)


def test_the_variance_covers_the_truth():
    image = data.gravel()[:192, :192]
    discs = [disc(image.shape, 12, (y, x)) for y in (48, 144) for x in (32, 96, 160)]
    fill = gt.inpaint(image, np.any(discs, 0), method="patches", seed=0)
    inside = abs(image - fill.kriging) < 1.96 * np.sqrt(fill.variance)
    # A hole's pixels err together, so the holes are the sample.
    shares = [inside[hole].mean() for hole in discs]
    assert np.mean(shares) == pytest.approx(0.95, abs=3 * np.std(shares, ddof=1) / np.sqrt(6))
    assert np.mean(shares) < 0.99


def test_the_variance_is_large_where_an_edge_is_in_doubt():
    image = cells((192, 192), seed=1)
    holes = np.any([disc(image.shape, 12, (144, x)) for x in (32, 96, 160)], 0)
    fill = gt.inpaint(image, holes, seed=0)
    doubtful = abs(fill.kriging[holes] - 120) < 30
    assert np.median(fill.variance[holes][doubtful]) > 2 * np.median(
        fill.variance[holes][~doubtful]
    )
    # A wall leaves no doubt but its noise.
    assert np.median(gt.inpaint(WALL, HOLE, seed=0).variance[HOLE]) < 8 * 2**2


def test_units_and_channels_change_nothing():
    plain = gt.inpaint(WALL, HOLE, seed=0).result
    for scale, offset in ((2.0**-30, 0), (1, 2.0**20)):
        result = gt.inpaint(WALL * scale + offset, HOLE, seed=0).result
        assert rms(((result - offset) / scale - plain)[HOLE]) < 4
    many = np.stack([WALL, WALL, 0 * WALL + 7, *(k * WALL for k in range(2, 7))], 0)
    result = gt.inpaint(many, HOLE, channel_axis=0, method="patches", seed=0).result
    np.testing.assert_allclose(result[[1, 2, 7]], [result[0], many[2], 6 * result[0]])
    flat = gt.inpaint(np.full(SHAPE, 9, np.uint8), HOLE, method="patches", seed=0)
    assert (flat.result == 9).all()
    assert not flat.variance.any()


def test_a_volume_is_filled_with_cubes():
    volume = 100.0 * (np.indices((32, 32, 32)) % 8 < 2).any(0) + texture((32, 32, 32))
    hole = disc(volume.shape, 5)
    fill = gt.inpaint(volume, hole, method="patches", spatial_dims=3, seed=0)
    assert rms((fill.result - volume)[hole]) < 3
    assert fill.source.shape == (32, 32, 32, 3)


def test_a_large_hole_is_filled_in_stages_and_lazily_alike(monkeypatch):
    monkeypatch.setattr(split, "_PLANE", (64, 16, 8))
    monkeypatch.setitem(split._BLOCK, 2, 64)
    stack = np.stack([cells((96, 200), size=3, seed=seed) for seed in (0, 1)])
    hole = np.zeros((96, 200), bool)
    hole[50:78, 20:180] = True
    fill = gt.inpaint(stack, hole, seed=0)
    assert fill.report.models["patches"] > 2
    # Windows that disagreed would fade into a grey that neither tone has.
    fades = hole & (abs((np.arange(200) + 32) % 64 - 32) < 8)
    tones = [np.mean(abs(x - 120) > 40) for x in (fill.result[:, fades], stack)]
    assert tones[0] > 0.85 * tones[1]
    assert roughness(fill.result[0], hole) < 1.2 * roughness(stack[0], hole)
    lazy = gt.inpaint(da.from_array(stack[:1], (1, 50, 70)), hole, seed=0)
    result, source = dask.compute(lazy.result, lazy.source)
    np.testing.assert_allclose(result, fill.result[:1], atol=1e-9)
    np.testing.assert_array_equal(source, fill.source[:1])


def test_windows_share_their_joints_and_that_changes_no_pixel(monkeypatch):
    monkeypatch.setattr(split, "_PLANE", (64, 16, 8))
    calls, painted = [], draw.painted
    monkeypatch.setattr(draw, "painted", lambda *a: calls.append(1) or painted(*a))
    stack = np.stack([cells((64, 200), size=3, seed=seed) for seed in (0, 1)])
    hole = np.zeros((64, 200), bool)
    hole[24:40, 20:180] = True
    shared = gt.inpaint(stack, hole, method="patches", seed=0).result
    assert len(calls) == 2 * (3 + 2)  # in each plane, three spans and the joints between them
    monkeypatch.setattr(stages, "_KEPT_BYTES", 0)
    np.testing.assert_array_equal(gt.inpaint(stack, hole, method="patches", seed=0).result, shared)
    assert len(calls) == 2 * (3 + 2) + 2 * (3 + 4)


def test_a_joint_whose_maker_was_cancelled_is_made_by_the_next_to_ask():
    joints = stages.Joints()
    with pytest.raises(ZeroDivisionError):
        joints.begun("wall", 8, lambda: 1 / 0)
    assert [joints.begun("wall", 8, make)() for make in (lambda: 1, lambda: 2)] == [1, 1]


def test_a_long_scratch_and_specks_are_mended_from_nearby(monkeypatch):
    monkeypatch.setattr(split, "_PLANE", (64, 16, 8))
    wall, (y, x) = bricks((200, 200)), np.indices((200, 200))
    specks = disc(wall.shape, 2, (30, 160)) | disc(wall.shape, 2, (170, 40))
    holes = (abs(y - x) < 2) | specks
    fill = gt.inpaint(np.where(holes, np.nan, wall), method="patches", seed=0)
    assert rms((fill.result - wall)[holes]) < 2 * 2
    assert (fill.source[holes] >= 0).all()
    assert abs(fill.source - np.stack([y, x], -1))[specks].max() < 36


@pytest.mark.parametrize("periodic", [False, True])
def test_specks_share_windows_and_lazily_alike(monkeypatch, periodic):
    monkeypatch.setattr(split, "_PLANE", (96, 16, 8))
    monkeypatch.setitem(split._BLOCK, 2, 96)
    wall, holes = bricks((64, 160)), np.zeros((64, 160), bool)
    holes[::13, 3::13] = holes[1::13, 3::13] = True
    options = {"method": "patches", "periodic": periodic, "seed": 0}
    fill = gt.inpaint(image := np.where(holes, np.nan, wall), **options)
    assert fill.report.models["patches"] == 2 * 5  # tiles, for 65 specks
    assert np.median(abs(fill.result - wall)[holes]) < 2 * 2
    lazy = gt.inpaint(da.from_array(image, (64, 80)), **options).result
    np.testing.assert_allclose(lazy, fill.result, atol=1e-9, equal_nan=False)


def test_the_rough_draws_of_a_large_hole_vary_as_its_own_do(monkeypatch):
    image, hole = data.gravel()[:160, :160], disc((160, 160), 38)

    def spread_and_miss():
        fill = gt.inpaint(image, hole, method="patches", seed=0)
        return fill.kriging[hole].std(), rms((fill.kriging - image)[hole])

    rough = spread_and_miss()
    monkeypatch.setattr(draw, "_ROUGH", ())
    exact = spread_and_miss()
    assert rough != exact
    assert rough == pytest.approx(exact, rel=0.15)


def test_a_lone_line_on_grain_calls_for_patches_and_a_star_does_not():
    y, x = np.indices(SHAPE) - 64
    line, star = (
        40 * np.exp(-(d**2) / 4) + texture(SHAPE) for d in (y - x / 3, np.hypot(y, x - 15))
    )
    assert chosen(line, HOLE) == {"patches: a line runs into the hole"}
    assert chosen(star, HOLE) == {"gaussian: the texture is grain or noise"}


def test_a_wall_is_extended():
    wall = bricks((96, 120))
    grown = gt.extend(wall[:, :96], ((0, 0), (0, 24)), seed=0).result
    assert rms((grown - wall)[:, 96:]) < 5


def test_a_patch_fill_can_be_cancelled_and_has_no_weights():
    calls = []

    def cancel(done, total):
        calls.append(done)
        if len(calls) > 12:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        gt.inpaint(WALL, HOLE, progress=cancel)
    with pytest.raises(ValueError, match="filled with patches"):
        gt.diagnostics.kriging_weights(gt.inpaint(WALL, HOLE, seed=0), (64, 64))


def test_a_variance_from_few_draws_is_not_called_exact():
    fill = gt.inpaint(cells((64, 64)), disc((64, 64), 9), method="patches", seed=0)
    assert 0.1 < fill.variance_error < 1
