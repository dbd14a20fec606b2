"""What holds for files of every format: nothing is lost unnamed, and missing pixels stay so."""

import os
import signal
import stat
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from astropy.io import fits
from files_helpers import grain
from PIL import Image

from napari_gausstex.files.blocks import Raw

HOLE = np.zeros((48, 64), bool)
HOLE[20:28, 24:34] = True
SKY = grain(dtype="f4")


@pytest.fixture
def run(gausstex):
    Image.fromarray(HOLE).save("hole.png")
    Image.fromarray(grain()).save("a.png")
    flags = HOLE * 4 + (np.indices(HOLE.shape).sum(0) % 50 == 0) * 16
    units = [fits.ImageHDU(SKY, name="SCI"), fits.ImageHDU(flags.astype("i2"), name="DQ")]
    fits.HDUList([fits.PrimaryHDU(), *units]).writeto("frame.fits")

    def run(line, code=0):
        outcome = gausstex(*line.split(), "--seed", "1")
        assert outcome.exit_code == code, outcome.output
        return outcome.stderr

    return run


def nodata_tiff(name, pixels, text):
    tifffile.imwrite(name, pixels, extratags=[(42113, "s", 0, text, True)])


def test_what_another_format_cannot_carry_is_named(run):
    assert "DQ" in run("inpaint frame.fits hole.png -o out.tif")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("upscale frame.fits --factor 2 -o frame.fits", "only copy"),
        ("synthesize a.png --size 32 -o frame.fits", "only copy"),
        ("synthesize frame.fits --size 32 -o frame.fits", "replace the example"),
        ("inpaint frame.fits hole.png -o other.fits --variance frame.fits", "replace the image"),
        ("inpaint a.png --mask frame.fits[DQ] -o frame.fits", "replace the mask"),
    ],
)
def test_the_only_copy_is_never_replaced(run, line, words):
    before = Path("frame.fits").read_bytes()
    assert words in run(f"{line} --overwrite", 1)
    assert Path("frame.fits").read_bytes() == before


def test_an_earlier_output_is_no_only_copy(run):
    run("inpaint frame.fits hole.png -o out.fits")
    run("upscale frame.fits --factor 2 -o out.fits --overwrite")
    assert fits.getdata("out.fits").shape == (96, 128)


def test_a_group_is_not_replaced_by_one_image(run):
    group = zarr.open_group("g.zarr", mode="w")
    for name in "ab":
        group.create_array(name, data=SKY)
    run("inpaint g.zarr/a hole.png -o g.zarr --overwrite", 1)
    run("inpaint a.png hole.png -o g.zarr --overwrite", 1)
    assert sorted(zarr.open_group("g.zarr").keys()) == ["a", "b"]


@pytest.mark.parametrize("name", ["out.tif", "out.zarr"])
def test_replacing_keeps_permissions(run, name):
    run(f"inpaint a.png hole.png -o {name}")
    Path(name).chmod(0o750)
    run(f"inpaint a.png hole.png -o {name} --overwrite")
    assert stat.S_IMODE(Path(name).stat().st_mode) == 0o750


def test_a_link_stays_a_link(run):
    Path("link.png").symlink_to("a.png")
    run("inpaint link.png hole.png -o link.png --overwrite")
    assert Path("link.png").is_symlink()
    assert (np.asarray(Image.open("a.png")) != grain()).any()


def test_a_hang_up_leaves_nothing(run, monkeypatch):
    monkeypatch.setattr("napari_gausstex.cli._batch.MOST_IN_MEMORY", 0)
    monkeypatch.setattr(Raw, "__setitem__", lambda *_: os.kill(os.getpid(), signal.SIGHUP))
    before, handler = set(Path().iterdir()), signal.signal(signal.SIGHUP, lambda *_: None)
    try:
        run("synthesize a.png --size 64 -o out.tif", 130)
    finally:
        signal.signal(signal.SIGHUP, handler)
    assert set(Path().iterdir()) == before


@pytest.mark.parametrize("mask", ["frame.fits[DQ]", "[DQ]"])
def test_flags_choose_the_holes(run, mask):
    run(f"inpaint frame.fits --mask {mask} --mask-bits 4,8 -o out.fits")
    np.testing.assert_array_equal(fits.getdata("out.fits", "SCI") != SKY, HOLE)


def test_a_chip_takes_its_own_flags(run):
    chips = [
        fits.ImageHDU(data, name=name, ver=chip)
        for chip, flags in ((1, np.roll(HOLE, 9, 0)), (2, HOLE))
        for name, data in (("SCI", SKY), ("DQ", flags.astype("i2")))
    ]
    fits.HDUList([fits.PrimaryHDU(), *chips]).writeto("chips.fits")
    run("inpaint chips.fits[SCI,2] --mask [DQ] -o out.fits")
    np.testing.assert_array_equal(fits.getdata("out.fits", "SCI", 2) != SKY, HOLE)


def test_a_masks_own_nodata_is_no_hole(run):
    marks = HOLE.astype("u1")
    marks[:5] = 255
    nodata_tiff("mask.tif", marks, "255")
    run("inpaint frame.fits mask.tif -o out.fits")
    np.testing.assert_array_equal(fits.getdata("out.fits", "SCI") != SKY, HOLE)


@pytest.mark.parametrize("text", ["-3.40282306073709653e+38", "-3.40282e+38", "-3.4028235e38"])
def test_rounded_nodata_is_matched(run, text):
    nodata_tiff("map.tif", np.where(HOLE, np.finfo("f4").min, SKY), text)
    run("inpaint map.tif -o out.tif")
    assert tifffile.imread("out.tif").min() > 0


def test_nodata_survives_a_format_that_has_none(run):
    nodata_tiff("map.tif", np.where(HOLE, -9999, SKY), "-9999")
    run("inpaint map.tif --missing keep -o out.npy")
    np.testing.assert_array_equal(np.isnan(np.load("out.npy")), HOLE)
    nodata_tiff("whole.tif", np.where(HOLE, -9999, SKY).astype("i2"), "-9999")
    assert "-9999 as no-data" in run("inpaint whole.tif --missing keep -o whole.npy")


@pytest.mark.parametrize("streamed", [False, True])
def test_invalid_pixels_that_are_kept_stay_invalid(run, monkeypatch, streamed):
    if streamed:
        monkeypatch.setattr("napari_gausstex.cli._batch.MOST_IN_MEMORY", 0)
    frame = np.zeros_like(HOLE)
    frame[:, :8] = True
    with tifffile.TiffWriter("map.tif") as file:
        file.write(SKY * ~(frame | HOLE), metadata=None)
        file.write(~(frame | HOLE), subfiletype=4, photometric="mask", metadata=None)
    run("inpaint map.tif --missing inner -o out.npy")
    np.testing.assert_array_equal(np.isnan(np.load("out.npy")), frame)


def test_colours_can_be_filled_one_by_one(run):
    Image.fromarray(colours := grain((48, 64, 3))).save("rgb.png")
    run("inpaint rgb.png hole.png --channel-axis none -o out.png")
    np.testing.assert_array_equal(np.asarray(Image.open("out.png"))[~HOLE], colours[~HOLE])


def test_a_folder_of_masks_serves_names_with_two_endings(run):
    for name in ("in", "masks"):
        Path(name).mkdir()
    tifffile.imwrite("in/a.b.ome.tif", SKY)
    Path("in/notes.doc").touch()
    Image.fromarray(HOLE).save("masks/a.b_mask.png")
    assert "notes.doc" in run("inpaint in --mask masks -o out/ --variance out/")
    assert {path.name for path in Path("out").iterdir()} == {"a.b.ome.tif", "a.b_variance.ome.tif"}


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("inpaint a.png hole.png --volume", "--volume and --channel-axis"),
        ("inpaint a.png hole.png --by-label", "--by-label needs"),
        ("inpaint a.png hole.png --region hole.png --example a.png", "--region and --example"),
        ("inpaint a.png hole.png --variant paper --histogram", "--adapt, --by-label and --hist"),
        ("upscale a.png --factor 1", "--blur gaussian"),
        ("upscale a.png --factor 2 --width 2", "--width belongs to --blur gaussian"),
        ("inpaint by_label.png hole.png", "read by_label.png"),
    ],
)
def test_messages_name_flags(run, line, words):
    assert words in run(f"{line} -o out.png", 1)
