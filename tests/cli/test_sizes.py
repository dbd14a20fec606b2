"""An enlargement of any size lies where its source did."""

import mrcfile
import numpy as np
import pytest
import rasterio
import xarray as xr
from astropy.io import fits
from astropy.wcs import WCS
from typer.testing import CliRunner

from napari_gausstex.cli import app

pytestmark = pytest.mark.filterwarnings("ignore")

PIXELS = np.random.default_rng(0).integers(50, 200, (14, 20), "u1")
ZOOM = np.array([31 / 20, 33 / 14])  # across, and down


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def enlarged(name, size="--size 31x33"):
    done = CliRunner().invoke(app, f"upscale {name} {size} -o big_{name}")
    assert done.exit_code == 0, done.output
    return f"big_{name}"


@pytest.mark.parametrize(
    ("name", "options", "tags"),
    [
        ("a.tif", {}, {}),
        ("a.tif", {}, {"AREA_OR_POINT": "Point"}),
        ("a.png", {}, {}),
        ("a.png", {"worldfile": "YES"}, {}),
    ],
)
@pytest.mark.parametrize("shear", [0, 0.5])
def test_gdal_finds_the_same_ground(name, options, tags, shear):
    grid = {"transform": rasterio.Affine(2, shear, 100, shear, -3, 500), "crs": "EPSG:32631"}
    with rasterio.open(name, "w", None, 20, 14, 1, dtype="uint8", **grid, **options) as file:
        file.write(PIXELS, 1)
        file.update_tags(**tags)
    with rasterio.open(enlarged(name)) as file:
        assert file.shape == (33, 31)
        assert np.allclose(file.transform, grid["transform"] @ rasterio.Affine.scale(*1 / ZOOM))


@pytest.mark.parametrize(
    "turn",
    [
        {"CDELT1": -0.01, "CDELT2": 0.02, "PC1_2": 0.3, "PC2_1": -0.2},
        {"CDELT1": -0.01, "CDELT2": 0.02, "CROTA2": 30},
        {"CD1_1": -0.01, "CD1_2": 0.003, "CD2_1": 0.002, "CD2_2": 0.01},
    ],
)
def test_fits_finds_the_same_sky(turn):
    cards = {"CTYPE1": "RA---TAN-SIP", "CTYPE2": "DEC--TAN-SIP", "CRPIX1": 4, "CRPIX2": 9}
    cards |= {"CRVAL1": 30, "A_ORDER": 2, "B_ORDER": 2, "A_0_2": 0.01, "B_1_1": 0.02}
    fits.writeto("a.fits", PIXELS, old := fits.Header(cards | turn | {"PIXSCALE": 2.0}))
    new, places = fits.getheader(enlarged("a.fits")), np.array([[0, 0], [19, 3], [7, 13]])
    found = WCS(new).all_pix2world((places + 0.5) * ZOOM - 0.5, 0)
    assert np.allclose(found, WCS(old).all_pix2world(places, 0), 0, 1e-9)
    assert "PIXSCALE" not in new  # no one size is true of both axes


def test_mrc_keeps_its_corner():
    with mrcfile.new("a.mrc", PIXELS.astype("f4")) as file:
        file.header.mx = 25
        file.voxel_size, file.header.origin = 2, (10, 20, 0)
    with mrcfile.open(enlarged("a.mrc")) as file:
        sizes = np.array(file.voxel_size.item()[:2])
        assert np.allclose(sizes, 2 / ZOOM)
        assert np.allclose(file.header.origin.item()[:2] - sizes / 2, (9, 19))


@pytest.mark.parametrize("name", ["a.nc", "a.zarr"])
def test_coordinates_cover_the_same_extent(name):
    places = {"y": np.arange(14) + 0.5, "x": 2 * np.arange(20) + 1.0}
    old = xr.Dataset({"v": (("y", "x"), PIXELS * 1.0)}, places)
    (old.to_netcdf if name == "a.nc" else old.to_zarr)(name)
    with xr.open_dataset(enlarged(name, "--factor 2.37")) as new:
        assert np.allclose(new.y, (np.arange(33) + 0.5) * 14 / 33)
        assert np.allclose(new.x, (np.arange(47) + 0.5) * 40 / 47)
