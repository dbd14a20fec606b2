"""Values on a circle, and normal maps."""

import warnings

import dask.array as da
import numpy as np
import pytest
from helpers import disc
from scipy import ndimage
from skimage import data

import napari_gausstex as gt
from napari_gausstex.engine.result import filled
from napari_gausstex.inputs.cycles import look_wrapped
from napari_gausstex.inputs.normals import find_normals


def grain(shape, scale, seed=0):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), scale)
    return field / field.std()


def short_way(turn, period=360):
    return (turn + period / 2) % period - period / 2


WIND = (10 + 35 * grain((96, 96), 6) + 2 * grain((96, 96), 1, 1)) % 360
HOLE = disc(WIND.shape, 9) | (np.random.default_rng(2).random(WIND.shape) < 0.03)


def test_a_fill_on_the_circle_is_as_good_as_one_of_the_unwrapped_values():
    fill, line = (
        gt.inpaint(WIND, HOLE, cycle=360, seed=1),
        gt.inpaint(short_way(WIND), HOLE, seed=1),
    )
    errors = [np.mean(short_way(x.kriging - WIND)[HOLE] ** 2) for x in (fill, line)]
    assert errors[0] < 1.5 * errors[1]
    np.testing.assert_array_equal(fill.result[~HOLE], WIND[~HOLE])
    np.testing.assert_array_equal(filled(fill), HOLE)
    assert 0 <= fill.result.min() <= fill.result.max() <= 360
    np.testing.assert_allclose(
        short_way(fill.kriging + fill.innovation - fill.result), 0, atol=1e-9
    )
    assert not fill.variance[~HOLE].any()
    spread = np.mean(short_way(fill.draws(40) - fill.kriging)[:, HOLE] ** 2)
    assert spread == pytest.approx(fill.variance[HOLE].mean(), rel=0.4)
    with pytest.raises(ValueError, match="no sum"):
        fill.measure(HOLE)


def test_phases_stay_about_zero_and_lazy_ones_are_the_same():
    phase = np.radians(short_way(WIND + 170)).astype(np.float32)
    phase[HOLE], phase[0] = np.nan, np.nan
    stack, options = np.stack([phase, phase.T]), {"cycle": 2 * np.pi, "missing": "inner", "seed": 1}
    fill, lazy = (gt.inpaint(x, **options) for x in (stack, da.from_array(stack, 40)))
    assert fill.result.dtype == np.float32
    assert np.isnan(fill.result[0, 0]).all()
    assert np.nanmax(abs(fill.result)) <= np.float32(np.pi)
    np.testing.assert_array_equal(lazy.result, fill.result)
    np.testing.assert_array_equal(lazy.apply(np.copy, 2), fill.draws(2))


def test_whole_hues_keep_their_dtype_and_avoid_no_data():
    hues = np.rint(WIND / 2).astype(np.uint8) % 180
    hues[HOLE] = 255
    result = gt.inpaint(np.dstack([hues, hues]), cycle=180, nodata=255, channel_axis=-1).result
    assert (result.dtype, result.shape) == (np.uint8, (96, 96, 2))
    assert result.max() < 180
    assert np.median(abs(short_way(result[..., 1] - WIND / 2, 180)[HOLE])) < 5


@pytest.mark.parametrize("options", [{"bounds": (0, 9)}, {"categorical": True}, {"cycle": 0}])
def test_what_has_no_meaning_on_a_circle_is_refused(options):
    with pytest.raises(ValueError, match="cycle"):
        gt.inpaint(WIND, HOLE, **{"cycle": 360} | options)


def test_only_wrapped_values_are_told_of_the_keyword():
    with pytest.warns(gt.GausstexWarning, match="cycle=360"):
        gt.inpaint(WIND, HOLE)
    with pytest.warns(gt.GausstexWarning, match="cosine and sine"):
        gt.upscale(WIND, 2, blur="box", bounds=(None, None))
    with warnings.catch_warnings(action="error"):
        gt.inpaint(WIND, HOLE, cycle=360)
    noise, edges = grain((96, 96), 0, 3), grain((96, 96), 4) > 0
    hot = np.where(np.random.default_rng(0).random((96, 96)) < 0.03, 500, noise)
    for image in (noise, edges, edges + 0.03 * noise, hot, data.text(), data.checkerboard()):
        assert not look_wrapped([(image[None], np.ones(image.shape, bool))])


def normal_map(height):
    vectors = np.dstack([*np.negative(np.gradient(height))[::-1], np.ones_like(height)])
    return vectors / np.linalg.norm(vectors, axis=2, keepdims=True)


NORMALS = normal_map(1.5 * grain((64, 64), 2))
CODED = {
    "bytes": (np.rint(127.5 * (1 + NORMALS)).astype(np.uint8), 127.5, 127.5),
    "bgr words": (np.rint(32767.5 * (1 + NORMALS[..., ::-1])).astype(np.uint16), 32767.5, 32767.5),
    "floats": (NORMALS.astype(np.float32), 0, 1),
}
JOBS = {
    "gaussian": lambda x: gt.inpaint(x, disc((64, 64), 12), method="gaussian", seed=1).result,
    "patches": lambda x: gt.inpaint(x, disc((64, 64), 12), method="patches", seed=1).result,
    "upscale": lambda x: gt.upscale(x, 2, seed=1).result,
    "model": lambda x: gt.synthesize(gt.estimate(x), (64, 64), seed=1),
    "patchwork": lambda x: gt.synthesize(x, (48, 48), method="patches", seed=1),
}


@pytest.mark.parametrize(("job", "code"), list(zip(JOBS, [*CODED, *CODED], strict=False)))
def test_normals_stay_unit_vectors(job, code):
    image, zero, unit = CODED[code]
    lengths = np.linalg.norm((JOBS[job](image).astype(float) - zero) / unit, axis=2)
    assert abs(lengths - 1).max() < (0.9 / unit if unit > 1 else 1e-6)  # rounding, in three axes


def test_patches_of_normals_are_not_turned():
    def turned(image):
        """How many runs of pixels in a row were copied from a column, or from right to left."""
        hole = np.pad(disc((128, 64), 20), ((0, 0), (0, 64)))
        source = gt.inpaint(image, hole, method="patches", seed=1).source
        steps = np.lib.stride_tricks.sliding_window_view(np.diff(source, axis=1), 5, 1)
        ways = np.array([[0, -1], [1, 0], [-1, 0]])[..., None]
        return sum((steps == way).all((2, 3)).sum() for way in ways)

    half = normal_map(ndimage.gaussian_filter(data.gravel()[:128, :64] / 40, 2))
    image = np.hstack([half, half[:, ::-1]])  # so that a mirrored patch would fit perfectly
    assert turned(image) == 0
    assert turned(image + 5) > 100


def test_photographs_and_bands_are_no_normal_maps():
    colours = [x.reshape(-1, 3).T for x in (data.astronaut(), data.coffee(), data.rocket())]
    noise = np.random.default_rng(0).normal(size=(3, 999))
    sky, bands = np.clip([[125], [150], [240]] + 6 * noise, 0, 255), [[0], [0], [1]] + 0.1 * noise
    assert not any(map(find_normals, [*colours, sky, bands]))
