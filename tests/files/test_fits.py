import gzip
import pickle
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS, DistortionLookupTable
from files_helpers import enlarged, grain, noise, told, write
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from napari_gausstex import GausstexWarning
from napari_gausstex.files import blocks
from napari_gausstex.files.faults import FileError
from napari_gausstex.files.formats import read
from napari_gausstex.files.picture import About, Picture
from napari_gausstex.files.units import Calibration

SKY = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 10.0, "CRVAL2": 20.0}
SKY |= {"CRPIX1": 30.0, "CRPIX2": 20.0}
CD = {"CD1_1": -1e-4, "CD1_2": 2e-5, "CD2_2": 1e-4}
PLATE = {"PLTRAH": 14, "PLTRAM": 17, "PLTRAS": 28.2, "PLTDECSN": "-", "PLTDECD": 60}
PLATE |= {"PLTDECM": 12, "PLTDECS": 59.3, "PLTSCALE": 67.2, "XPIXELSZ": 25.3, "YPIXELSZ": 25.3}
PLATE |= {"CNPIX1": 3800, "CNPIX2": 1700} | {f"PPO{n}": 1.8e5 * (n % 3 == 0) for n in range(1, 7)}
PLATE |= {f"AMD{a}{n}": {1: 67.1, 4: 1e-4}.get(n, 0.0) for a in "XY" for n in range(1, 21)}
HOLE = np.zeros((48, 64), bool)
HOLE[20:28, 24:34] = True


def frame(path, chips=1):
    units = [fits.PrimaryHDU(header=fits.Header({"NEXTEND": 3 * chips + 1, "OBJECT": "M51"}))]
    for chip in range(1, chips + 1):
        planes = {"ERR": grain(dtype="f4"), "SCI": grain(dtype="f4", seed=chip)}
        planes["DQ"] = HOLE.astype("u2") * 4
        units += [fits.ImageHDU(data, name=name, ver=chip) for name, data in planes.items()]
        units[-2].header["BUNIT"] = "adu"
    units.append(fits.BinTableHDU(np.zeros(3, "i4,f8"), name="STARS"))
    fits.HDUList(units).writeto(path, checksum=True)
    return path


def raw_units(path):
    data = Path(path).read_bytes()
    with fits.open(path) as units:
        places = [unit.fileinfo() for unit in units]
    return [data[place["hdrLoc"] : place["datLoc"] + place["datSpan"]] for place in places]


def assert_valid(path):
    with fits.open(path, disable_image_compression=True) as units:
        assert all(unit.verify_checksum() and unit.verify_datasum() for unit in units)
        assert units[0].header.get("NEXTEND", len(units) - 1) == len(units) - 1
        units.verify("exception")


def sky(path, zoom=1, key=" "):
    with warnings.catch_warnings(action="ignore"), fits.open(path) as units:
        system = WCS(units[0].header, units, key=key)
        return system.all_pix2world((np.array([[3, 5], [60, 40]]) + 0.5) * zoom - 0.5, 0)


def test_other_units_are_kept_in_place(gausstex):
    before = raw_units(frame(Path("a.fits"), 2))
    result = gausstex("inpaint", "a.fits", "--mask", "[DQ,1]", "-o", "a.fits", "--overwrite")
    assert "only [SCI,1] was used" in " ".join(result.stderr.split())
    changed = [old != new for old, new in zip(before, raw_units("a.fits"), strict=True)]
    assert np.flatnonzero(changed).tolist() == [2]
    assert_valid("a.fits")


def test_a_primary_array_and_trailing_bytes_are_kept(tmp_path):
    units = [fits.PrimaryHDU(noise((4, 5), "u2")), fits.ImageHDU(grain(), name="SCI")]
    fits.HDUList(units).writeto(source := tmp_path / "a.fits")
    source.write_bytes(source.read_bytes() + b"notes")
    assert write(tmp_path / "b.fits", read(source)).read_bytes() == source.read_bytes()
    assert "the primary array" in told(tmp_path / "c.fits", enlarged(source))
    assert_valid(tmp_path / "c.fits")


def test_members(tmp_path):
    frame(tmp_path / "a.fits", 2)
    for member, seed in {"": 1, "[sci, 2]": 2, "[5]": 2, "[ERR,2]": 0}.items():
        pixels = read(tmp_path / f"a.fits{member}").pixels
        np.testing.assert_array_equal(pixels, grain(dtype="f4", seed=seed))
    with pytest.warns(GausstexWarning, match=r"only \[DQ,1\]"):
        read(tmp_path / "a.fits[DQ]")
    for member in ("STARS", "0", "SCI,3", "99"):
        with pytest.raises(FileError, match=r"Its images are \[ERR,1\]; \[SCI,1\]"):
            read(tmp_path / f"a.fits[{member}]")


def test_an_enlargement_names_what_it_leaves(tmp_path):
    source = frame(tmp_path / "a.fits")
    assert "the extension DQ" in told(tmp_path / "b.fits", enlarged(source))
    assert_valid(tmp_path / "b.fits")
    with pytest.raises(FileError, match="only copy"):
        write(source, enlarged(source), overwrite=True)


def test_the_variance_has_its_own_unit(gausstex):
    frame("a.fits")
    gausstex("inpaint", "a.fits", "--mask", "[DQ]", "-o", "b.fits.fz", "--variance", "v.fits")
    assert [fits.getval(name, "BUNIT", "SCI") for name in ("b.fits.fz", "v.fits")] == [
        "adu",
        "(adu)**2",
    ]
    assert_valid("v.fits")
    assert_valid("b.fits.fz")


def test_gzip_is_unpacked_once(tmp_path, monkeypatch):
    fits.writeto(tmp_path / "a.fits.gz", pixels := noise((50, 60), "u2"))
    monkeypatch.setattr(blocks, "_SIDE", 8)
    picture = read(tmp_path / "a.fits.gz")
    monkeypatch.delattr(gzip, "GzipFile")
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(picture.pixels)), pixels)


@pytest.mark.parametrize("name", ["a.fits.fz", "a.fits"])
def test_quantised_tiles_are_not_quantised_again(tmp_path, name):
    pixels = np.where(HOLE, np.nan, grain(dtype="f4"))
    fits.CompImageHDU(pixels, quantize_method=1).writeto(source := tmp_path / name)
    output = tmp_path / f"b{name}"
    assert not told(output, read(source))
    with fits.open(output) as units:
        assert isinstance(units[1], fits.CompImageHDU)
        np.testing.assert_array_equal(units[1].data, fits.getdata(source))


def test_a_compressed_primary_array_unpacks_as_one(tmp_path):
    assert_valid(path := write(tmp_path / "a.fits.fz", Picture(grain(), "YX")))
    assert fits.getval(path, "ZSIMPLE", 1, disable_image_compression=True)


def test_scaled_integers_mean_the_same_elsewhere(tmp_path):
    unit = fits.PrimaryHDU(np.array([[-32768, 2], [4, 6]], "i2"))
    unit.header.update(BSCALE=0.5, BZERO=100, BLANK=-32768, DATAMAX=999)
    unit.writeto(source := tmp_path / "a.fits")
    told(tmp_path / "a.npy", read(source))
    np.testing.assert_array_equal(np.load(tmp_path / "a.npy"), [[np.nan, 101], [102, 103]])
    write(tmp_path / "b.fits", replace(read(source), pixels=np.float32([[-1e9, 101], [102, 104]])))
    assert fits.getdata(tmp_path / "b.fits").tolist() == [[-16283.5, 101], [102, 104]]
    assert fits.getval(tmp_path / "b.fits", "DATAMAX") == 104


def test_another_formats_calibration_becomes_cards(tmp_path):
    calibration = Calibration((0.5,), (-10.0,), "K")
    picture = Picture(np.array([[0, 2], [4, 6]], "u2"), "YX", nodata=6, calibration=calibration)
    data, header = fits.getdata(write(tmp_path / "a.fits", picture), header=True)
    np.testing.assert_array_equal(data, [[-10, -9], [-8, np.nan]])
    assert header["BUNIT"] == "K"


def test_a_plain_file_has_nothing_to_lose(tmp_path):
    fits.writeto(tmp_path / "a.fits", grain(dtype="u2"), checksum=True)
    assert not told(tmp_path / "a.npy", read(tmp_path / "a.fits"))


@pytest.mark.parametrize(
    ("cards", "key"),
    [
        (SKY | CD, " "),
        (SKY | {"CDELT1": -1e-4, "CDELT2": 2e-4, "CROTA2": 30.0}, " "),
        (SKY | {"PC1_1": -1e-4, "PC2_1": 1e-5, "PC2_2": 1e-4}, " "),
        (SKY | CD | {"CTYPE1A": "X", "CTYPE2A": "Y", "CRVAL1A": 7.0}, "A"),
        (
            SKY
            | CD
            | {"CTYPE1": "RA---TAN-SIP", "CTYPE2": "DEC--TAN-SIP", "A_ORDER": 2, "B_ORDER": 2}
            | {"A_2_0": 1e-3, "B_1_1": 2e-3},
            " ",
        ),
        (PLATE, " "),
    ],
)
def test_an_enlargement_stays_on_the_same_sky(tmp_path, cards, key):
    fits.writeto(source := tmp_path / "a.fits", grain(), fits.Header(cards))
    output = tmp_path / "b.fits"
    assert not told(output, enlarged(source, 3))
    np.testing.assert_allclose(sky(output, 3, key), sky(source, 1, key), rtol=0, atol=1e-9)


def test_cards_that_count_pixels_are_moved_or_named(tmp_path):
    header = fits.Header({"LTV1": -10.0, "DATASEC": "[3:62,48:1]", "PIXSCALE": 0.4, "GAIN": 2})
    stale = {"CCDSEC": "[11:74,1:48]", "CCDSUM": "1 1", "XBINNING": 1, "FWHM": (3, "in pixels")}
    header.update(stale)
    fits.writeto(tmp_path / "a.fits", grain(), header)
    assert ", ".join(stale) in told(tmp_path / "b.fits", enlarged(tmp_path / "a.fits"))
    wanted = {"LTV1": -20.5, "LTV2": -0.5, "LTM1_1": 2, "LTM2_2": 2, "DATASEC": "[5:124,96:1]"}
    wanted |= {"PIXSCALE": 0.2, "GAIN": 2} | dict.fromkeys(stale)
    assert {key: fits.getheader(tmp_path / "b.fits").get(key) for key in wanted} == wanted


def test_distortion_tables_follow_the_parts_and_leave_an_enlargement(tmp_path):
    system = WCS(fits.Header(SKY | CD))
    table = DistortionLookupTable(np.ones((5, 5), "f4"), (1, 1), (1, 1), (16, 16))
    system.cpdis1 = system.cpdis2 = system.det2im1 = system.det2im2 = table
    units = system.to_fits()
    units[0].data = grain()
    units.writeto(source := tmp_path / "a.fits")
    part = write(tmp_path / "v.fits", read(source).derived(About.SCENE, About.GRID))
    np.testing.assert_array_equal(sky(part), sky(source))
    assert "CPDIS1" in told(tmp_path / "b.fits", enlarged(source))
    np.testing.assert_allclose(sky(tmp_path / "b.fits", 2), sky(source), atol=1e-3)


@settings(
    max_examples=40,
    deadline=None,
    derandomize=True,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    st.sampled_from(["u1", "i1", "i2", "u2", "i4", "u4", "i8", "f4", "f8"]),
    st.sampled_from([(12, 15), (2, 9, 11)]),
    st.sampled_from(["fits", "fits.gz", "fits.fz"]),
    st.sampled_from([{}, {"BLANK": 7}, {"BSCALE": 0.003, "BZERO": 5e4, "BLANK": 7}]),
)
def test_an_empty_mask_changes_nothing(gausstex, dtype, shape, ending, scaling):
    kind = fits.CompImageHDU if ending.endswith("fz") and dtype != "i8" else fits.PrimaryHDU
    unit = kind(noise(shape, dtype), fits.Header(SKY | CD | {"HISTORY": "flat-fielded"}))
    scaling = scaling if dtype in ("u1", "i2", "i4") else {}
    unit.header.update(scaling)
    unit.writeto(source := f"a.{ending}", overwrite=True)
    np.save("mask.npy", np.zeros(shape[-2:], bool))
    output = f"b.{ending}"
    result = gausstex(
        "inpaint", source, "mask.npy", "--missing", "keep", "-o", output, "--overwrite"
    )
    assert (result.exit_code, "Left out" in result.stderr) == (0, False), result.stderr
    old, new = (
        fits.getdata(n, header=True, do_not_scale_image_data=True) for n in (source, output)
    )
    np.testing.assert_array_equal(new[0], old[0])
    for key in (*SKY, *CD, *scaling, "BITPIX", "BZERO", "HISTORY"):
        assert str(new[1].get(key)) == str(old[1].get(key))
