"""What a file says of the job that made it, batches that resume, and `gausstex extend`."""

from importlib.metadata import version
from pathlib import Path

import mrcfile
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from helpers import disc, texture
from PIL import Image

import napari_gausstex as gt
from napari_gausstex.files.formats import read
from napari_gausstex.files.record import Record

PLANE, HOLE = texture((40, 48)).astype(np.float32), disc((40, 48), 5)
START = f"gausstex {version('napari-gausstex')}"
FILL = f"{START} inpaint made {HOLE.sum()} of 1920 pixels: seed=7 mask=hole.png"


@pytest.fixture
def run(gausstex):
    Path("secret").mkdir()
    Image.fromarray(HOLE).save("secret/hole.png")
    tifffile.imwrite("a.tif", PLANE)

    def run(line, code=0):
        outcome = gausstex(*line.split())
        assert outcome.exit_code == code, outcome.output
        return outcome.output

    return run


def history(name):
    if name.endswith(".fits"):
        return " ".join(line.strip() for line in fits.getheader(name)["HISTORY"])
    if name.endswith(".mrc"):
        with mrcfile.open(name) as file:
            return " ".join(file.get_labels()[1:])  # after mrcfile's own
    with tifffile.TiffFile(name) as file:
        return file.pages[0].tags["ImageHistory"].value.replace("\n", " ")


@pytest.mark.parametrize("ending", ["fits", "mrc", "tif"])
@pytest.mark.parametrize("most", [0, 2**23], ids=["streamed", "in memory"])
def test_each_fill_adds_its_record(run, monkeypatch, ending, most):
    monkeypatch.setattr("napari_gausstex.cli._batch.MOST_IN_MEMORY", most)
    run(f"inpaint a.tif --mask secret/hole.png --seed 7 -o b.{ending} --variance secret/v.tif")
    assert history(f"b.{ending}") == FILL
    assert history("secret/v.tif") == f"{START} inpaint (variance): seed=7 mask=hole.png"
    run(f"inpaint b.{ending} secret/hole.png --seed 7 --border 4 -o c.{ending}")
    assert history(f"c.{ending}") == f"{FILL} {FILL} border=4"


def test_a_pixel_counts_once_whatever_its_channels(run):
    tifffile.imwrite("rgb.tif", np.dstack([PLANE, PLANE**2, -PLANE]), photometric="rgb")
    run("inpaint rgb.tif secret/hole.png --seed 7 -o b.tif")
    assert history("b.tif") == FILL


def test_full_labels_are_kept_and_the_loss_is_named(run):
    with mrcfile.new("a.mrc", PLANE) as file:
        for n in range(9):
            file.add_label(f"step {n}")
    assert "the record of this job" in run("inpaint a.mrc secret/hole.png -o b.mrc")
    assert history("b.mrc") == " ".join(f"step {n}" for n in range(9))


def test_a_name_stays_text_in_a_record():
    line = Record("inpaint", {"mask": Path("home/a\nEND = 'é\x7f'.png")}).line(1)
    assert line == f"""{START} inpaint: mask="a\\nEND = '\\u00e9\\u007f'.png\""""


def test_a_batch_resumes(run):
    tifffile.imwrite("b.tif", PLANE)
    batch = "inpaint a.tif b.tif --mask secret/hole.png -o out --skip-existing"
    Path("out").mkdir()
    Path("out/a.tif").write_text("done")
    assert "Skipped a.tif" in run(batch)
    assert Path("out/a.tif").read_text() == "done"
    assert read(Path("out/b.tif")).pixels.shape == PLANE.shape
    assert run(batch).count("Skipped") == 2
    assert "is not there to go with it" in run(f"{batch} --variance out", 1)
    assert "Give one" in run(f"{batch} --overwrite", 1)
    assert "its own output" in run(batch.replace("-o out", "-o ./"), 1)


def test_extend_gives_the_librarys_pixels_and_names_the_place_that_is_lost(run):
    fits.writeto("a.fits", PLANE, fits.Header({"CRPIX1": 3.0, "OBJECT": "sky"}))
    assert "Left out" in run("extend a.fits --margin 1,2,3,4 --seed 7 -o b.fits")
    expected = gt.extend(PLANE, ((2, 4), (1, 3)), seed=7).result
    np.testing.assert_array_equal(fits.getdata("b.fits"), expected)
    assert "CRPIX1" not in fits.getheader("b.fits")
    assert f"extend made {46 * 52 - 1920} of {46 * 52} pixels" in history("b.fits")
    run("extend a.tif --margin 3,0 -o b.tif")
    assert tifffile.imread("b.tif").shape == (40, 54)
    run("extend a.tif --margin 1,2,3 -o c.tif", 2)
