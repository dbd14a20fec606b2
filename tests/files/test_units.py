import mrcfile
import pytest
import tifffile
from astropy import units
from astropy.io import fits
from files_helpers import enlarged, grain, told, write
from PIL import Image

from napari_gausstex.files.formats import read
from napari_gausstex.files.picture import Picture
from napari_gausstex.files.units import Step


def spaced(size, unit):
    return Picture(grain((8, 9)), "YX", dict.fromkeys("XY", Step.of(size, unit)))


def saved(path, dpi):
    Image.fromarray(grain()).save(path, dpi=(dpi, dpi))
    return path


@pytest.mark.parametrize(
    ("unit", "metres"),
    {
        "Mm": 1e6,
        "mm": 1e-3,
        "MM": 1e-3,
        "Pm": 1e15,
        "pm": 1e-12,
        "km": 1e3,
        "Microns": 1e-6,
    }.items(),
)
def test_case_tells_units_apart(unit, metres):
    assert Step.of(2, unit).to("meter") == pytest.approx(2 * metres, rel=1e-9, abs=0)


@pytest.mark.parametrize("ending", ["fits", "mrc", "tif", "ome.tif", "ome.zarr"])
@pytest.mark.parametrize("unit", ["fm", "Angstrom", "dm", "km", "Mm", "AU", "pc"])
def test_a_length_survives_another_format(tmp_path, unit, ending):
    path = tmp_path / f"a.{ending}"
    assert not told(path, spaced(0.36, unit))
    metres = read(path).steps["X"].to("meter")
    assert metres == pytest.approx(0.36 * units.Unit(unit).to("m"), rel=1e-6, abs=0)


@pytest.mark.parametrize("unit", ["micron", "Å", "in", "ft", "ua", "ly", "Mm"])
def test_fits_gets_a_unit_of_its_standard(tmp_path, unit):
    header = fits.getheader(write(tmp_path / "a.fits", spaced(3, unit)))
    size = header["CDELT1"] * units.Unit(header["CUNIT1"], format="fits")
    assert size.to_value("m") == pytest.approx(Step.of(3, unit).to("meter"), rel=1e-9, abs=0)


@pytest.mark.parametrize("unit", ["deg", "", "Ym"])
def test_a_spacing_that_mrc_cannot_hold_is_named(tmp_path, unit):
    assert "spacing in X" in told(path := tmp_path / "a.mrc", spaced(1e4, unit))
    assert not read(path).steps


@pytest.mark.parametrize("target", ["mrc", "fits", "ome.tif", "ome.zarr"])
@pytest.mark.parametrize(("source", "dpi"), [("png", 72), ("jpg", 300), ("tif", 1200), ("bmp", 96)])
def test_a_print_resolution_is_no_voxel_size(tmp_path, source, dpi, target):
    picture = enlarged(saved(tmp_path / f"a.{source}", dpi), 3)
    assert "print resolution" in told(path := tmp_path / f"b.{target}", picture)
    assert not any(step.unit for step in read(path).steps.values())
    for kept in ("c.png", "c.tif"):
        with Image.open(write(tmp_path / kept, picture)) as image:
            assert image.info["dpi"][0] == pytest.approx(3 * dpi, abs=0.1)


@pytest.mark.parametrize(("dots", "voxel"), [(28.35, 0), (118, 0), (100, 1e6), (2e4, 5e3)])
def test_dots_a_centimetre_may_be_either(tmp_path, dots, voxel):
    tifffile.imwrite(path := tmp_path / "a.tif", grain(), resolution=(dots, dots), resolutionunit=3)
    told(tmp_path / "b.mrc", read(path))
    with mrcfile.open(tmp_path / "b.mrc") as file:
        assert file.voxel_size.x == pytest.approx(voxel)


@pytest.mark.parametrize("source", ["png", "tif"])
@pytest.mark.parametrize("microns", [0.25, 6.5, 50])
def test_a_microscopes_pixel_size_is_one(tmp_path, source, microns):
    assert not told(tmp_path / "b.mrc", read(saved(tmp_path / f"a.{source}", 25_400 / microns)))
    assert read(tmp_path / "b.mrc").steps["X"].size == pytest.approx(microns * 1e4, rel=1e-4)


def test_a_unit_that_ome_lacks_is_named(tmp_path):
    assert "the unit kpc" in told(tmp_path / "a.ome.tif", spaced(2, "kpc"))
