"""Finding flaws on the command line."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from astropy.wcs import WCS
from numpy.testing import assert_array_equal
from PIL import Image

import napari_gausstex as gt
from napari_gausstex.files.formats import read

STACK = np.random.default_rng(0).normal(100, 5, (2, 96, 80)).astype(np.uint8)
STACK[0, 20, 30], STACK[0, 70, 50], STACK[0, 50, 10], STACK[1, 40, 60] = 250, 0, 150, 250
FRAME = STACK[0]


@pytest.fixture
def run(gausstex):
    tifffile.imwrite("frame.tif", FRAME)

    def run(line, code=0):
        outcome = gausstex(*line.split())
        assert outcome.exit_code == code, outcome.output
        return outcome

    return run


@pytest.fixture(params=[False, True], ids=["in memory", "streamed"])
def either_way(request, monkeypatch):
    if request.param:
        monkeypatch.setattr("napari_gausstex.cli._batch.MOST_IN_MEMORY", 0)


def pixels(name):
    return read(Path(name)).loaded().pixels


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("--sign dark", {"sign": "dark"}),
        ("--threshold 16", {"threshold": 16}),
        ("--size 6", {"size": 6}),
        ("--nodata 250", {"nodata": 250}),
    ],
)
def test_the_flags_are_the_keywords(run, flags, keywords):
    expected = gt.find_flaws(FRAME, **keywords)
    assert (expected != gt.find_flaws(FRAME)).any()
    assert run(f"find frame.tif {flags} -o mask.png").stdout == "Wrote mask.png\n"
    assert_array_equal(pixels("mask.png"), 255 * expected)


@pytest.mark.usefixtures("either_way")
def test_a_folder_gets_masks_that_inpaint_takes(run):
    Path("in").mkdir()
    images = {"stack": STACK, "colour": np.dstack([FRAME, STACK[1], FRAME[::-1]])}
    tifffile.imwrite("in/stack.tif", STACK)
    Image.fromarray(images["colour"]).save("in/colour.png")
    run("find in -o masks/")
    run("inpaint in --mask masks --seed 1 -o two/")
    run("inpaint in --find --seed 1 -o one/ --save-mask one/")
    for name, file in {"stack": "stack.tif", "colour": "colour.png"}.items():
        expected = gt.find_flaws(images[name])
        assert expected.any()
        for folder in ("masks", "one"):
            assert_array_equal(pixels(f"{folder}/{name}_mask.tif"), 255 * expected)
        assert_array_equal(pixels(f"one/{file}"), pixels(f"two/{file}"))
    assert abs(int(pixels("one/stack.tif")[0, 20, 30]) - 100) < 25


@pytest.mark.usefixtures("either_way")
def test_other_frames_and_a_protected_region(run):
    stack, keep = STACK.copy(), np.zeros(FRAME.shape, bool)
    stack[:, 10, 10], keep[60:80] = 250, True
    np.save("stack.npy", stack)
    np.save("keep.npy", keep)
    expected = gt.find_flaws(stack, along=0, protect=keep)
    assert expected[0, (20, 10, 70), (30, 10, 50)].tolist() == [True, False, False]
    flags = "--along 0 --protect keep.npy"
    assert "leave out --along when" in run(f"find stack.npy {flags} -o mask.npy").stderr
    assert_array_equal(pixels("mask.npy"), 255 * expected)
    run(f"inpaint stack.npy --find {flags} --seed 1 -o out.npy")
    assert_array_equal(pixels("out.npy"), gt.inpaint(stack, expected, along=0, seed=1).result)
    assert "would replace" in run(f"find stack.npy {flags} -o keep.npy --overwrite", 1).stderr


def test_the_size_is_measured_or_missed_aloud(run):
    bead = np.hypot(*np.ogrid[-40:56, -50:30]) < 6
    np.save("bead.npy", FRAME - 40.0 * bead)
    run("find bead.npy --size auto -o mask.npy")
    assert pixels("mask.npy")[bead].all()
    assert "No round spots" in run("find frame.tif --size auto -o none.npy").stderr


def test_a_mask_keeps_the_sky_and_nothing_of_the_values(run):
    sky = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 202.5, "CDELT1": -1e-4}
    unit = fits.PrimaryHDU(FRAME.astype(np.int16), fits.Header(sky))
    unit.header.update(BSCALE=0.5, BZERO=10, BLANK=0, BUNIT="adu")
    unit.writeto("sky.fits")
    run("find sky.fits -o mask.fits")
    mask, header = fits.getdata("mask.fits", header=True)
    assert mask.dtype == np.uint8
    assert (mask[20, 30], mask[70, 50]) == (255, 0)  # the second is missing, and so no flaw
    assert (header.get("BSCALE", 1), header.get("BZERO", 0)) == (1, 0)
    assert not {"BLANK", "BUNIT"} & set(header)
    assert WCS(header).wcs.compare(WCS(unit.header).wcs)


@pytest.mark.usefixtures("either_way")
def test_flaws_join_a_given_mask(run):
    hole = np.zeros(FRAME.shape, bool)
    hole[5:9, 60:64] = True
    np.save("hole.npy", hole)
    np.save("stack.npy", STACK)
    run("inpaint stack.npy hole.npy --find --seed 1 -o out.npy --save-mask used.npy")
    used = gt.find_flaws(STACK) | hole
    assert_array_equal(pixels("used.npy"), 255 * used)
    assert_array_equal(pixels("out.npy"), gt.inpaint(STACK, used, seed=1).result)


@pytest.mark.usefixtures("either_way")
def test_a_clean_image_comes_back_as_it_was(run):
    np.save("clean.npy", clean := STACK[1, :, :50])
    run("inpaint clean.npy --find -o out.npy")
    assert_array_equal(pixels("out.npy"), clean)


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("line", ["find bad.npy", "inpaint bad.npy --find"])
def test_a_large_share_is_a_warning(run, line):
    bad = FRAME.copy()
    for y, x in np.ndindex(11, 9):
        top, left = 8 * np.array([y, x]) + np.random.default_rng([y, x]).integers(2, 6, 2)
        bad[top : top + 2, left : left + 3] = 250
    np.save("bad.npy", bad)
    with pytest.warns(gt.GausstexWarning) as caught:
        gt.find_flaws(bad)
    assert run(f"{line} -o out.npy").stderr.count(str(caught[0].message)[:30]) == 1


@pytest.mark.parametrize(
    ("line", "code", "words"),
    [
        ("find frame.tif --threshold 1 -o out.tif", 1, "--threshold"),
        ("find frame.tif --size -1 -o out.tif", 1, "--size"),
        ("find frame.tif -o out.jpg", 1, "JPEG"),
        ("find frame.tif -o frame.tif --overwrite", 1, "would replace the image"),
        ("inpaint frame.tif --find -o out.tif --save-mask frame.tif --overwrite", 1, "the image"),
        ("find frame.tif --size big -o out.tif", 2, "or auto"),
        ("find frame.tif --along 0 -o out.tif", 1, "one plane"),
        ("inpaint frame.tif --protect frame.tif -o out.tif", 2, "--protect needs --find"),
        ("inpaint frame.tif --size 5 -o out.tif", 2, "--size needs --find"),
        ("inpaint frame.tif --save-mask m.tif -o out.tif", 2, "--save-mask needs --find"),
        ("inpaint frame.tif --find --categorical -o out.tif", 2, "--categorical"),
    ],
)
def test_bad_requests_leave_nothing(run, line, code, words):
    assert words in run(line, code).stderr
    assert [path.name for path in Path().iterdir()] == ["frame.tif"]
    assert_array_equal(pixels("frame.tif"), FRAME)
