"""What is missing is understood however it is spelt."""

import warnings

import dask.array as da
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from scipy import ndimage

import napari_gausstex as gt
from napari_gausstex.files.masks import read_marks
from napari_gausstex.inputs.arrays import read_array
from napari_gausstex.inputs.images import read_image
from napari_gausstex.inputs.planes import MarkedImage, Rules

SIDE = 48
Y, X = np.indices((SIDE, SIDE))


def disc(row, column, radius):
    return np.hypot(Y - row, X - column) <= radius


def grain(seed=0):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=Y.shape), 1)
    return noise / noise.std()


HOLE, INSIDE, GREY = disc(24, 24, 4), disc(24, 24, 20), 100 + 5 * grain()


def sorted_pixels(image, mask=None, **rules):
    return MarkedImage.of(read_image(image, "auto", 2), mask, rules=Rules(**rules)).plane(())


def lazy(array):
    return da.from_array(array, chunks=17, name=False)


def carriers(data, mask):
    nddata, units = pytest.importorskip("astropy.nddata"), pytest.importorskip("astropy.units")
    from astropy.utils.masked import Masked

    return [
        Masked(data, mask=mask),
        Masked(data * units.m, mask=mask),
        nddata.CCDData(data, mask=mask, unit="adu"),
        nddata.NDData(data, mask=mask.astype("u1")),
        nddata.NDData(lazy(data), mask=mask),
        lazy(Masked(data, mask=mask)),
        lazy(np.ma.masked_array(data, mask)),
    ]


def test_a_carried_mask_counts_as_numpys():
    expected = gt.inpaint(GREY, HOLE, seed=1).result
    for image in carriers(np.where(HOLE, 6e4, GREY), HOLE):
        assert_array_equal(gt.inpaint(image, seed=1).result, expected)
        assert gt.inpaint(GREY, HOLE, example=image, seed=1).result.max() < 150
    for mask in carriers(INSIDE * 1.0, HOLE):
        assert_array_equal(sorted_pixels(GREY, mask).holes, INSIDE & ~HOLE)


def test_a_list_of_masked_planes_keeps_their_masks():
    assert_array_equal(read_array([GREY, np.ma.masked_array(GREY, HOLE)], "image").mask[1], HOLE)


def test_other_things_called_mask_are_not_masks():
    class Labelled(np.ndarray):
        dims, mask = ("y", "x"), HOLE

    assert not sorted_pixels(GREY.view(Labelled)).holes.any()
    assert not sorted_pixels(pytest.importorskip("pandas").DataFrame(GREY)).holes.any()


def test_a_carried_mask_of_another_shape_is_refused():
    with pytest.raises(ValueError, match="the mask that it carries"):
        gt.inpaint(pytest.importorskip("astropy.nddata").NDData(GREY, mask=HOLE[1:]))


def cutout(hidden=0, dtype="u1", full=255):
    colours = [full * (0.5 + 0.05 * grain(k)) for k in range(3)]
    image = np.dstack([*colours, np.full(Y.shape, full)]).astype(dtype)
    image[~INSIDE] = (hidden, hidden, hidden, 0)
    return image


@pytest.mark.parametrize(("dtype", "full"), [("u1", 255), ("u2", 65535), ("f4", 1), ("f8", 255)])
def test_transparent_pixels_are_neither_known_nor_holes(dtype, full):
    image = cutout(np.nan if dtype == "f4" else 0, dtype, full)
    plane = sorted_pixels(image, disc(24, 41, 2), grow=3)
    assert_array_equal(plane.holes | plane.known, INSIDE)


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
@pytest.mark.parametrize("rate", [0, 0.01, 0.7, 3])
def test_four_channels_of_counts_have_no_alpha(dtype, rate):
    counts = np.random.default_rng(0).poisson(rate, (SIDE, SIDE, 4)).astype(dtype)
    assert sorted_pixels(counts).known.all()


def test_alpha_is_a_last_axis_at_the_colours_full_scale():
    assert MarkedImage(read_image(cutout(), -1, 2)).opaque == 255
    assert not MarkedImage(read_image(np.moveaxis(cutout(), -1, 0), 0, 2)).opaque
    assert not MarkedImage(read_image(np.dstack([GREY, GREY, GREY, INSIDE]), "auto", 2)).opaque


@pytest.mark.parametrize("spelling", ["mask", "grown", "masked", "nodata"])
def test_a_saturated_flaw_does_not_make_alpha_of_a_sparse_channel(spelling):
    stains = np.random.default_rng(0).poisson([90, 90, 90, 0.01], (SIDE, SIDE, 4)).astype("u1")
    stains[flaw := disc(24, 24, 8)] = 255
    if spelling == "masked":
        stains = np.ma.masked_array(stains, np.dstack([flaw] * 4))
    mask = {"mask": flaw, "grown": disc(24, 24, 2)}.get(spelling)
    rules = Rules(255 if spelling == "nodata" else None, grow=7 * (spelling == "grown"))
    assert MarkedImage.of(read_image(stains, -1, 2), mask, rules=rules).opaque is None


def test_what_a_mask_hides_does_not_unmake_alpha():
    image, flaw = cutout(), disc(24, 24, 16)
    image[flaw] = 77
    assert MarkedImage.of(read_image(image, -1, 2), flaw).opaque == 255


def test_alpha_of_a_huge_image_is_found_from_a_sample():
    huge = da.full((4, 2**16, 2**16, 4), 255, dtype="u1", chunks=(1, 2048, 2048, 4))
    assert MarkedImage(read_image(huge, "auto", 2)).opaque == 255


@pytest.mark.parametrize("method", ["gaussian", "patches"])
def test_a_fill_across_the_outline_is_opaque_and_ignores_hidden_colours(method):
    hole, black, white = disc(24, 42, 5), cutout(0), cutout(255)
    fills = [gt.inpaint(x, hole, method=method, seed=1).result for x in (black, white, lazy(white))]
    assert_array_equal(fills[0][hole], fills[1][hole])
    assert_array_equal(fills[1], fills[2])
    assert_array_equal(fills[1][~hole], white[~hole])
    assert (fills[0][hole, 3] == 255).all()


def test_a_hole_takes_the_greatest_alpha_that_it_touches():
    image, pane, rim = cutout(), disc(14, 24, 2), disc(24, 40, 3)
    image[INSIDE & ~disc(24, 24, 18), 3] = 90
    image[disc(14, 24, 6), 3] = 128
    fill = gt.inpaint(image, pane | rim, seed=1)
    assert (fill.result[pane, 3] == 128).all()
    assert (fill.result[rim, 3] == 255).all()
    assert not fill.variance[..., 3].any()


def test_extending_and_learning_ignore_hidden_colours():
    black, white = cutout(0), cutout(255)
    grown = [gt.extend(x, (0, 4), seed=1).result for x in (black, white, lazy(white))]
    assert_array_equal(grown[0][SIDE:], grown[1][SIDE:])
    assert_array_equal(grown[1], grown[2])
    assert_array_equal(grown[1][:SIDE, :SIDE], white)
    assert_array_equal(gt.estimate(black).covariance(2), gt.estimate(white).covariance(2))
    assert (gt.synthesize(black, (16, 16), seed=1)[..., 3] == 255).all()


@pytest.mark.parametrize("mark", [True, 255, 7, -1, 1.0, 255.0, 0.5, 0.01, np.nan, np.inf])
@pytest.mark.parametrize("dust", [0, 1e-9])
def test_every_spelling_of_a_hard_mask(mark, dust):
    mask = np.where(HOLE, mark, 0) + dust * grain() if dust else np.where(HOLE, mark, False)
    marked = MarkedImage.of(read_image(GREY, "auto", 2), mask, lazy(mask))
    assert_array_equal(marked.plane(()).holes, HOLE)
    assert_array_equal(marked.plane(()).region != 0, HOLE)
    assert not marked.warnings


def test_a_dusty_mask_file_is_not_refused(tmp_path):
    tifffile.imwrite(tmp_path / "mask.tif", HOLE + 1e-9 * grain())
    assert_array_equal(read_marks(tmp_path / "mask.tif"), HOLE)


def test_dusty_labels_still_match():
    mask, region = disc(24, 10, 3) + 7 * disc(24, 38, 3), np.where(X < 24, 1, 7)
    dusty = gt.inpaint(GREY, mask + 1e-9, region=region - 1e-9, by_label=True, seed=1)
    clean = gt.inpaint(GREY, mask, region=region, by_label=True, seed=1)
    assert_array_equal(dusty.result, clean.result)


@pytest.mark.parametrize("load", [np.asarray, lazy])
@pytest.mark.parametrize("peak", [0.4, 1, 255])
def test_a_soft_mask_is_cut_at_half_its_peak_and_says_so(load, peak):
    soft = peak * ndimage.zoom(HOLE[::2, ::2] * 1.0, 2)
    with warnings.catch_warnings(record=True, action="always") as caught:
        fill = gt.extend(load(GREY), (0, 2), load(soft), seed=1)
        result, said = np.asarray(fill.result), fill.report.warnings
    assert_array_equal(result[:SIDE, :SIDE] != GREY, soft >= (soft.max() if peak < 1 else peak) / 2)
    assert any("mask is soft" in text for text in said)
    assert set(said) == {str(w.message) for w in caught if w.category is gt.GausstexWarning}


def test_a_soft_region_says_so():
    soft = ndimage.gaussian_filter(INSIDE * 1.0, 2)
    with pytest.warns(gt.GausstexWarning, match="region is soft.*mask"):
        model = gt.estimate(GREY, soft)
    assert_array_equal(model.mean, gt.estimate(GREY, soft >= soft.max() / 2).mean)


JOBS = {
    "inpaint": gt.inpaint,
    "extend": lambda image, **options: gt.extend(image, 2, **options),
    "upscale": lambda image, **options: gt.upscale(image, 2, **options),
}


@pytest.mark.parametrize("load", [np.asarray, lazy])
@pytest.mark.parametrize("job", JOBS)
def test_a_blank_plane_is_left_and_named(job, load):
    stack = np.where(HOLE, -9, [GREY, GREY, GREY.T])[:, 12:36, 12:36].astype("i2")
    stack[1] = -9
    with warnings.catch_warnings(action="ignore", category=gt.GausstexWarning):
        fill = JOBS[job](load(stack), nodata=-9, seed=1)
        result, kriging, variance = da.compute(fill.result, fill.kriging, fill.variance)
        named = [text[:8] for text in fill.report.warnings if text.startswith("Plane")]
        alone = JOBS[job](stack[2], nodata=-9, seed=1, plane=2).result
    assert named == ["Plane 1 "]
    assert (result[1] == -9).all()
    assert_array_equal(result[2], alone)
    for made in (kriging, variance):
        assert np.isnan(made[1]).all()
        assert np.isfinite(made[::2]).all()


@pytest.mark.parametrize("load", [np.asarray, lazy])
@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize("stack", [(), (1,), (2,)])
def test_nothing_but_blank_planes_is_an_error(job, load, stack):
    blank = load(np.full((*stack, 16, 16), np.nan))
    if isinstance(blank, da.Array) and np.prod(stack) > 1:  # no block sees the other planes
        named = [text for text in JOBS[job](blank).report.warnings if text.startswith("Plane")]
        assert len(named) == np.prod(stack)
        return
    with pytest.raises(ValueError, match="No known pixel"):
        np.asarray(JOBS[job](blank).result)
