"""Unusual layouts and depths, and files that are cut short."""

import pickle
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np
import psutil
import pytest
import rasterio
import tifffile
from files_helpers import grain, noise, told, write
from PIL import Image

from napari_gausstex.files.faults import FileError
from napari_gausstex.files.formats import read
from napari_gausstex.files.palettes import has_classes
from napari_gausstex.files.picture import Picture
from napari_gausstex.files.printing import is_for_print
from napari_gausstex.files.units import Step

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
same = np.testing.assert_array_equal
A, B = Path("a.tif"), Path("b.tif")


@pytest.fixture(autouse=True)
def _lazily_in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("napari_gausstex.files.tiff.reading._SMALL", 0)
    monkeypatch.setattr("napari_gausstex.files.blocks._SIDE", 16)


@pytest.mark.parametrize("compression", ["raw", "tiff_lzw"])
def test_a_lone_page_has_two_axes(compression):
    Image.fromarray(pixels := noise((8, 9))).save(A, compression=compression)
    assert read(A).axes == "YX"
    same(read(A).pixels, pixels)


@pytest.mark.parametrize(
    ("shape", "layout"),
    [
        ((37, 41), {"rowsperstrip": 5}),
        ((1, 41), {}),
        ((2, 1, 37, 41, 1), {"tile": (16, 32)}),
        ((2, 5, 37, 41, 3), {"tile": (32, 16), "photometric": "rgb"}),
        ((2, 3, 37, 41), {"rowsperstrip": 7, "photometric": "rgb", "planarconfig": "separate"}),
        ((5, 37, 41), {"tile": (2, 16, 16), "volumetric": True}),
    ],
)
def test_blocks_are_cut_from_any_strips_and_tiles(shape, layout):
    tifffile.imwrite(A, pixels := noise(shape, "int16"), compression="zlib", **layout)
    lazy = read(A).pixels
    same(np.asarray(lazy), pixels, strict=True)
    same(pickle.loads(pickle.dumps(lazy)), pixels)
    assert str(A.resolve()) not in [file.path for file in psutil.Process().open_files()]


@pytest.mark.parametrize("tiled", [False, True])
def test_band_interleaved_jpeg_is_read_as_gdal_reads_it(tiled):
    options = {"compress": "jpeg", "interleave": "band", "blockxsize": 16, "blockysize": 16}
    with rasterio.open(A, "w", "GTiff", 41, 37, 3, dtype="uint8", tiled=tiled, **options) as file:
        file.write(grain((3, 37, 41)))
    with rasterio.open(A) as file:
        np.testing.assert_allclose(read(A).pixels.astype(int), file.read(), atol=1)


@pytest.mark.parametrize("form", ["ome", "imagej"])
@pytest.mark.parametrize("compression", [None, "zlib"])
def test_a_cut_file_is_refused_or_whole(form, compression):
    facts = {"axes": "ZYX", "PhysicalSizeZ": 2, "spacing": 2, "unit": "um"}
    pixels = noise((5, 8, 9))
    tifffile.imwrite(A, pixels, metadata=facts, compression=compression, **{form: True})
    for length in range(A.stat().st_size - 2, 0, -47):
        B.write_bytes(A.read_bytes()[:length])
        try:
            picture = read(B).loaded()
        except FileError:
            continue
        assert (picture.axes, picture.steps.get("Z")) == ("ZYX", Step(2, "micrometer"))
        same(picture.pixels, pixels)


def test_ome_xml_that_ends_in_zeros_is_refused():
    tifffile.imwrite(A, noise((5, 8, 9)), ome=True)
    A.write_bytes(A.read_bytes()[:-40] + bytes(40))
    with pytest.raises(FileError, match="cut short"):
        read(A)


def test_a_strip_with_too_few_pixels_is_refused():
    strips = iter([imagecodecs.zlib_encode(bytes(40))])
    tifffile.imwrite(A, strips, shape=(8, 9), dtype="uint8", compression="zlib")
    with pytest.raises(FileError, match="strip"):
        read(A).loaded()


def test_a_tag_that_points_past_the_end_is_named():
    tifffile.imwrite(A, noise((8, 9)), extratags=[(315, "s", 0, "somebody", True)])
    with tifffile.TiffFile(A) as file:
        at = file.pages[0].tags[315].offset + 8
    A.write_bytes(A.read_bytes()[:at] + b"\x7f" * 4 + A.read_bytes()[at + 4 :])
    assert "the damaged TIFF tag Artist" in told(B, read(A))


@pytest.mark.parametrize("bits", [4, 10, 12, 14])
def test_an_odd_depth_is_named_and_its_values_are_kept(bits):
    pixels = noise((1, 8, 9), "uint8" if bits < 8 else "uint16") % 2**bits
    with rasterio.open(A, "w", "GTiff", 9, 8, 1, dtype=pixels.dtype, nbits=bits) as file:
        file.write(pixels)
    assert f"the depth of {bits} bits" in told(B, read(A))
    same(tifffile.imread(B), pixels[0])


@pytest.mark.parametrize("most", [4095, 4096])
def test_ome_claims_significant_bits_only_while_they_hold(most):
    tifffile.imwrite(A, np.zeros((8, 9), "uint16"), ome=True, metadata={"SignificantBits": 12})
    said = told(B, replace(read(A), pixels=np.full((8, 9), most, "uint16")))
    assert ("12 bits" in said) == (most > 4095)
    assert ("SignificantBits" in tifffile.tiffcomment(B)) == (most <= 4095)


@pytest.mark.parametrize(
    ("greys", "classes"),
    [
        (np.arange(256), False),
        (np.arange(256)[::-1], False),
        (np.arange(16) * 17, False),
        (np.arange(16)[::-1] * 17, False),
        (np.clip(np.arange(256) * 2 - 90, 0, 255), False),
        (np.pad(np.arange(20, 220), (0, 56)), False),
        (np.pad([0, 128, 255], (0, 253)), True),
        (np.arange(256) * 37 % 256, True),
        (np.zeros(256), True),
    ],
)
def test_a_ramp_of_greys_is_no_list_of_classes(greys, classes):
    palette = np.stack([greys] * 3, 1).astype("uint8")
    assert has_classes(Picture(noise((8, 9)), "YX", palette=palette)) == classes
    palette[1] = (255, 0, 0)
    assert has_classes(Picture(noise((8, 9)), "YX", palette=palette))


@pytest.mark.parametrize("name", ["b.tif", "b.ome.tif"])
@pytest.mark.parametrize("unit", ["Mm", "km", "mm", "um", "nm", "\u00c5"])
def test_a_unit_passes_through_imagej_and_ome(name, unit):
    steps = {axis: Step.of(0.25, unit) for axis in "ZYX"}
    path = write(Path(name), Picture(noise((5, 8, 9)), "ZYX", steps))
    assert read(path).steps == steps
    metres = {"Mm": 1e6, "km": 1e3, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "\u00c5": 1e-10}[unit]
    assert read(path).steps["X"].to("meter") == pytest.approx(0.25 * metres, abs=0, rel=1e-9)


def test_a_print_resolution_is_no_physical_size_in_ome():
    tifffile.imwrite(A, noise((8, 9)), ome=True, resolution=(72, 72), resolutionunit="inch")
    assert not told(path := Path("b.ome.tif"), read(A))
    assert "PhysicalSize" not in tifffile.tiffcomment(path)
    assert read(path).steps == read(A).steps
    assert is_for_print(read(path))


@pytest.mark.parametrize(("orientation", "turns"), [(1, 0), (6, -1)])
def test_uncompressed_ycbcr_is_read_upright(orientation, turns):
    image = Image.fromarray(noise((8, 9, 3))).convert("YCbCr")
    image.save(A, tiffinfo={274: orientation})
    same(read(A).pixels, np.rot90(np.asarray(image.convert("RGB")), turns))
