"""WebP, JPEG 2000, AVIF, TGA, Netpbm and Radiance HDR, and the record in any photograph."""

from dataclasses import replace

import imagecodecs
import numpy as np
import pytest
import rasterio
from files_helpers import noise, told, write
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageOps

from napari_gausstex.files.faults import FileError
from napari_gausstex.files.formats import read
from napari_gausstex.files.picture import Extra, Picture


def picture_of(pixels):
    return Picture(pixels, "YXS"[: pixels.ndim], alpha=pixels.shape[2:] in ((2,), (4,)))


@pytest.mark.parametrize("samples", [(), (2,), (3,), (4,)])
@pytest.mark.parametrize("ending", ["webp", "jp2", "j2k", "avif", "tga"])
def test_eight_bits_are_written_without_loss(tmp_path, ending, samples):
    pixels, path = noise((21, 34, *samples)), tmp_path / f"a.{ending}"
    assert not told(path, picture_of(pixels))
    assert_array_equal(read(path).pixels, pixels, strict=True)
    with Image.open(path) as image:
        assert_array_equal(image.convert("RGBA"), Image.fromarray(pixels).convert("RGBA"))
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(FileError, match="Cannot read"):
        read(path)


def netpbm(pixels, bits):
    head = b"P%d\n# stage 4\n34 21\n%d\n" % (pixels.ndim + 3, 2**bits - 1)
    return head + pixels.astype(">u2").tobytes()


ENCODERS = {
    "jp2": lambda pixels, bits: imagecodecs.jpeg2k_encode(pixels, bitspersample=bits),
    "avif": lambda pixels, bits: imagecodecs.avif_encode(pixels, 100, bitspersample=bits),
    "pnm": netpbm,
}


@pytest.mark.parametrize("samples", [(), (3,)])
@pytest.mark.parametrize(
    ("ending", "bits"),
    [("jp2", 16), ("jp2", 12), ("avif", 12), ("avif", 10), ("pnm", 16), ("pnm", 10)],
)
def test_the_depth_is_kept(tmp_path, ending, bits, samples):
    pixels = noise((21, 34, *samples), "uint16") >> (16 - bits)
    (source := tmp_path / f"a.{ending}").write_bytes(ENCODERS[ending](pixels, bits))
    target = tmp_path / f"b.{ending}"
    assert not told(target, read(source))
    for picture in map(read, (source, target)):
        assert_array_equal(picture.pixels, pixels, strict=True)
        assert picture.extra("range", (0, 65_535)) == (0, 2**bits - 1)


@pytest.mark.parametrize("name", ["a.jp2", "a.pgm"])
def test_values_past_the_depth_widen_it(tmp_path, name):
    picture = picture_of(noise((9, 8), "uint16")).noting("range", (0, 4095))
    assert_array_equal(read(write(tmp_path / name, picture)).pixels, picture.pixels)


def test_plain_pgm_is_not_stretched(tmp_path):
    (path := tmp_path / "a.pgm").write_text("P2\n# a note\n3 2\n15\n0 1 2 # row\n13 14 15\n")
    assert read(path).pixels.tolist() == [[0, 1, 2], [13, 14, 15]]
    assert (
        write(tmp_path / "b.pgm", read(path)).read_bytes()
        == b"P5\n# a note\n3 2\n15\n\0\1\2\r\16\17"
    )
    path.write_text("P2 3 2 15 0 1 2")
    with pytest.raises(FileError, match="cut short"):
        read(path)


@pytest.mark.parametrize("bands", [4, 5])
def test_a_jpeg_2000_map_keeps_its_bands_and_names_its_coordinates(tmp_path, bands):
    pixels = noise((bands, 40, 50), "int16")
    place = {"crs": "EPSG:32631", "transform": rasterio.Affine(10, 0, 5e5, 0, -10, 4e6)}
    exact = {"dtype": "int16", "reversible": "YES", "quality": 100}
    with rasterio.open(
        tmp_path / "a.jp2", "w", "JP2OpenJPEG", 50, 40, bands, **place, **exact
    ) as f:
        f.write(pixels)
    picture = read(tmp_path / "a.jp2")
    assert (picture.axes, picture.alpha, picture.lossy) == ("YXC", False, False)
    assert_array_equal(picture.arranged("YX").pixels, pixels)
    assert "GeoJP2" in told(tmp_path / "a.tif", picture)


@pytest.mark.parametrize("ending", ["webp", "avif"])
def test_a_lossy_photo_is_upright_and_its_metadata_accounted_for(tmp_path, ending):
    exif = Image.Exif()
    exif[274], exif[270] = 6, "a wall"
    Image.fromarray(noise((16, 24, 3))).save(
        path := tmp_path / f"a.{ending}", exif=exif, xmp=b"<x/>"
    )
    picture = read(path)
    with Image.open(path) as image:
        assert_allclose(picture.pixels, ImageOps.exif_transpose(image), atol=3 * (ending == "avif"))
    assert picture.lossy
    assert "the EXIF metadata; the XMP metadata" in told(tmp_path / "b.avif", picture)
    assert not told(tmp_path / "b.webp", picture)
    with Image.open(tmp_path / "b.webp") as image:
        assert (image.getexif()[270], image.info["xmp"]) == ("a wall", b"<x/>")
        assert_array_equal(ImageOps.exif_transpose(image), picture.pixels)


@pytest.mark.parametrize("ending", ["webp", "avif"])
def test_an_animation_has_all_its_frames(tmp_path, ending):
    first, *rest = map(Image.fromarray, noise((3, 16, 24, 3)))
    first.save(tmp_path / f"a.{ending}", save_all=True, append_images=rest, duration=50)
    picture = read(tmp_path / f"a.{ending}")
    assert (picture.axes, picture.pixels.shape) == ("TYXS", (3, 16, 24, 3))


def test_a_tga_keeps_its_palette(tmp_path):
    (source := Image.fromarray(noise((9, 8, 3))).quantize(7)).save(tmp_path / "a.tga", rle=True)
    with Image.open(write(tmp_path / "b.tga", read(tmp_path / "a.tga"))) as image:
        assert_array_equal(image, source)
        assert_array_equal(image.convert("RGB"), source.convert("RGB"))


def test_radiance(tmp_path):
    pixels = 10 ** np.random.default_rng(0).uniform(-3, 3, (9, 12, 3))
    path = tmp_path / "a.hdr"
    assert "loses detail" in told(path, picture_of(pixels))
    path.write_bytes(path.read_bytes().replace(b"FORMAT", b"EXPOSURE=2\nFORMAT"))
    picture = read(path)
    assert (abs(picture.pixels - pixels) <= pixels.max(-1, keepdims=True) / 128).all()
    assert not told(tmp_path / "b.hdr", picture)
    assert (tmp_path / "b.hdr").read_bytes() == path.read_bytes()
    assert "no negative" in told(tmp_path / "c.hdr", replace(picture, pixels=-pixels))
    path.write_bytes(path.read_bytes().replace(b"-Y 9", b"+Y 9"))
    with pytest.raises(FileError, match="rows from the top"):
        read(path)


@pytest.mark.parametrize("ending", ["png", "jpg", "gif", "ppm", "hdr"])
def test_a_record_joins_the_earlier_ones(tmp_path, ending):
    picture = picture_of(noise((9, 8, 3), "float32" if ending == "hdr" else "uint8"))
    for name, line in (("a", "first, of Zoë"), ("b", "second")):
        path = tmp_path / f"{name}.{ending}"
        assert "Left out" not in told(path, picture.adding(Extra("record", "the record", line)))
        picture = read(path)
    data = path.read_bytes()
    assert data.count("first, of Zoë".encode()) == data.count(b"second") == 1
    if ending == "png":
        with Image.open(path) as image:
            assert image.text == {"History": "first, of Zoë\nsecond"}
