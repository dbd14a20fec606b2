import struct
import zlib
from dataclasses import replace
from io import BytesIO

import imagecodecs
import numpy as np
import pytest
from files_helpers import enlarged, grain, noise, told, write
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from PIL import Image, ImageCms, ImageOps, ImageSequence, IptcImagePlugin

from napari_gausstex.files.faults import FileError
from napari_gausstex.files.formats import read
from napari_gausstex.files.picture import Picture
from napari_gausstex.files.units import Step

pytestmark = pytest.mark.usefixtures("gausstex")  # for its empty working folder
seeded = settings(
    max_examples=20,
    deadline=None,
    derandomize=True,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
HOLE = np.zeros((48, 64), bool)
HOLE[20:28, 24:34] = True


def fill(gausstex, source, target, hole=HOLE):
    Image.fromarray(hole).save("mask.png")
    result = gausstex("inpaint", source, "mask.png", "-o", target, "--seed", "1", "--overwrite")
    assert result.exit_code == 0, result.output
    return result.stderr


def shown(path):
    with Image.open(path) as image:
        return np.stack([frame.convert("RGBA") for frame in ImageSequence.Iterator(image)])


def raw_png(path, samples, depth, colour_type, *chunks):
    bits = samples[..., None] >> np.arange(depth)[::-1] & 1
    rows = np.pad(np.packbits(bits.reshape(len(samples), -1), -1), ((0, 0), (1, 0)))
    header = b"IHDR" + struct.pack(">IIBB3x", *samples.shape[1::-1], depth, colour_type)
    parts = [header, *chunks, b"IDAT" + zlib.compress(rows.tobytes()), b"IEND"]
    framed = ((len(p) - 4).to_bytes(4) + p + zlib.crc32(p).to_bytes(4) for p in parts)
    path.write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(framed))
    return path


@seeded
@given(
    st.sampled_from([(1, 0), (2, 0), (4, 0), (8, 0), (16, 0), (8, 2), (16, 2), (16, 4), (8, 6)]),
    st.booleans(),
    st.sets(
        st.sampled_from(
            [b"gAMA\0\1\x86\xa0", b"cICP\x09\x10\0\1", b"tEXtTitle\0Bark", b"prVt123", b"sRGB\0"]
        )
    ),
)
def test_an_empty_mask_keeps_a_png(gausstex, tmp_path, layout, keyed, chunks):
    depth, colour_type = layout
    samples = noise((48, 64, {0: 1, 2: 3, 4: 2, 6: 4}[colour_type]), int) % 2**depth
    chunks = [*sorted(chunks), b"sBIT" + bytes([depth] * samples.shape[-1])]
    if keyed and colour_type < 4:
        chunks.append(b"tRNS" + samples[0, 0].astype(">u2").tobytes())
    source = raw_png(tmp_path / "a.png", samples, depth, colour_type, *chunks)
    assert "Left out" not in fill(gausstex, "a.png", "o.png", HOLE & False)
    data = (tmp_path / "o.png").read_bytes()
    assert data[:33] == source.read_bytes()[:33]
    assert all(chunk in data for chunk in chunks)
    np.testing.assert_array_equal(imagecodecs.imread("o.png"), imagecodecs.imread("a.png"))


@seeded
@given(st.sampled_from(["png", "gif", "bmp"]), st.integers(3, 256), st.booleans(), st.booleans())
def test_a_palette_stays_one(gausstex, ending, entries, clear, empty):
    image = Image.fromarray((grain(dtype=int) % entries).astype("u1"))
    image.putpalette(noise((entries, 3)).tobytes())
    image.save(f"a.{ending}", optimize=False, **{"transparency": 1} if clear else {})
    hole = HOLE & (not empty)
    assert "Left out" not in fill(gausstex, f"a.{ending}", f"o.{ending}", hole)
    with Image.open(f"a.{ending}") as old, Image.open(f"o.{ending}") as new:
        assert new.getpalette() == old.getpalette()
        assert new.info.get("transparency") == old.info.get("transparency")
        np.testing.assert_array_equal(np.asarray(new)[~hole], np.asarray(old)[~hole])


@seeded
@given(st.sampled_from(["u1", ">i2", "f4", "f8"]), st.sampled_from("CF"), st.booleans())
def test_an_empty_mask_keeps_an_npy(gausstex, dtype, order, colour):
    np.save("a.npy", pixels := np.asarray(noise((48, 64, 3)[: 2 + colour], dtype), order=order))
    fill(gausstex, "a.npy", "o.npy", HOLE & False)
    assert np.load("o.npy").dtype.name == pixels.dtype.name
    np.testing.assert_array_equal(np.load("o.npy"), pixels)


@seeded
@given(st.integers(50, 95), st.sampled_from([(48, 64), (48, 64, 3)]), st.binary(min_size=1))
def test_an_empty_mask_keeps_a_jpeg_nearly(gausstex, quality, shape, comment):
    iptc = b"Photoshop 3.0\x008BIM\4\4\0\0\0\0\0\x08\x1c\2\x78\0\3Oak"
    notes = {"comment": comment, "icc_profile": PROFILE, "dpi": (300, 200), "xmp": b"<x/>"}
    extra = b"\xff\xed" + (len(iptc) + 2).to_bytes(2) + iptc
    Image.fromarray(grain(shape)).save("a.jpg", quality=quality, extra=extra, **notes)
    said = fill(gausstex, "a.jpg", "o.jpg", HOLE & False)
    assert ".png" in said
    assert "Left out" not in said
    with Image.open("a.jpg") as old, Image.open("o.jpg") as new:
        assert new.info == old.info
        assert IptcImagePlugin.getiptcinfo(new) == {(2, 120): b"Oak"}
        assert np.abs(np.asarray(new, int) - old).mean() < (0.1 if len(shape) == 2 else 1.5)


def test_appended_arrays_are_not_destroyed(tmp_path):
    with (path := tmp_path / "a.npy").open("wb") as file:
        np.save(file, grain())
        np.save(file, grain())
    with pytest.raises(FileError, match="arrays after the first"):
        write(path, read(path), overwrite=True)


@pytest.mark.parametrize("ending", ["jpg", "png"])
def test_exif_and_xmp_follow_the_pixels(tmp_path, ending):
    exif = Image.Exif()
    exif.update({271: "Maker", 274: 6, 282: 300.0, 283: 300.0, 296: 2})
    exif[0x8769] = {40962: 64, 40963: 48, 37500: b"maker's note"}
    block = bytearray(exif.tobytes()[6:])
    struct.pack_into(">I", block, 10 + 12 * len(exif), len(block))
    block += struct.pack(">HHHIIHHIII", 2, 513, 4, 1, len(block) + 30, 514, 4, 1, 5, 0) + b"THUMB"
    xmp = b'<x tiff:Orientation="6"><exif:PixelXDimension>64</exif:PixelXDimension></x>'
    Image.fromarray(grain()).save("a.jpg", exif=b"Exif\0\0" + block, xmp=xmp)
    path = tmp_path / f"o.{ending}"
    assert "Left out" not in told(path, enlarged(tmp_path / "a.jpg"))
    assert b"THUMB" not in path.read_bytes()
    with Image.open(path) as image:
        new = image.getexif()
        assert ImageOps.exif_transpose(image).size == (96, 128)
        assert (new[271], new[274], new[282]) == ("Maker", 1, 600)
        assert new.get_ifd(0x8769) == {40962: 96, 40963: 128, 37500: b"maker's note"}
        assert image.info["xmp"] == xmp.replace(b'"6"', b'"1"').replace(b"64", b"96")


def test_what_cannot_be_carried_is_named(tmp_path):
    image = Image.fromarray(grain((48, 64, 3)))
    image.convert("CMYK").save("a.jpg")
    image.save("b.jpg", "MPO", save_all=True, append_images=[image])
    image.save(buffer := BytesIO(), "JPEG")
    (tmp_path / "c.jpg").write_bytes(buffer.getvalue() + b"a video")
    raw_png(tmp_path / "d.png", grain(), 8, 0, b"prVT1")
    for name, word in {"a.jpg": "CMYK", "b.jpg": "MPO", "c.jpg": "after", "d.png": "prVT"}.items():
        assert word in told(tmp_path / f"{name}.png", read(tmp_path / name))
    raw_png(tmp_path / "e.png", grain(), 8, 0, b"gAMA\0\1\x86\xa0")
    assert "gamma" in told(tmp_path / "e.bmp", read(tmp_path / "e.png"))
    indexed = image.quantize(16)
    indexed.save("f.png", save_all=True, append_images=[indexed.rotate(180)])
    assert "indices" in told(tmp_path / "g.png", read(tmp_path / "f.png"))


@pytest.mark.parametrize("ending", ["png", "jpg", "bmp", "gif"])
def test_a_plain_file_leaves_nothing_out(tmp_path, ending):
    Image.fromarray(grain()).save(path := tmp_path / f"a.{ending}")
    assert not told(tmp_path / "o.png", read(path))


def test_a_fill_keeps_the_depth_and_the_key(gausstex, tmp_path):
    samples = grain() // 16
    samples[:5] = 15
    raw_png(tmp_path / "a.png", samples, 4, 0, b"tRNS\0\x0f")
    fill(gausstex, "a.png", "o.png")
    assert (tmp_path / "o.png").read_bytes()[24:26] == b"\4\0"
    np.testing.assert_array_equal(*(imagecodecs.imread(n)[~HOLE] for n in ("a.png", "o.png")))


def test_an_enlarged_palette_leaves_no_stale_index(tmp_path, gausstex):
    raw_png(tmp_path / "a.png", grain(), 8, 3, b"PLTE" + noise(768).tobytes(), b"bKGD\7")
    enlarge = "upscale", "a.png", "--factor", "2", "-o"
    assert "background" in gausstex(*enlarge, "o.png", "--no-categorical").stderr
    assert b"bKGD" not in (tmp_path / "o.png").read_bytes()
    gausstex(*enlarge, "kept.png")
    kept = (tmp_path / "kept.png").read_bytes()
    assert b"bKGD\7" in kept
    assert b"PLTE" + noise(768).tobytes() in kept


def test_nodata_is_the_transparent_grey(tmp_path):
    path = tmp_path / "a.png"
    assert not told(path, Picture(grain(dtype="u2"), "YX", nodata=999))
    with Image.open(path) as image:
        assert image.info["transparency"] == 999
    assert (read(path).nodata, read(path).axes) == (999, "YX")
    assert "no-data" in told(tmp_path / "b.png", Picture(grain(), "YX", nodata=999))


@pytest.mark.parametrize("channels", [3, 4])
def test_a_colour_gif_is_exact_or_says_so(tmp_path, channels):
    few = Picture(noise((48, 64, channels)) // 128 * 255, "YXS", alpha=channels == 4)
    assert not told(tmp_path / "a.gif", few)
    opaque = few.pixels[..., 3:].all(-1)
    np.testing.assert_array_equal(shown("a.gif")[0, ..., 3] > 0, opaque)
    np.testing.assert_array_equal(shown("a.gif")[0, opaque, :channels], few.pixels[opaque])
    many = replace(few, pixels=grain((48, 64, channels), mean=200, std=10))
    assert "known pixels change" in told(tmp_path / "b.gif", many)
    assert np.abs(shown("b.gif")[0, ..., :3] - many.pixels[..., :3].astype(int)).mean() < 3


@pytest.mark.parametrize(
    ("source", "target", "loop"), [("gif", "gif", 2), ("png", "png", 2), ("gif", "png", 3)]
)
def test_an_animation_keeps_its_frames_and_timing(gausstex, source, target, loop):
    first, *rest = (Image.fromarray(grain((48, 64, 3), seed=seed)) for seed in range(3))
    first.save(f"a.{source}", save_all=True, append_images=rest, duration=[30, 70, 1500], loop=2)
    said = fill(gausstex, f"a.{source}", f"o.{target}")
    assert "Left out" not in said
    assert "known pixels" not in said
    np.testing.assert_array_equal(shown(f"o.{target}")[:, ~HOLE], shown(f"a.{source}")[:, ~HOLE])
    with Image.open(f"o.{target}") as image:
        assert image.info["loop"] == loop
        assert [f.info["duration"] for f in ImageSequence.Iterator(image)] == [30, 70, 1500]


@pytest.mark.parametrize(
    ("name", "axes", "dtype"),
    [("a.gif", "TYX", "u1"), ("a.png", "TYX", "u2"), ("a.png", "TYXS", "u2")],
)
def test_equal_frames_stay_apart(tmp_path, name, axes, dtype):
    pixels = noise((2, 9, 8, 3)[: len(axes)], dtype)[[0, 0, 1]]
    np.testing.assert_array_equal(
        read(write(tmp_path / name, Picture(pixels, axes))).pixels, pixels
    )


@pytest.mark.parametrize(
    ("name", "step"),
    [("a.jpg", Step(5, "nanometer")), ("a.png", Step(30, "meter")), ("a.gif", Step(0.01, "inch"))],
)
def test_a_pixel_size_that_cannot_be_stored_is_named(tmp_path, name, step):
    assert "pixel size" in told(tmp_path / name, Picture(grain(), "YX", {"X": step, "Y": step}))
    assert not read(tmp_path / name).steps


@pytest.mark.parametrize(("axes", "shape"), [("CYX", (3, 8, 9)), ("YXS", (8, 9, 4))])
def test_channels_do_not_become_colours_silently(tmp_path, axes, shape):
    assert "not colours" in told(tmp_path / "a.png", Picture(noise(shape), axes))


@pytest.mark.parametrize("late", [False, True])
def test_an_unknown_gif_extension_is_named(tmp_path, late):
    frames = [Image.fromarray(grain(seed=seed)) for seed in (0, 1)]
    frames[0].save(path := tmp_path / "a.gif", save_all=True, append_images=frames[1:], loop=0)
    assert not told(tmp_path / "b.gif", read(path))
    data = path.read_bytes()
    at = -1 if late else data.index(b"!\xff\x0bNETSCAPE")
    path.write_bytes(data[:at] + b"!\xff\x0bICCRGBG1012\x03abc\0" + data[at:])
    assert "the application extension ICCRGBG1012" in told(tmp_path / "c.gif", read(path))


def test_an_interlaced_png_is_read_quietly(gausstex, tmp_path, caplog, capfd):
    pixels = grain(dtype=">u2")
    passes = [(0, 8, 0, 8), (0, 8, 4, 8), (4, 8, 0, 4), (0, 4, 2, 4), (2, 4, 0, 2), (0, 2, 1, 2)]
    rows = (row for y, dy, x, dx in [*passes, (1, 2, 0, 1)] for row in pixels[y::dy, x::dx])
    stream = zlib.compress(b"".join(b"\0" + row.tobytes() for row in rows))
    parts = [b"IHDR" + struct.pack(">IIB3xB", 64, 48, 16, 1), b"IDAT" + stream, b"IEND"]
    framed = ((len(p) - 4).to_bytes(4) + p + zlib.crc32(p).to_bytes(4) for p in parts)
    (tmp_path / "a.png").write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(framed))
    assert "nterlace" not in fill(gausstex, "a.png", "b.png") + caplog.text + capfd.readouterr().err
    np.testing.assert_array_equal(read(tmp_path / "b.png").pixels[~HOLE], pixels[~HOLE])


def test_a_bmp_keeps_its_alpha(tmp_path):
    steps = {"X": Step(1 / 300, "inch"), "Y": Step(1 / 200, "inch")}
    pixels = noise((6, 7, 4))
    assert not told(tmp_path / "a.bmp", Picture(pixels, "YXS", steps, alpha=True))
    assert not told(tmp_path / "b.bmp", read(tmp_path / "a.bmp"))
    with Image.open(tmp_path / "b.bmp") as image:
        np.testing.assert_array_equal(image, pixels)
        assert image.info["dpi"] == pytest.approx((300, 200), abs=0.1)
