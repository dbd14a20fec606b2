import pickle
import struct
import zlib
from dataclasses import replace

import dask.array as da
import imagecodecs
import mrcfile
import numpy as np
import pytest
import tifffile
import zarr
from astropy.io import fits
from astropy.wcs import WCS
from files_helpers import enlarged, noise, write
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageOps

from napari_gausstex.files import blocks
from napari_gausstex.files.faults import FileError
from napari_gausstex.files.formats import read
from napari_gausstex.files.palettes import coloured
from napari_gausstex.files.picture import Picture
from napari_gausstex.files.saving import drafting
from napari_gausstex.files.units import Step


def doubled(source, target):
    return write(target, enlarged(source))


def by_pillow(path):
    with Image.open(path) as image:
        return np.asarray(image.convert("L") if image.mode == "P" else image)


READERS = {
    ".png": imagecodecs.imread,
    ".bmp": by_pillow,
    ".gif": by_pillow,
    ".tif": tifffile.imread,
    ".mrc": mrcfile.read,
    ".st": mrcfile.read,
    ".fits": lambda path: fits.getdata(path, memmap=False),
    ".npy": np.load,
    ".zarr": lambda path: zarr.open(path / "0" if ".ome" in path.name else path)[:],
}
SIDES = {"T": 2, "Z": 3, "Q": 3, "C": 2, "Y": 21, "X": 34, "S": 3}


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("name", "axes", "dtype"),
    [
        ("a.png", "YX", "uint8"),
        ("é b.PNG", "YXS", "uint16"),
        ("a.bmp", "YXS", "uint8"),
        ("a.gif", "YX", "uint8"),
        ("a.tif", "QYX", "float64"),
        ("a.tif", "SYX", "uint16"),
        ("a.tif", "YX", "bool"),
        ("a.ome.tif", "TZCYX", "int8"),
        ("a.mrc", "ZYX", "float32"),
        ("a.st", "ZYX", "int16"),
        ("a.fits", "QYX", "uint16"),
        ("a.fits", "YX", "int8"),
        ("a.fits", "YX", "float64"),
        ("a.npy", "QYXS", "float16"),
        ("a.zarr", "ZYXS", "int32"),
        ("a.ome.zarr", "CZYX", "uint16"),
    ],
)
def test_round_trip(tmp_path, name, axes, dtype, lazy):
    pixels = noise([SIDES[axis] for axis in axes], dtype)
    path = write(tmp_path / name, Picture(da.from_array(pixels, 16) if lazy else pixels, axes))
    back = read(path).loaded()
    assert (back.axes, back.pixels.dtype) == (axes, dtype)
    np.testing.assert_array_equal(back.pixels, pixels)
    np.testing.assert_array_equal(READERS[path.suffix.lower()](path), pixels)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(("axes", "shape"), [("QYXS", (2, 600, 530, 3)), ("SYX", (3, 530, 40))])
def test_large_planes_are_tiled(tmp_path, monkeypatch, axes, shape):
    monkeypatch.setattr("napari_gausstex.files.tiff.writing._LARGEST_UNTILED", 100)
    pixels = noise(shape)
    with tifffile.TiffFile(write(tmp_path / "a.tif", Picture(da.from_array(pixels), axes))) as file:
        assert file.pages[0].is_tiled
        np.testing.assert_array_equal(file.asarray(), pixels)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.data())
def test_raw_blocks_are_numpys(tmp_path_factory, data):
    shape = tuple(data.draw(st.lists(st.integers(1, 5), min_size=2, max_size=4)))
    starts = [data.draw(st.integers(0, n - 1)) for n in shape]
    box = tuple(slice(a, a + data.draw(st.integers(1, 5))) for a in starts)
    pixels, path = noise(shape, ">i2"), tmp_path_factory.mktemp("raw") / "a"
    path.write_bytes(b"abc" + pixels.tobytes())
    raw = blocks.Raw(path, shape, pixels.dtype, 3)
    np.testing.assert_array_equal(raw[box], pixels[box])
    raw[box] = pixels[box] = pixels[box] // 2
    assert path.read_bytes() == b"abc" + pixels.tobytes()


@pytest.mark.parametrize(
    "options",
    [
        {"byteorder": ">"},
        {"bigtiff": True, "tile": (16, 16)},
        {"compression": "lzw", "rowsperstrip": 7},
    ],
)
def test_tiff_layouts_are_lazy_and_can_be_sent(tmp_path, monkeypatch, options):
    monkeypatch.setattr("napari_gausstex.files.tiff.reading._SMALL", 0)
    monkeypatch.setattr(blocks, "_SIDE", 16)
    pixels = noise((3, 50, 40), "uint16")
    tifffile.imwrite(tmp_path / "wrong.png", pixels, photometric="minisblack", **options)
    picture = read(tmp_path / "wrong.png")
    assert picture.channel_axis is None
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(picture.pixels)).compute(), pixels)


def test_fortran_order(tmp_path):
    np.save(tmp_path / "a.npy", pixels := np.asfortranarray(noise((5, 6, 7), ">f4")))
    np.testing.assert_array_equal(read(tmp_path / "a.npy").pixels, pixels)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation(tmp_path, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(pixels := noise((5, 8, 3))).save(tmp_path / "a.png", exif=exif)
    tifffile.imwrite(tmp_path / "a.tif", pixels, extratags=[(274, "H", 1, orientation)])
    with Image.open(tmp_path / "a.png") as image:
        for name in ("a.png", "a.tif"):
            np.testing.assert_array_equal(
                read(tmp_path / name).pixels, ImageOps.exif_transpose(image)
            )


@pytest.mark.parametrize("name", ["P.png", "P.tif", "P.gif", "CMYK.tif", "CMYK.jpg"])
def test_palettes_and_inks_become_colours(tmp_path, name):
    Image.fromarray(noise((9, 8, 3))).convert(name[:-4]).save(tmp_path / name)
    with Image.open(tmp_path / name) as image:
        np.testing.assert_array_equal(coloured(read(tmp_path / name)).pixels, image.convert("RGB"))


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif", "a.mrc", "a.zarr", "a.ome.zarr", "a.fits"])
def test_the_pixel_size_is_kept_and_divided(tmp_path, name):
    steps = {"X": Step(0.5, "nanometer"), "Y": Step(0.25, "nanometer"), "Z": Step(2, "nanometer")}
    source = write(tmp_path / name, Picture(noise((3, 8, 9), "float32"), "ZYX", steps))
    back = read(doubled(source, tmp_path / f"big {name}")).steps
    wanted = {"X": 0.25, "Y": 0.125} | ({} if name == "a.fits" else {"Z": 2})
    assert {axis: step.to("nanometer") for axis, step in back.items()} == pytest.approx(wanted)


def test_an_mrc_header_is_kept(tmp_path):
    with mrcfile.new(tmp_path / "a.mrc", noise((3, 8, 9), "int16")) as file:
        file.voxel_size, file.header.origin, file.header.exttyp = (2, 4, 6), (1, 2, 3), b"SERI"
        file.set_extended_header(np.frombuffer(b"tilt" * 8, "V1"))
    picture = replace(read(tmp_path / "a.mrc").enlarged(2), pixels=noise((3, 16, 18), "int16"))
    assert mrcfile.validate(write(tmp_path / "b.mrc", picture))
    with mrcfile.open(tmp_path / "b.mrc") as file:
        assert (file.voxel_size.item(), file.header.origin.item()) == ((1, 2, 6), (0.5, 1, 3))
        assert file.extended_header.tobytes() == b"tilt" * 8


def test_a_fits_image_stays_on_the_same_sky(tmp_path):
    sky = WCS(naxis=2)
    sky.wcs.ctype, sky.wcs.crval, sky.wcs.crpix = ["RA---TAN", "DEC--TAN"], [10, 20], [3, 4]
    sky.wcs.cdelt, sky.wcs.pc = [-0.01, 0.01], [[0.8, 0.6], [-0.6, 0.8]]
    image = fits.ImageHDU(noise((8, 9), "int16"), sky.to_header(), "SCI")
    image.header["BLANK"] = -99
    primary = fits.PrimaryHDU(header=fits.Header({"OBJECT": "M51"}))
    fits.HDUList([primary, image]).writeto(tmp_path / "a.fits", checksum=True)
    assert read(doubled(tmp_path / "a.fits", tmp_path / "b.fits")).nodata == -99
    with fits.open(tmp_path / "b.fits", checksum=True) as units:
        units.verify("exception")
        assert units[0].header["OBJECT"] == "M51"
        finer = WCS(units["SCI"].header).pixel_to_world_values(10.5, 4.5)
    np.testing.assert_allclose(finer, sky.pixel_to_world_values(5, 2), atol=1e-9)


@pytest.mark.parametrize(("raster_type", "tie"), [(1, 0), (2, 0.5)])
def test_a_geotiff_stays_on_the_same_ground(tmp_path, raster_type, tie):
    tags = [
        (33550, "d", 3, (30, 30, 0)),
        (33922, "d", 6, (0, 0, 0, 5e5, 4e6, 0)),
        (34735, "H", 8, (1, 1, 0, 1, 1025, 0, 1, raster_type)),
        (42113, "s", 0, "-32768"),
    ]
    tifffile.imwrite(tmp_path / "a.tif", noise((8, 9), "int16"), extratags=tags)
    with tifffile.TiffFile(doubled(tmp_path / "a.tif", tmp_path / "b.tif")) as file:
        assert file.geotiff_metadata["ModelPixelScale"] == [15, 15, 0]
        assert file.geotiff_metadata["ModelTiepoint"] == [tie, tie, 0, 5e5, 4e6, 0]
        assert file.pages[0].nodata == -32768


def test_ome_zarr_has_a_pyramid(tmp_path):
    pixels = noise((7, 2101), "float32")
    group = zarr.open(write(tmp_path / "a.ome.zarr", Picture(pixels, "YX")))
    assert len(group.attrs["ome"]["multiscales"][0]["datasets"]) == 3
    np.testing.assert_allclose(group["2"][0], pixels[:4, :2100].reshape(4, -1, 4).mean((0, 2)))


@pytest.mark.parametrize(
    ("name", "axes", "dtype"),
    [
        ("a.jpg", "YX", "float32"),
        ("a.jpg", "YX", "uint16"),
        ("a.png", "ZYX", "uint8"),
        ("a.gif", "YXS", "uint16"),
        ("a.mrc", "YX", "float64"),
        ("a.mrc", "YXS", "uint8"),
        ("a.doc", "YX", "uint8"),
        ("a.txt", "YXS", "uint8"),
        ("a.webp", "YXS", "uint16"),
        ("a.avif", "YX", "uint16"),
        ("a.pgm", "YXS", "uint8"),
        ("a.jp2", "YX", "float32"),
        ("a.hdr", "YX", "float32"),
        ("a.exr", "YX", "float64"),
        ("a.dm4", "YX", "float32"),
    ],
)
def test_a_format_that_cannot_hold_the_result_is_refused(tmp_path, name, axes, dtype):
    picture = Picture(noise([SIDES[axis] for axis in axes], dtype), axes)
    with pytest.raises(FileError, match=name), drafting(tmp_path / name, picture, overwrite=False):
        pytest.fail("the work began")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.8])
@pytest.mark.parametrize("ending", ["png", "jpg", "bmp", "gif", "tif", "mrc", "fits", "npy"])
def test_a_cut_file_is_named(tmp_path, ending, share):
    path = write(tmp_path / f"cut.{ending}", Picture(noise((150, 150)), "YX"))
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(FileError, match=r"^Cannot read .*cut\.[^\n]+$"):
        read(path)


def test_a_tiff_that_has_lost_pages_is_refused(tmp_path):
    pages = [Image.fromarray(page) for page in noise((6, 40, 40))]
    pages[0].save(path := tmp_path / "a.tif", save_all=True, append_images=pages[1:])
    with tifffile.TiffFile(path) as file:
        end = file.pages[3].offset
    path.write_bytes(path.read_bytes()[:end])
    with pytest.raises(FileError, match="cut short"):
        read(path)


def test_absurd_sizes_are_refused(tmp_path):
    data = imagecodecs.png_encode(noise((8, 8)))
    header = b"IHDR" + struct.pack(">II", 30_000, 30_000) + data[24:29]
    crc = struct.pack(">I", zlib.crc32(header))
    (tmp_path / "a.png").write_bytes(data[:12] + header + crc + data[33:])
    tifffile.imwrite(tmp_path / "a.tif", noise((8, 8)), compression="zlib", metadata=None)
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as file:
        for tag in ("ImageWidth", "ImageLength"):
            file.pages[0].tags[tag].overwrite(60_000)
    zarr.create_array(tmp_path / "a.zarr", shape=(10**7, 10**7), chunks=(9, 9), dtype="u1")
    for path in tmp_path.iterdir():
        with pytest.raises(FileError, match=r"claims|limit"):
            read(path)
