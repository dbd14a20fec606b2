import json
import warnings
from copy import deepcopy

import dask.array as da
import mrcfile
import numpy as np
import pytest
import rasterio
import tifffile
import zarr
from astropy.io import fits
from astropy.wcs import WCS
from files_helpers import grain, write
from napari.layers import Image, Labels
from napari.utils.notifications import notification_manager
from npe2 import PluginManager
from PIL import Image as Photo

import napari_gausstex as gt
from napari_gausstex import _samples, layers
from napari_gausstex.files.formats import read
from napari_gausstex.files.picture import Extra, Picture
from napari_gausstex.files.units import Step
from napari_gausstex.viewer_files import commands, reading, showing
from napari_gausstex.viewer_files.adopting import adopt

PLUGIN = "napari-gausstex"
GROUND = rasterio.Affine(30, 0, 500_000, 0, -30, 4_000_000)


@pytest.fixture
def viewer(empty_viewer):
    return empty_viewer


@pytest.fixture
def frame(tmp_path):
    header = fits.Header({"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "OBJECT": "M51"})
    header.update(CRVAL1=202.5, CRVAL2=47.2, CRPIX1=9.0, CRPIX2=7.0, BUNIT="adu")
    header.update(CD1_1=-3e-4, CD1_2=4e-4, CD2_1=4e-4, CD2_2=3e-4)
    units = [
        fits.PrimaryHDU(),
        fits.ImageHDU(grain(dtype="float32"), header, "SCI"),
        fits.ImageHDU(grain(dtype="int16", seed=1), name="DQ"),
        fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=[1.0])], name="STARS"),
    ]
    fits.HDUList(units).writeto(path := tmp_path / "frame.fits")
    return path


def geotiff(path, pixels, mask=None, palette=None, **options):
    options |= {"crs": "EPSG:32633", "transform": GROUND, "dtype": pixels.dtype}
    with rasterio.open(path, "w", "GTiff", *pixels.shape[::-1], 1, **options) as file:
        file.write(pixels, 1)
        if mask is not None:
            file.write_mask(mask)
        if palette:
            file.write_colormap(1, palette)
    return path


def opened(viewer, path):
    if path.suffixes == [".tif"]:
        return viewer.add_layer(commands.open_image(path)[-1])
    return next(layer for layer in viewer.open(path, plugin=PLUGIN) if layer.visible)


def output(image, data, role="result", kind=Image, **place):
    """A layer as a job makes it."""
    metadata = {"source_file": deepcopy(image.metadata["source_file"]), "gausstex": {"role": role}}
    place = {key: getattr(image, key) for key in ("scale", "translate", "units")} | place
    return kind(data, metadata=metadata, **place)


def saved(layer, path):
    """Save, and return what the user is told."""
    with warnings.catch_warnings(record=True, action="always") as said:
        assert layer.save(str(path), plugin=PLUGIN) == [str(path)]
    return " ".join(str(w.message) for w in said if w.category is gt.GausstexWarning)


def touched(image):
    pixels = np.array(image.data)
    pixels[..., 3:6, 4:9] = 7
    return output(image, pixels)


@pytest.mark.parametrize("name", ["plain.tif", "plain.png"])
def test_plain_files_stay_with_napari(viewer, tmp_path, name):
    Photo.fromarray(grain()).save(tmp_path / name)
    (layer,) = viewer.open(tmp_path / name, plugin=None)  # as a drop does
    assert layer.source.reader_plugin == "napari"
    for kind in ("image", "labels"):
        assert PluginManager.instance().get_writer("a.tif", [kind])[0].plugin_name == "napari"
    layer.save(copy := str(tmp_path / f"copy{name}"))
    assert np.array_equal(Photo.open(copy), grain())


def test_fits_opens_with_its_scale_and_hidden_extensions(viewer, frame):
    flags, image = viewer.open(frame, plugin=PLUGIN)
    assert (flags.name, flags.visible) == ("frame DQ", False)
    assert (image.name, image.visible) == ("frame", True)
    assert np.array_equal(image.data, grain(dtype="float32"))
    assert np.allclose(image.scale, 5e-4)
    assert list(map(str, image.units)) == ["degree"] * 2
    assert json.loads(json.dumps(image.metadata)) == image.metadata


@pytest.mark.parametrize("ending", [".fits", ".fits.gz", ".fits.fz"])
def test_a_retouched_layer_keeps_all_of_its_file(viewer, frame, ending):
    result, target = touched(opened(viewer, frame)), frame.with_name(f"out{ending}")
    assert not saved(result, target)
    with fits.open(target) as new, fits.open(frame) as old:
        assert [unit.name for unit in new] == [unit.name for unit in old]
        assert np.array_equal(new["SCI"].data, result.data)
        assert np.array_equal(new["DQ"].data, old["DQ"].data)
        assert new["SCI"].header["OBJECT"] == "M51"
    assert np.array_equal(opened(viewer, target).data, result.data)


@pytest.mark.parametrize(
    ("size", "place"), [({"factor": 2}, (20.5, 8.5)), ({"shape": (60, 96)}, (15.25, 5.125))]
)
def test_an_upscaled_layer_lies_on_the_same_sky(viewer, frame, size, place):
    big = layers.upscale(image := opened(viewer, frame), **size, seed=1)[0]
    big.metadata["source_file"] = image.metadata["source_file"]
    said = saved(big, target := frame.with_name("big.fits"))
    assert "the extension DQ" in said
    assert "translation" not in said
    old, new = (WCS(fits.getheader(path, "SCI")) for path in (frame, target))
    assert np.allclose(new.pixel_to_world_values(*place), old.pixel_to_world_values(10, 4), 0)


def test_variance_and_record_keep_coordinates_but_not_the_values_meaning(viewer, frame):
    image = opened(viewer, frame)
    variance = output(image, np.ones((48, 64), "float32"), "variance")
    record = output(image, np.eye(48, 64, dtype="uint16"), "record", Labels)
    viewer.layers[:] = [record, variance]
    paths = viewer.layers.save(str(frame.with_name("maps.fits")))
    assert paths[1].endswith("maps_record.fits")
    for path, layer, unit in zip(paths, (variance, record), ("(adu)**2", None), strict=True):
        data, header = fits.getdata(path, "SCI", header=True)
        assert np.array_equal(data, layer.data)
        assert (header["CRVAL1"], header.get("BUNIT")) == (202.5, unit)


@pytest.mark.parametrize(("rows", "size"), [(40, 5e-4), (48, 7e-4)])
def test_another_grid_gets_no_stale_header_and_the_viewer_says_so(viewer, frame, rows, size):
    image, target = opened(viewer, frame), frame.with_name("part.fits")
    layer = output(image, image.data[-rows:], scale=(size, size))
    assert "the FITS header" in saved(layer, target)
    assert "the FITS header" in notification_manager.records[-1].message
    header = fits.getheader(target)
    assert ("CRPIX1" in header, header["CDELT1"], header["CUNIT1"]) == (False, size, "deg")
    with pytest.raises(OSError, match="only copy"):
        saved(layer, frame)


def test_a_source_that_moved_or_changed_is_not_trusted(viewer, frame):
    result, target = touched(opened(viewer, frame)), frame.with_name("out.fits")
    away = frame.rename(frame.with_name("away.fits"))
    assert "no longer there" in saved(result, target)
    assert np.array_equal(fits.getdata(target), result.data)
    away.rename(frame)
    assert not saved(result, target)
    fits.setval(frame, "CRVAL1", value=10.0, ext=1)
    target.unlink()
    assert "has changed" in saved(result, target)
    assert "CRVAL1" not in fits.getheader(target)


def test_saving_over_the_source_again_and_again(viewer, frame):
    result = touched(image := opened(viewer, frame))
    for value in (1, 2):
        result.data[0, 0] = value
        assert not saved(result, frame)
        assert (fits.getdata(frame)[0, 0], fits.getval(frame, "OBJECT", 1)) == (value, "M51")
    assert np.array_equal(image.data, grain(dtype="float32"))


def test_a_large_file_is_lazy_and_is_not_replaced_under_its_layer(viewer, frame, monkeypatch):
    monkeypatch.setattr(reading, "MOST_LOADED", 0)
    monkeypatch.setattr(showing, "_LARGEST_PLANE", 100)
    monkeypatch.setattr(showing, "_COARSEST", 16)
    image = opened(viewer, frame)
    assert isinstance(image.data[0], da.Array)
    assert np.array_equal(image.data[2].compute(), grain(dtype="float32")[::4, ::4])
    with pytest.raises(OSError, match="another name"):
        saved(image, frame)
    copy = frame.with_name("copy.fits")
    assert not saved(image, copy)
    assert copy.read_bytes() == frame.read_bytes()
    fits.setval(frame, "OBJECT", value="M52", ext=1)
    with pytest.raises(ValueError, match="has changed"):
        np.asarray(image.data[0])


class Lazy:
    def __init__(self, array):
        self._array, self.shape, self.dtype = array, array.shape, array.dtype
        self.ndim, self.size = array.ndim, array.size

    def __getitem__(self, key):
        return self._array[key]


@pytest.mark.parametrize("wrap", [Lazy, zarr.array, da.from_array, lambda x: [x, x[:, ::2, ::2]]])
def test_mrc_keeps_its_header_whatever_holds_the_pixels(viewer, tmp_path, wrap):
    with mrcfile.new(path := tmp_path / "a.mrc", grain((5, 48, 64), "int16")) as file:
        file.voxel_size, file.header.origin = (2, 3, 4), (10, 20, 30)
    (image,) = viewer.open(path, plugin=None)
    assert (*image.scale, *image.translate) == (4, 3, 2, 30, 20, 10)
    assert (image.axis_labels, str(image.units[0])) == (("z", "y", "x"), "angstrom")
    target = tmp_path / "b.mrc"
    assert not saved(output(image, wrap(image.data + 1)), target)
    with mrcfile.open(target) as file:
        assert np.array_equal(file.data, image.data + 1)
        assert (file.voxel_size.item(), file.header.origin.item()) == ((2, 3, 4), (10, 20, 30))


def test_a_geotiff_has_its_ground_size_and_nodata(viewer, tmp_path):
    heights = grain(dtype="int16")
    heights[:20], heights[30] = -32768, 30000
    image = opened(viewer, geotiff(tmp_path / "a b.tif", heights, nodata=-32768))
    assert (*image.scale, str(image.units[0])) == (30, 30, "meter")
    assert image.metadata["nodata"] == -32768
    assert 40 < image.contrast_limits[0] < image.contrast_limits[1] < 200
    result = touched(image)
    target = tmp_path / "b.tif"
    assert not saved(result, target)
    with rasterio.open(target) as file:
        assert (file.transform, file.crs, file.nodata) == (GROUND, "EPSG:32633", -32768)
        assert np.array_equal(file.read(1), result.data)


def test_sparse_cells_are_no_outliers():
    pixels = grain((200, 200), mean=10, std=1)
    pixels[50:80, 50:80] = 150
    assert showing.contrast_limits(Picture(pixels, "YX"))[1] == 150


def test_a_geotiff_that_napari_opened_is_adopted_unless_its_pixels_differ(viewer, tmp_path):
    path = geotiff(tmp_path / "a.tif", grain(dtype="int16"), nodata=-9999)
    image, flipped = viewer.open([path, path])
    flipped.data = flipped.data[::-1]
    adopt(image)
    adopt(flipped)
    assert (image.metadata["nodata"], flipped.metadata) == (-9999, {})
    big = output(image, grain((96, 128), "int16"), scale=(0.5, 0.5), translate=(-0.25, -0.25))
    for layer, ground in (
        (touched(image), GROUND),
        (big, rasterio.Affine(15, 0, 500_000, 0, -15, 4_000_000)),
    ):
        assert not saved(layer, tmp_path / "b.tif")
        with rasterio.open(tmp_path / "b.tif") as file:
            assert (file.transform, file.nodata) == (ground, -9999)


def test_masked_pixels_are_nan_and_stay_masked_until_filled(viewer, tmp_path):
    heights, valid = grain(dtype="float32"), np.ones((48, 64), bool)
    valid[:10] = False
    image = opened(viewer, geotiff(tmp_path / "a.tif", heights, valid))
    assert np.array_equal(np.isfinite(image.data), valid)
    target = tmp_path / "b.tif"
    assert not saved(touched(image), target)
    valid[3:6, 4:9], heights[3:6, 4:9] = True, 7
    with rasterio.open(target) as file:
        assert np.array_equal(file.read_masks(1) > 0, valid)
        assert np.array_equal(file.read(1), heights)


def test_a_palette_shows_as_colours_and_is_saved_as_indices(viewer, tmp_path):
    classes, palette = grain() % 2, {0: (255, 0, 0), 1: (0, 0, 255)}
    image = opened(
        viewer, geotiff(tmp_path / "a.tif", classes, palette=palette, photometric="palette")
    )
    pixels = image.data.copy()
    pixels[:4], classes[:4] = (0, 0, 250), 1
    target = tmp_path / "b.tif"
    assert not saved(output(image, pixels), target)
    assert np.array_equal(tifffile.imread(target), classes)


def test_planar_colours_come_last_and_their_record_has_none(viewer, tmp_path):
    planes, path = grain((3, 48, 64)), tmp_path / "a.ome.tif"
    sizes = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5}
    tifffile.imwrite(path, planes, photometric="rgb", planarconfig="separate", metadata=sizes)
    image = opened(viewer, path)
    assert (image.rgb, image.data.shape) == (True, (48, 64, 3))
    target = tmp_path / "b.ome.tif"
    assert not saved(image, target)
    assert np.array_equal(tifffile.imread(target), planes)
    saved(output(image, marks := np.eye(48, 64, dtype="uint16"), "record", Labels), target)
    assert np.array_equal(read(target).loaded().pixels, marks)
    assert read(target).steps["X"] == Step(0.5, "micrometer")


def test_ome_zarr_opens_as_a_pyramid_with_labels_and_keeps_them(viewer, tmp_path):
    steps = dict.fromkeys("YX", Step(0.5, "micrometer"))
    position = (Extra("zarr-position", "", {"Y": 3, "X": 4}),)
    pixels = grain((2, 16, 1100))
    path = write(tmp_path / "a.ome.zarr", Picture(pixels, "CYX", steps, None, position))
    zarr.create_group(path / "labels", attributes={"ome": {"labels": ["cells"]}})
    cells = write(tmp_path / "cells.ome.zarr", Picture(pixels[0] % 3, "YX", steps, None, position))
    cells.rename(path / "labels" / "cells")
    image, labels = viewer.open(path, plugin=PLUGIN)
    assert (image.multiscale, image.axis_labels, type(labels)) == (True, ("c", "y", "x"), Labels)
    assert (*image.scale, *image.translate) == (1, 0.5, 0.5, 0, 3, 4)
    assert not saved(output(image, pixels // 2, translate=(0, 5, 6)), path)
    image, labels = viewer.open(path, plugin=PLUGIN)
    assert np.array_equal(image.data[0], pixels // 2)
    assert np.array_equal(labels.data[0], pixels[0] % 3)
    assert (*image.translate,) == (0, 5, 6)


@pytest.mark.parametrize("name", ["a.ome.zarr", "a.zarr"])
def test_labels_reopen_as_labels(viewer, tmp_path, name):
    cells = np.tile(np.array([1, 9], "int32"), (4, 550))
    assert not saved(Labels(cells), tmp_path / name)
    again = opened(viewer, tmp_path / name)
    levels = again.data if again.multiscale else [again.data]
    assert type(again) is Labels
    assert np.array_equal(levels[0], cells)
    assert np.isin(levels[-1], [1, 9]).all()


@pytest.mark.parametrize("unit", ["megameter", "kilometer", "millimeter", "parsec", "foot"])
def test_the_units_of_ome_zarr_survive(viewer, tmp_path, unit):
    saved(Image(grain(), scale=(3, 3), units=[unit] * 2), tmp_path / "a.ome.zarr")
    write(tmp_path / "b.ome.zarr", read(tmp_path / "a.ome.zarr").enlarged(2))
    (pyramid,) = zarr.open(tmp_path / "b.ome.zarr").attrs["ome"]["multiscales"]
    assert [axis["unit"] for axis in pyramid["axes"]] == [unit] * 2
    again = opened(viewer, tmp_path / "b.ome.zarr")
    assert (again.scale[-1], str(again.units[-1])) == (1.5, unit)


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif", "a.fits", "a.mrc", "a.ome.zarr"])
def test_a_layer_with_no_source_has_its_own_scale(viewer, tmp_path, name):
    layer = Image(grain((5, 48, 64), "uint16"), scale=(4, 2, 2), units=["nm"] * 3, rotate=10)
    assert "rotation" in saved(layer, tmp_path / name)
    again = opened(viewer, tmp_path / name)
    assert np.array_equal(again.data, layer.data)
    assert (again.scale[-1] * again.units[-1]).m_as("nm") == pytest.approx(2)


def test_a_refusal_reaches_the_user_and_leaves_no_file(tmp_path):
    with pytest.raises(OSError, match="MRC cannot hold float64"):
        Image(grain(dtype="float64")).save(str(tmp_path / "a.mrc"))
    assert not list(tmp_path.iterdir())


def test_a_dropped_model_shows_a_sample_and_is_chosen(viewer, tmp_path, qtbot):
    from napari_gausstex.widgets._controls import ModelChoice

    model = gt.estimate(_samples.plank((64, 64), seed=0))
    model.save(path := tmp_path / "oak.gausstex")
    before, after = ModelChoice(), ModelChoice()
    before.follow(viewer.layers)
    (layer,) = viewer.open(path, plugin=None)
    after.follow(viewer.layers)
    assert before.value == after.value == path
    assert layer.rgb
    assert np.array_equal(layer.data, gt.synthesize(model, (512, 512), seed=0))


def test_the_bricks_are_filled_with_patches():
    (image, *_), (mask, *_) = _samples.bricks()
    (method,) = gt.inpaint(image, mask, seed=1).report.methods
    assert method.startswith("patches")


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.tif"])
@pytest.mark.parametrize(("dots", "millimetres"), [(72, None), (300, None), (2540, 0.01)])
def test_only_a_real_pixel_size_becomes_the_scale(tmp_path, name, dots, millimetres):
    Photo.fromarray(grain(dtype="uint8")).save(tmp_path / name, dpi=(dots, dots))
    (layer,) = commands.open_image(tmp_path / name)
    if millimetres:
        assert (layer.scale[-1] * layer.units[-1]).m_as("mm") == pytest.approx(millimetres)
    else:
        assert (*layer.scale, str(layer.units[-1])) == (1, 1, "pixel")
