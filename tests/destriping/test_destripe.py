"""What is removed, what stays, and the kinds of array that go in."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data

import napari_gausstex as gt
from napari_gausstex import _samples
from napari_gausstex.destriping import scene
from napari_gausstex.destriping.basis import Basis, Posterior
from napari_gausstex.tiling.windows import Grid

COINS = data.coins()[100:292, 60:252].astype(float)
PARTS = "result", "kriging", "stripes", "variance"


def noise(shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def curtains(angle, side=192):
    streaks = ndimage.gaussian_filter(noise((2 * side,) * 2), (50, 1))
    part = ndimage.rotate(streaks, angle, reshape=False)[side // 2 :, side // 2 :][:side, :side]
    return part / part.std()


def striped(shape=(64, 80), seed=0):
    """Noise of deviation 2 round 100, under columns of deviation 6."""
    return 100 + 2 * noise(shape, seed) + 6 * noise(shape[-1], seed + 100)


ROWS, COLUMNS = np.indices(COINS.shape)
PATTERNS = {
    "columns": (noise(192) + 0 * ROWS, 0, 0.3),
    "curtains": (curtains(-25), -25, 0.5),
    "steep curtains": (curtains(70), 70, 0.5),
    "scan lines": (noise((192, 1)) + noise((192, 192), 1).cumsum(1) / 14, 90, 0.4),
}


@pytest.mark.parametrize("shear", [0, -0.4])
def test_the_solve_is_the_dense_kriging_of_one_term_of_a_sum(shear):
    shape, generator = (14, 11), np.random.default_rng(0)
    basis, known = Basis(shape, shear), generator.random(shape) > 0.1
    slopes, pairs = scene.read_slopes(generator.normal(size=shape), known)
    weights = (pairs * generator.uniform(0.2, 5, pairs.shape)).astype(np.float32)
    spectrum = generator.uniform(0, 2, basis.shape[:2])
    start = np.zeros(basis.shape, np.float32)
    modes, _ = Posterior(basis, spectrum, weights).solve(slopes, start, 1e-6, 500)

    units = np.eye(start.size).reshape(-1, *basis.shape)
    fields = np.array([basis.image(x) for x in units], float)
    seen = np.array([scene.gradient(x)[pairs] for x in fields], float)
    prior, axis = np.repeat(spectrum, 2)[:, None], np.nonzero(pairs)[0]
    of_scene = np.diag(1 / weights[pairs]) + 1e6 * (axis == axis[:, None])  # any tilt
    across = fields.reshape(len(fields), -1).T @ (prior * seen)
    dense = across @ np.linalg.solve(seen.T @ (prior * seen) + of_scene, slopes[pairs])
    assert_allclose(basis.image(modes).ravel(), dense, atol=1e-3)


@pytest.mark.parametrize("name", PATTERNS)
def test_stripes_are_found_and_removed_within_their_variance(name):
    pattern, angle, most = PATTERNS[name]
    image = COINS + 15 * pattern
    clean = gt.destripe(image)
    miss = clean.kriging - COINS - np.mean(clean.kriging - COINS)
    assert clean.report.angles == pytest.approx((angle,), abs=0.5)
    assert "add to the signal" in clean.report.summary
    assert miss.std() < most * 15 * pattern.std()
    assert np.mean(abs(miss) < 1.96 * np.sqrt(clean.variance)) > 0.85
    assert clean.variance.mean() < 6 * miss.var()
    assert_allclose(clean.kriging + clean.stripes, image)


def test_two_waves_of_nearly_one_frequency_are_removed():
    hum = 9 * np.sin(0.7 * ROWS + 0.3 * COLUMNS) + 7 * np.sin(0.83 * ROWS + 0.3 * COLUMNS + 1)
    clean = gt.destripe(COINS + hum)
    assert clean.report.periods == pytest.approx(2 * np.pi / np.hypot([0.7, 0.83], 0.3), abs=0.02)
    assert np.std(clean.stripes - hum) < 0.05 * hum.std()


def test_a_detectors_repeating_channels_are_no_weave():
    channels = 8 * np.tile(noise(24), 8)
    assert np.std(gt.destripe(COINS + channels).stripes - channels) < 0.3 * channels.std()


def test_shadows_that_scale_with_the_signal_go():
    truth = 20 + 180 * (np.hypot(ROWS - 90, COLUMNS - 100) < 50) + noise(ROWS.shape)
    image = truth * np.exp(0.15 * curtains(0))
    clean = gt.destripe(image)
    assert "scale with the signal" in clean.report.summary
    assert np.log(clean.kriging / truth).std() < 0.3 * 0.15


STRUCTURE = noise(ROWS.shape) + 10 * (COLUMNS > 70) + 7 * np.isin(COLUMNS, (30, 31, 150))


@pytest.mark.parametrize(
    "image",
    [COINS, data.rocket()[100:356, 190:446], noise((40, 50)), np.zeros((32, 32)), STRUCTURE],
    ids=["coins", "towers", "noise", "blank", "a step and fibres"],
)
@pytest.mark.filterwarnings("ignore::napari_gausstex.GausstexWarning")
def test_an_image_without_stripes_is_unchanged(image):
    clean = gt.destripe(image)
    assert_array_equal(clean.result, image)
    assert not clean.report.found
    assert not np.any([clean.stripes, clean.variance])
    assert "unchanged" in clean.report.summary


def test_a_step_and_fibres_stay_among_stripes():
    with pytest.warns(gt.GausstexWarning, match="far stronger"):
        clean = gt.destripe(STRUCTURE + 0.5 * noise(192, 1))
    assert abs((clean.kriging - STRUCTURE).mean(0)).max() < 1.5
    assert np.std(clean.kriging - STRUCTURE) < 0.3


def test_a_weave_is_kept_with_a_warning():
    cloth = _samples.cloth()[0][0]
    with pytest.warns(gt.GausstexWarning, match="weave"):
        assert_array_equal(gt.destripe(cloth).result, cloth)


def test_grain_warns_and_an_angle_removes_it():
    grain = ndimage.gaussian_filter(noise((192, 192)), (0.8, 10))
    grain = grain / grain.std() + 0.3 * noise(grain.shape, 1)
    with pytest.warns(gt.GausstexWarning, match="were kept.*grain of wood"):
        assert_array_equal(gt.destripe(grain).result, grain)
    with pytest.warns(gt.GausstexWarning, match="may be the scene's own"):
        assert gt.destripe(grain, angle=-90).report.angles == (90,)


def test_masked_pixels_are_no_evidence_and_are_corrected():
    image, mask = striped(), np.zeros((64, 80), bool)
    mask[10:50, 30:34] = True
    tall = gt.destripe(image + 9 * mask, mask)
    assert_allclose(tall.stripes, gt.destripe(image, mask).stripes, atol=1e-4)
    assert tall.kriging[mask].mean() - tall.kriging[~mask].mean() == pytest.approx(9, abs=1)


def test_missing_pixels_stay_missing():
    image = striped()
    image[20:30, 10:40] = image[:, 50] = np.nan
    clean = gt.destripe(image)
    assert_array_equal(np.isnan(clean.result), np.isnan(image))
    assert np.nanstd(clean.result) < 2.5
    assert np.isfinite([clean.stripes, clean.variance]).all()
    masked = gt.destripe(np.ma.masked_array(np.nan_to_num(image), np.isnan(image)))
    assert_array_equal(masked.result.filled(np.nan), clean.result)


@pytest.mark.parametrize("dtype", ["u1", "i2", ">u2", "i8", "f2", "f4"])
def test_the_dtype_is_kept_and_integers_do_not_wrap(dtype):
    image = (striped() - 70).round()
    image[5], image[9] = 0, 255
    clean = gt.destripe(image.astype(dtype))
    assert clean.result.dtype == dtype
    expected = clean.kriging.clip(0, {"u1": 255}.get(dtype)) if "u" in dtype else clean.kriging
    assert_allclose(clean.result, expected, atol=0.51)
    assert clean.result[12:].astype(float).std() < 2.5


@pytest.mark.parametrize("scale", [1e-12, 1e9])
def test_units_do_not_matter(scale):
    image = striped()
    assert_allclose(
        gt.destripe(image * scale).stripes / scale, gt.destripe(image).stripes, atol=0.01
    )


def test_planes_and_channels_are_treated_alone_and_alpha_stays():
    planes = [striped(), striped(seed=1), 100 + noise((64, 80)), np.full((64, 80), 255)]
    stack = np.round(planes).astype(np.uint8)
    alone = [gt.destripe(plane).result for plane in stack]
    assert_array_equal(gt.destripe(stack).result, alone)
    colour = gt.destripe(np.moveaxis(stack, 0, -1))
    assert_array_equal(np.moveaxis(colour.result, -1, 0), alone)
    assert "in 2 planes or channels" in colour.report.summary
    assert "in plane 0" in gt.destripe(stack[1:3]).report.summary


@pytest.fixture
def small_windows(monkeypatch):
    grid = Grid(cell=64, fade=16, margin=8)
    monkeypatch.setattr("napari_gausstex.destriping.destripe._GRID", grid)


def test_chunks_change_nothing_and_windows_leave_no_step(small_windows):
    image = striped((128, 120))
    now = gt.destripe(image)
    assert abs(np.diff(now.stripes, axis=0)).max() < 0.25
    for chunks in (37, (128, 50)):
        lazy = gt.destripe(da.from_array(image, chunks))
        computed = da.compute(*(getattr(lazy, part) for part in PARTS))
        assert_array_equal(computed, [getattr(now, part) for part in PARTS])
        assert lazy.report == now.report
    assert gt.destripe(da.from_array(image)).report == now.report


def test_a_lazy_image_is_read_when_asked_and_once_for_result_and_report():
    reads = []

    def read(block):
        reads.append(block.shape)
        return block

    clean = gt.destripe(da.from_array(striped()).map_blocks(read, meta=np.zeros((0, 0))))
    assert not reads
    clean.result.compute()
    count = len(reads)
    assert clean.report.found
    assert len(reads) == count


def test_progress_ends_full_and_can_cancel(small_windows):
    calls = []
    gt.destripe(striped((128, 64)), progress=lambda *call: calls.append(call))
    assert calls[-1][0] == calls[-1][1] > 0

    def cancel(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        gt.destripe(striped(), progress=cancel)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"angle": "vertical"}, "angle must be"),
        ({"angle": np.nan}, "angle must be"),
        ({"mask": np.ones((64, 80))}, "covers every pixel"),
        ({"mask": np.zeros((8, 8))}, "has shape"),
        ({"image": np.zeros((8, 80))}, "16 pixels a side"),
    ],
)
def test_bad_input_is_refused(arguments, words):
    with pytest.raises(ValueError, match=words):
        gt.destripe(**{"image": striped()} | arguments)
