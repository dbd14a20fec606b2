"""The patch method on the command line."""

from pathlib import Path

import mrcfile
import numpy as np
import pytest
from astropy.io import fits
from numpy.testing import assert_array_equal
from PIL import Image
from skimage import data

import napari_gausstex as gt
from napari_gausstex.files.formats import read

WALL = data.brick()[:128, :120]
COLOUR = np.dstack([WALL, WALL // 2, 255 - WALL])
HOLE = np.pad(np.ones((20, 12), bool), 54)
FILL = "--mask hole.png --method patches --seed 1"


@pytest.fixture
def run(gausstex):
    for name, array in {"wall": WALL, "colour": COLOUR, "hole": HOLE}.items():
        Image.fromarray(array).save(f"{name}.png")

    def run(line, code=0):
        outcome = gausstex(*line.split())
        assert outcome.exit_code == code, outcome.output
        return outcome

    return run


def pixels(name):
    return read(Path(name)).loaded().pixels


@pytest.mark.parametrize("streamed", [False, True])
@pytest.mark.parametrize("name", ["source.tif", "source.npy", "source.zarr"])
def test_a_fill_and_its_source_take_one_draw(run, monkeypatch, name, streamed):
    expected = gt.inpaint(COLOUR, HOLE, method="patches", seed=1)
    for part in ("kriging", "innovation", "variance"):
        monkeypatch.delattr(gt.Result, part)
    if streamed:
        monkeypatch.setattr("napari_gausstex.cli._batch.MOST_IN_MEMORY", 0)
    said = run(f"inpaint colour.png {FILL} -o out.png --source {name}").stdout
    assert_array_equal(pixels("out.png"), expected.result)
    assert_array_equal(pixels(name), expected.source, strict=True)
    assert all(method in said for method in expected.report.methods) != streamed


def test_the_source_of_a_stack_goes_to_a_format_that_holds_it(run):
    stack = np.stack([WALL, WALL[::-1]]).astype(np.float32)
    mrcfile.write("tilts.mrc", stack)
    run(f"inpaint tilts.mrc {FILL} -o out/ --source out/ --kriging out/")
    expected = gt.inpaint(stack, HOLE, method="patches", seed=1)
    assert_array_equal(pixels("out/tilts_source.tif"), expected.source)
    assert_array_equal(pixels("out/tilts_kriging.mrc"), expected.kriging)


@pytest.mark.parametrize("dtype", [np.uint8, np.int32, np.float32])
def test_coordinates_take_no_unit_or_scale_from_the_values(run, dtype):
    frame = fits.PrimaryHDU(WALL.astype(dtype))
    frame.header.update(BUNIT="Jy", BSCALE=0.5, BZERO=3)
    frame.writeto("frame.fits")
    run(f"inpaint frame.fits {FILL} -o out.fits --source source.fits")
    source, header = fits.getdata("source.fits", header=True)
    expected = gt.inpaint(pixels("frame.fits"), HOLE, method="patches", seed=1).source
    assert_array_equal(np.moveaxis(source, 0, -1), expected)
    assert (header["BUNIT"], header["BITPIX"]) == ("pixel", 32)


@pytest.mark.parametrize(
    ("flags", "words"), [("--source s.png", "s.png"), ("--variant paper", "no patches")]
)
def test_what_cannot_be_done_is_refused(run, flags, words):
    assert words in run(f"inpaint wall.png {FILL} -o out.png {flags}", 1).stderr
    assert not Path("out.png").exists()


def test_synthesis_by_patches(run):
    run("synthesize wall.png --size 60x40 --method patches --seed 1 -o out.png")
    assert_array_equal(pixels("out.png"), gt.synthesize(WALL, (40, 60), method="patches", seed=1))
