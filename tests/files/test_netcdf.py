import pickle
import subprocess
import sys
import tracemalloc
from dataclasses import replace
from pathlib import Path

import dask.array as da
import h5netcdf
import h5py
import numpy as np
import pytest
import xarray as xr
from files_helpers import enlarged, grain, told, write
from napari.layers import Layer
from scipy.io import netcdf_file

from napari_gausstex.files.cf.dimensions import dimensions
from napari_gausstex.files.faults import FileError
from napari_gausstex.files.formats import members, read
from napari_gausstex.files.masks import read_marks
from napari_gausstex.files.picture import Picture
from napari_gausstex.files.units import Calibration, Step
from napari_gausstex.viewer_files import commands

pytestmark = pytest.mark.filterwarnings("ignore::napari_gausstex.GausstexWarning")
engines = pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
HOLE = np.zeros((3, 24, 32), bool)
HOLE[1, 8:13, 10:18] = True
PLACES = {"time": [0.0, 1, 5], "lat": 40 - np.arange(24) / 4, "lon": 100 + np.arange(32) / 4}


@pytest.fixture
def run(gausstex):
    def succeed(line):
        done = gausstex(*line.split(), "--seed", "1")
        assert done.exit_code == 0, done.output
        return done.stderr

    return succeed


def series(path, engine="h5netcdf", order=("time", "lat", "lon"), **attributes):
    """Packed temperatures under a cloud, with what comes with them."""
    stored = np.where(HOLE, -32768, grain(HOLE.shape, "i2", 1500, 100))
    attributes |= {"scale_factor": np.float32(0.01), "add_offset": np.float32(273), "units": "°K"}
    attributes |= {"_FillValue": np.int16(-32768), "grid_mapping": "crs"}
    dims = tuple(PLACES)
    data = xr.Dataset(
        {
            "sst": (dims, stored.astype("i2"), attributes | {"ancillary_variables": "quality"}),
            "quality": (dims, HOLE.astype("i1")),
            "crs": ((), np.int32(7), {"GeoTransform": "99.875 0.25 0 40.125 0 -0.25"}),
        },
        PLACES,
        {"title": "Alborán", "history": "measured"},
    ).transpose(*order)
    data.time.attrs["units"] = "days since 2000-01-01"
    data.lat.attrs["units"] = data.lon.attrs["units"] = "degrees"
    chunked = {"sst": {"zlib": True, "complevel": 3, "chunksizes": (2, 2, 2)}}
    encoding = chunked if engine == "h5netcdf" else {}
    # xarray's scipy engine spoils a scalar that stands beside records.
    unlimited = order[:1] if engine == "h5netcdf" else ()
    data.to_netcdf(path, engine=engine, encoding=encoding, unlimited_dims=unlimited)
    return raw(path)


def raw(path, **options):
    engine = "scipy" if Path(path).read_bytes()[:3] == b"CDF" else "h5netcdf"
    return xr.load_dataset(path, engine=engine, decode_cf=False, **options)


@engines
@pytest.mark.parametrize("order", [("time", "lat", "lon"), ("lon", "lat", "time")])
def test_a_fill_in_place_changes_only_the_holes_and_the_history(run, engine, order):
    before, flavour = series("a.nc", engine, order), Path("a.nc").read_bytes()[:4]
    assert "[quality]" in run("inpaint a.nc --along time -o a.nc --overwrite")
    after = raw("a.nc")
    assert Path("a.nc").read_bytes()[:4] == flavour
    assert after.encoding["unlimited_dims"] == before.encoding["unlimited_dims"]
    for key in ("chunksizes", "zlib", "complevel"):
        assert after.sst.encoding.get(key) == before.sst.encoding.get(key)
    assert after.history.startswith("measured\ngausstex")
    assert "made 40 of" in after.history
    assert abs(after.sst - 1500).max() < 500
    after.sst.values[before.quality == 1] = -32768
    xr.testing.assert_identical(after.assign_attrs(history="measured"), before)


@engines
def test_the_parts_have_the_coordinates_and_true_units(run, engine):
    series("a.nc", engine)
    run("inpaint a.nc -o b.nc --variance v.nc --kriging k.nc --ensemble e.nc --draws 2")
    source, variance, kriging, draws = (xr.decode_cf(raw(f"{x}.nc")) for x in "avke")
    xr.align(source, variance, kriging, draws, join="exact")
    assert draws.sst.dims == ("draw", "time", "lat", "lon")
    assert int(draws.crs) == 7
    assert variance.sst.units == "(°K)**2"
    assert "ancillary_variables" not in variance.sst.attrs
    np.testing.assert_array_equal(variance.sst > 0, HOLE)
    assert variance.sst.max() < 3
    np.testing.assert_allclose(kriging.sst.values[~HOLE], source.sst.values[~HOLE], atol=1e-4)


@engines
def test_an_enlargement_covers_the_same_ground(tmp_path, engine):
    before = series(tmp_path / "a.nc", engine, ("time", "lon", "lat"))
    assert "the variable quality" in told(tmp_path / "b.nc", enlarged(tmp_path / "a.nc"))
    after = raw(tmp_path / "b.nc")
    assert after.sst.dims == before.sst.dims
    for name in ("lat", "lon"):
        np.testing.assert_allclose(after[name].values.reshape(-1, 2).mean(1), before[name])
    assert after.crs.GeoTransform == "99.875 0.125 0.0 40.125 0.0 -0.125"


@engines
def test_no_new_value_is_missing_and_kept_ones_stay(tmp_path, engine):
    limits = {"missing_value": np.int16(1500), "valid_range": np.array([0, 3000], "i2")}
    series(tmp_path / "a.nc", engine, **limits)
    picture = read(tmp_path / "a.nc").loaded()
    assert (picture.nodata, picture.extra("range")) == (-32768, (0, 3000))
    np.testing.assert_array_equal(picture.invalid, HOLE | (picture.pixels == 1500))
    picture.pixels[0, 0, :4] = 1500, 3500, 1500, 3500
    picture.invalid[0, 0, :4] = True, True, False, False
    written = raw(write(tmp_path / "b.nc", picture)).sst
    assert written[0, 0, :4].values.tolist() == [1500, 3500, 1501, 3000]


def test_classic_records_and_unsigned_bytes(tmp_path):
    values = grain((3, 5, 7), "u1", 200, 10)
    values[0, 0, 0] = 255
    with netcdf_file(tmp_path / "a.nc", "w") as file:
        for name, n in {"time": None, "y": 5, "x": 7, "one": 1}.items():
            file.createDimension(name, n)
        file.createVariable("time", "d", ("time",))[:] = [0, 1, 5]
        file.createVariable("height", "d", ("one",))[:] = 2
        image = file.createVariable("v", "b", ("time", "y", "x"))
        image[:], image._Unsigned, image._FillValue = values.view("i1"), "true", np.int8(-1)
        file._attributes["mode"] = b"scan"
    picture = read(tmp_path / "a.nc")
    assert picture.nodata == 255
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(picture.pixels)), values)
    write(tmp_path / "b.nc", picture)
    back = read(tmp_path / "b.nc").extra("netcdf")
    assert (back.picture.nodata, back.variable.data.dtype) == (255, "i1")
    assert [d.name for d in back.contents.unlimited] == ["time"]
    assert [*back.contents.groups.values()] == [{"mode": b"scan"}]
    np.testing.assert_array_equal(read(tmp_path / "b.nc").pixels, values)
    (tmp_path / "b.nc").write_bytes((tmp_path / "a.nc").read_bytes()[:-50])
    with pytest.raises(FileError, match="cut short"):
        read(tmp_path / "b.nc")


def test_a_scalar_beside_records_stays_whole(tmp_path):
    before = series(tmp_path / "a.nc", "scipy")
    picture = read(tmp_path / "a.nc")
    source = picture.extra("netcdf")
    contents = replace(source.contents, unlimited=frozenset(source.variable.dimensions[:1]))
    picture = picture.forgetting("netcdf").noting("netcdf", replace(source, contents=contents))
    after = raw(write(tmp_path / "b.nc", picture))
    assert after.encoding["unlimited_dims"] == {"time"}
    xr.testing.assert_identical(after, before)


def test_unwritten_pixels_are_missing(tmp_path):
    with netcdf_file(tmp_path / "a.nc", "w") as file:
        file.createDimension("y", 3), file.createDimension("x", 4)
        file.createVariable("v", "f", ("y", "x"))[:] = [1, 2, 3, 9.96921e36]
    assert int(read(tmp_path / "a.nc").is_nodata().sum()) == 3


def test_a_type_that_classic_lacks_makes_netcdf4(tmp_path):
    series(tmp_path / "a.nc", "scipy")
    picture = replace(read(tmp_path / "a.nc"), pixels=HOLE.astype("u1"), nodata=None)
    assert "needs netCDF-4" in told(tmp_path / "b.nc", picture)
    np.testing.assert_array_equal(raw(tmp_path / "b.nc").sst, HOLE)


def test_the_choices_are_listed(tmp_path):
    with h5netcdf.File(path := tmp_path / "a.nc", "w") as file:
        file.dimensions = {"y": 4, "x": 5, "nv": 2}
        for name in ("a", "g/b", "latitude"):
            file.create_variable(name, ("y", "x"), "f4")
        file.create_variable("y_bnds", ("y", "nv"), "f4")
    assert members(path) == ["a", "g.b", "latitude", "y_bnds"]
    with pytest.raises(FileError, match=r"several images: a, g.b.*'a.nc\[a\]'"):
        read(path)
    with pytest.raises(FileError, match=r"no image c\. Its images are: a, g.b"):
        read(Path(f"{path}[c]"))
    assert read(Path(f"{path}[b]")).axes == read(Path(f"{path}[g.b]")).axes == "YX"


def instrument(path, **options):
    pixels = grain((24, 32), "f4")
    pixels[HOLE[1]] = np.nan
    with h5py.File(path, "w") as file:
        image = file.create_dataset("entry/detector/data", data=pixels, **options)
        image.attrs.update(gain=2.5, cooled=True, matrix=np.eye(2), none=h5py.Empty("f"))
        file["entry/data"] = h5py.SoftLink("/entry/detector/data")
        file["entry/elsewhere"] = h5py.ExternalLink("gone.h5", "/data")
        file["entry/log"] = np.array([(1, 2.0)], [("step", "i4"), ("volts", "f8")])
        file["entry/operator"] = "Zoë"
        file.attrs["main"] = image.ref
        file.create_group("empty")
    return pixels


def test_plain_hdf5_is_copied_whole_or_its_losses_named(run):
    pixels = instrument("a.h5", compression="lzf", chunks=(8, 8))
    assert "Left out of b.h5" not in run("inpaint a.h5[entry.data] -o b.h5 --variance v.h5")
    with h5py.File("b.h5") as file:
        image = file[file.attrs["main"]]
        assert image == file["entry/data"]
        assert image.compression == "lzf"
        assert np.isfinite(image).all()
        assert file["entry/log"]["volts"] == 2
        np.testing.assert_array_equal(image[:][~HOLE[1]], pixels[~HOLE[1]])
    np.testing.assert_array_equal(read(Path("v.h5")).pixels > 0, HOLE[1])
    said = told(Path("b.nc"), read(Path("a.h5")))
    assert all(name in said for name in ("entry.log", "entry.elsewhere", "cooled", "main"))
    np.testing.assert_array_equal(raw("b.nc", group="entry/detector").data, pixels)
    assert raw("b.nc", group="entry").operator == "Zoë"


def test_the_files_behind_a_virtual_dataset_are_left_alone(run):
    pixels = instrument("a.h5")
    layout = h5py.VirtualLayout(pixels.shape, pixels.dtype)
    layout[:] = h5py.VirtualSource(Path("a.h5").absolute(), "entry/data", pixels.shape)
    with h5py.File("all.h5", "w") as file:
        file.create_virtual_dataset("frames", layout).attrs["gain"] = 2
    before = Path("a.h5").read_bytes()
    run("inpaint all.h5 -o b.h5")
    assert Path("a.h5").read_bytes() == before
    with h5py.File("b.h5") as file:
        assert np.isfinite(file["frames"]).all()
        assert file["frames"].attrs["gain"] == 2


@pytest.mark.parametrize("name", ["a.nc", "a.h5"])
@pytest.mark.parametrize(("axes", "shape"), [("TZYX", (2, 3, 5, 6)), ("YXS", (5, 6, 3))])
def test_another_formats_picture_keeps_its_meaning(tmp_path, name, axes, shape):
    steps = {"X": Step(0.5, "micrometer"), "Y": Step(2, "micrometer")}
    meaning = {"nodata": 0, "calibration": Calibration((2.0,), (1.0,), "m")}
    picture = Picture(grain(shape, "u2"), axes, steps, **meaning)
    assert not told(tmp_path / name, picture)
    back = read(write(tmp_path / "b.zarr", read(tmp_path / name)))
    assert (back.axes, back.steps, back.nodata) == (axes, steps, 0)
    assert back.calibration == picture.calibration
    np.testing.assert_array_equal(back.pixels, picture.pixels)


@pytest.mark.parametrize("name", ["m.nc", "m.zarr"])
@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_a_mask_is_matched_by_name_and_direction(tmp_path, name):
    series(tmp_path / "a.nc")
    image = read(tmp_path / "a.nc")
    assert dimensions(image)[0].coordinate.tolist() == PLACES["time"]
    mask = xr.DataArray(HOLE, PLACES, name="cloud").sortby("lat").rename(lon="longitude").T
    (mask.to_zarr if name == "m.zarr" else mask.to_netcdf)(tmp_path / name)
    np.testing.assert_array_equal(read_marks(tmp_path / name, image=image) != 0, HOLE)
    deep = image.extra("dimensions")
    deep.insert(1, deep[0]._replace(name="depth", letter="Z", length=1))
    image = replace(image, pixels=image.pixels[:, None], axes="TZYX")
    assert read_marks(tmp_path / name, image=image).shape == (3, 1, 24, 32)


def test_a_drawn_mask_has_latitudes_as_rows(tmp_path):
    series(tmp_path / "a.nc", order=("time", "lon", "lat"))
    drawn = write(tmp_path / "m.png", Picture(HOLE[1].astype("u1"), "YX"))
    np.save(bare := tmp_path / "m.npy", HOLE[1].T)
    for mask in (drawn, bare):
        np.testing.assert_array_equal(read_marks(mask, image=read(tmp_path / "a.nc")), HOLE[1].T)


def test_a_mask_from_elsewhere_is_doubted(tmp_path):
    data = series(tmp_path / "a.nc")
    data.quality.assign_coords(lon=data.lon + 3).to_netcdf(tmp_path / "m.nc", engine="scipy")
    with pytest.warns(UserWarning, match="other values of lon"):
        read_marks(tmp_path / "m.nc", image=read(tmp_path / "a.nc"))


def test_a_zarr_store_gets_the_record_too(run):
    series("a.nc").to_zarr("a.zarr", consolidated=False)
    run("inpaint a.zarr[sst] -o b.zarr")
    assert xr.open_zarr("b.zarr", consolidated=False).history.startswith("measured\ngausstex")


@engines
def test_a_file_is_never_whole_in_memory(tmp_path, monkeypatch, engine):
    monkeypatch.setattr("napari_gausstex.files.netcdf.contents._SLAB", 2**16)
    pixels = da.arange(2**22, dtype="f4").reshape(16, 512, 512)
    xr.DataArray(pixels.compute(), dims=[*PLACES], name="v").to_netcdf(
        tmp_path / "a.nc", engine=engine
    )
    tracemalloc.start()
    try:
        picture = read(tmp_path / "a.nc")
        with da.core.config.set(scheduler="sync"):
            write(tmp_path / "b.nc", replace(picture, pixels=-picture.pixels))
        assert tracemalloc.get_traced_memory()[1] < pixels.nbytes * 0.75
    finally:
        tracemalloc.stop()
    np.testing.assert_array_equal(raw(tmp_path / "b.nc").v, -pixels)


@engines
def test_the_viewer_opens_and_saves_over_a_file(tmp_path, engine):
    before = series(path := tmp_path / "a.nc", engine, ("lon", "lat", "time"))
    quality, layer = (Layer.create(*x) for x in commands.image_reader(str(path))(str(path)))
    assert not quality.visible
    assert layer.axis_labels == ("time", "lat", "lon")
    assert layer.scale.tolist() == [1, 0.25, 0.25]
    assert layer.metadata["nodata"] == -32768
    assert layer.metadata["source_file"]["coordinates"] == {0: PLACES["time"]}
    layer.data[HOLE] = 1500
    commands.write(str(path), [layer.as_layer_data_tuple()])
    before.sst.values[HOLE.T] = 1500
    xr.testing.assert_identical(raw(path), before)


def test_without_the_extra_the_error_names_it(tmp_path):
    series(tmp_path / "a.nc")
    code = "import sys; sys.modules['h5netcdf'] = None; from napari_gausstex.cli import run; run()"
    line = [sys.executable, "-c", code, "inpaint", "a.nc", "-o", "b.nc"]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert 'pip install "napari-gausstex[netcdf]"' in done.stderr
