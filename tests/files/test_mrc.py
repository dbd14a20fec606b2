import gzip
from dataclasses import replace
from pathlib import Path

import mrcfile
import numpy as np
import pytest
from files_helpers import enlarged, grain, noise, told, write
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from mrcfile.dtypes import get_ext_header_dtype

from napari_gausstex.files import blocks
from napari_gausstex.files.formats import read
from napari_gausstex.files.picture import About


def spare(size=0, flags=0, imod=None):
    data = bytearray(84)
    data[16:20] = np.array([size, flags], "i2").tobytes()
    if imod is not None:
        data[40:48] = np.array([1146047817, imod], "i4").tobytes()
    return bytes(data)


def made(path, pixels=None, extended=b"", **fields):
    pixels = noise((2, 8, 9), "i2") if pixels is None else pixels
    with mrcfile.new(path, pixels, overwrite=True) as file:
        file.voxel_size = (2, 4, 6)
        file.set_extended_header(np.frombuffer(extended, "V1"))
        for key, value in fields.items():
            file.header[key] = value
    return path


@pytest.mark.parametrize(
    ("dtype", "fields"),
    [
        ("u1", {"nversion": 0, "dmin": 50, "dmax": 200}),
        ("u1", {"dmin": 50, "dmax": 200}),
        ("u1", {"nversion": 0, "dmin": 0, "dmax": 0, "map": b"", "machst": 0}),
        ("u1", {"extra2": spare(imod=0)}),
        ("i1", {"extra2": spare(imod=1), "nversion": 0}),
        ("i1", {"nversion": 0}),
        ("i1", {"nversion": 0, "dmin": 0, "dmax": -1}),
    ],
)
def test_bytes_keep_their_sign(tmp_path, dtype, fields):
    pixels = grain(dtype=dtype, mean=128 if dtype == "u1" else 0)
    source = made(tmp_path / "a.mrc", pixels.view("i1"), **fields)
    output = write(tmp_path / "b.mrc", read(source))
    assert output.read_bytes()[1024:] == pixels.tobytes()
    for path in (source, output):
        np.testing.assert_array_equal(read(path).pixels, pixels)


def test_an_old_big_endian_header_keeps_its_origin(tmp_path):
    source = made(tmp_path / "a.mrc", noise((2, 8, 9), ">i2"))
    data = bytearray(source.read_bytes())
    data[208:220] = np.array([1, 2, 3], ">f4").tobytes()
    source.write_bytes(data)
    assert write(tmp_path / "b.mrc", read(source)).read_bytes()[88:] == data[88:]


@pytest.mark.parametrize(
    ("fields", "zoom", "origin", "start", "off"),
    [
        ({"origin": (10, 20, 30)}, 2, (9.5, 19, 30), 0, False),
        ({"origin": (10, 20, 30), "mapc": 3, "maps": 1}, 2, (10, 19, 28.5), 0, False),
        ({"origin": (10, 20, 30), "extra2": spare(imod=1)}, 2, (10, 20, 30), 0, False),
        ({"nxstart": 5}, 3, (0, 0, 0), 14, False),
        ({"nxstart": 5}, 2, (0, 0, 0), 10, True),
    ],
)
def test_an_enlargement_stays_in_place(tmp_path, fields, zoom, origin, start, off):
    said = told(tmp_path / "b.mrc", enlarged(made(tmp_path / "a.mrc", **fields), zoom))
    with mrcfile.open(tmp_path / "b.mrc") as file:
        assert (file.header.origin.item(), file.header.nxstart, bool(said)) == (origin, start, off)


@pytest.mark.parametrize("kind", [b"FEI1", b"FEI2"])
def test_fei_pixel_sizes_follow_an_enlargement(tmp_path, kind):
    records = np.zeros(2, get_ext_header_dtype(kind))
    records["Metadata size"], records["Pixel size Y"] = records.itemsize, 4e-10
    source = made(tmp_path / "a.mrc", extended=records.tobytes(), exttyp=kind)
    with mrcfile.open(write(tmp_path / "b.mrc", enlarged(source))) as file:
        assert file.indexed_extended_header["Pixel size Y"].tolist() == [2e-10] * 2


def test_old_fei_pixel_sizes_follow_an_enlargement(tmp_path):
    source = made(tmp_path / "a.mrc", extended=np.ones(64, "f4").tobytes(), extra2=spare(0, 32))
    with mrcfile.open(write(tmp_path / "b.mrc", enlarged(source))) as file:
        assert np.flatnonzero(file.extended_header.view("f4") == 0.5).tolist() == [11, 43]


def test_a_montages_pieces_leave_an_enlargement(tmp_path):
    source = made(tmp_path / "a.st", extended=bytes(16), exttyp=b"SERI", extra2=spare(8, 3))
    assert "the extended header" in told(tmp_path / "b.st", enlarged(source))
    assert mrcfile.validate(tmp_path / "b.st")


def test_a_plain_file_has_nothing_to_lose_and_suits_any_size(tmp_path):
    picture = read(made(tmp_path / "a.mrc"))
    assert not told(tmp_path / "a.npy", replace(picture, steps={}))
    other = replace(picture.derived(About.VALUES), pixels=noise((3, 5, 7), "i2"))
    with mrcfile.open(write(tmp_path / "b.mrc", other)) as file:
        assert (file.data.shape, file.voxel_size.item()) == ((3, 5, 7), (2, 4, 6))


@settings(
    max_examples=30,
    deadline=None,
    derandomize=True,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    st.sampled_from(["i1", "<i2", ">i2", "<u2", "<f2", "<f4", ">f4"]),
    st.sampled_from([(12, 15), (2, 9, 11), (2, 2, 9, 8)]),
    st.permutations([1, 2, 3]),
    st.binary(max_size=40),
    st.binary(max_size=9),
    st.sampled_from(["mrc", "map.gz"]),
)
def test_an_empty_mask_changes_nothing(gausstex, dtype, shape, order, extended, tail, ending):
    fields = dict(zip(("mapc", "mapr", "maps"), order, strict=True))
    fields |= {"origin": (1, 2, 3), "nystart": -4, "extra1": b"12345678", "nversion": 0}
    pixels = noise(shape, "i1").astype(dtype)
    old = made(Path("a.mrc"), pixels, extended, **fields).read_bytes() + tail
    zipped = ending.endswith("gz")
    (path := Path(f"a.{ending}")).write_bytes(gzip.compress(old) if zipped else old)
    np.save("mask.npy", np.zeros(shape[-2:], bool))
    result = gausstex("inpaint", str(path), "mask.npy", "-o", str(path), "--overwrite")
    assert (result.exit_code, "Left out" in result.stderr) == (0, False), result.stderr
    new = gzip.decompress(path.read_bytes()) if zipped else path.read_bytes()
    for part in (slice(84), slice(88, 216), slice(220, None)):  # all but the mean and the RMS
        assert new[part] == old[part]


@pytest.mark.parametrize("width", [8, 9])
def test_four_bits_are_unpacked_row_by_row(tmp_path, monkeypatch, width):
    monkeypatch.setattr(blocks, "_SIDE", 3)  # so that blocks start within a byte
    counts = noise((2, 5, width)) % 16
    header = bytearray(made(path := tmp_path / "a.mrc", counts.view("i1")).read_bytes()[:1024])
    header[12:16] = np.int32(101).tobytes()
    even = np.pad(counts, ((0, 0), (0, 0), (0, width % 2)))
    path.write_bytes(header + (even[..., ::2] + 16 * even[..., 1::2]).tobytes())
    np.testing.assert_array_equal(read(path).pixels, counts)
    assert "source has 4" in told(tmp_path / "b.mrc", read(path))
    with mrcfile.open(tmp_path / "b.mrc") as file:
        np.testing.assert_array_equal(file.data, counts)
        assert file.voxel_size.item() == (2, 4, 6)
