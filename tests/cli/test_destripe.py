"""Removing stripes on the command line."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import napari_gausstex as gt

_GENERATOR = np.random.default_rng(0)
SCAN = (_GENERATOR.normal(100, 2, (64, 80)) + _GENERATOR.normal(0, 6, 80)).astype(np.uint8)


@pytest.fixture(params=[False, True], ids=["in memory", "streamed"])
def run(gausstex, request, monkeypatch):
    if request.param:
        monkeypatch.setattr("napari_gausstex.cli._batch.MOST_IN_MEMORY", 0)

    def run(line, code=0):
        outcome = gausstex("destripe", *line.split())
        assert outcome.exit_code == code, outcome.output
        return outcome.output

    return run


def test_the_parts_are_the_librarys_and_the_header_is_kept(run):
    fits.writeto("scan.fits", SCAN, fits.Header({"OBJECT": "flat"}))
    said = run("scan.fits -o clean.fits --stripes s.tif --variance v.npy --kriging k.npy")
    clean = gt.destripe(SCAN)
    assert clean.report.summary in said
    assert fits.getval("clean.fits", "OBJECT") == "flat"
    assert_array_equal(fits.getdata("clean.fits"), clean.result)
    assert_allclose(tifffile.imread("s.tif"), clean.stripes)
    assert_allclose([np.load("v.npy"), np.load("k.npy")], [clean.variance, clean.kriging])


def test_a_folder_with_masks_and_an_angle(run):
    mask, colour = np.zeros_like(SCAN), np.stack([SCAN, SCAN[:, ::-1], SCAN + 9], -1)
    mask[:30, 20:40] = 255
    for folder, pixels in {"scans": colour, "masks": mask}.items():
        Path(folder).mkdir()
        Image.fromarray(pixels).save(f"{folder}/a.png")
    run("scans --mask masks --angle 0 -o out/ --stripes out/")
    assert_array_equal(Image.open("out/a.png"), gt.destripe(colour, mask, angle=0).result)
    assert tifffile.imread("out/a_stripes.tif").shape == colour.shape


def test_no_data_stays_and_no_pixel_becomes_it(run):
    tifffile.imwrite("scan.tif", SCAN)
    run("scan.tif --nodata 100 -o clean.tif")
    clean = tifffile.imread("clean.tif")
    assert_array_equal(clean == 100, SCAN == 100)
    assert clean.std() < 3


def test_a_bad_angle_writes_nothing(run):
    tifffile.imwrite("scan.tif", SCAN)
    assert "--angle must be" in run("scan.tif --angle nan -o clean.tif", 1)
    assert [path.name for path in Path().iterdir()] == ["scan.tif"]
