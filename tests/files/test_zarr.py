import json
from dataclasses import replace
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import rasterio
import xarray as xr
import zarr
from files_helpers import enlarged, grain, noise, told, write
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from napari_gausstex.files.faults import FileError
from napari_gausstex.files.formats import read
from napari_gausstex.files.picture import Picture
from napari_gausstex.files.units import Calibration, Step

pytestmark = [
    pytest.mark.filterwarnings("ignore:Consolidated metadata"),
    pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning"),
]
versions = pytest.mark.parametrize("version", [2, 3])
examples = settings(
    max_examples=8,
    deadline=None,
    derandomize=True,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
HOLE = np.zeros((48, 64), bool)
HOLE[20:28, 24:34] = True


@pytest.fixture
def run(gausstex):
    np.save("hole.npy", HOLE)
    np.save("none.npy", HOLE & False)
    return lambda line: gausstex(*line.split(), "--seed", "1")


def files(folder):
    found = filter(Path.is_file, Path(folder).rglob("*"))
    return {path.relative_to(folder): path.read_bytes() for path in found}


def described(path):
    root = zarr.open_group(path, mode="r", use_consolidated=False)
    nodes = {"": root, **dict(root.members(max_depth=None))}
    return {
        name: json.dumps(n.metadata.to_dict(), default=str, sort_keys=True)
        for name, n in nodes.items()
    }


def member(group, name, data, **options):
    group.create_array(name, shape=data.shape, dtype=data.dtype, **options)[:] = data


def ngff(path, pixels, version=2, leading=(), factors=(1, 2), **more):
    group = zarr.open_group(path, mode="w", zarr_format=version)
    axes = [*leading, *({"name": n, "type": "space", "unit": "micrometer"} for n in "yx")]
    names = [axis["name"] for axis in axes] if version == 3 else None
    datasets = []
    for i, n in enumerate(factors):
        member(group, f"s{i}", data=pixels[..., ::n, ::n], dimension_names=names)
        scale = {"type": "scale", "scale": [2.0] * len(leading) + [0.5 * n] * 2}
        datasets.append({"path": f"s{i}", "coordinateTransformations": [scale]})
    image = {"name": "cells", "axes": axes, "datasets": datasets}
    if version == 2:
        group.attrs.update({"multiscales": [image | {"version": "0.4"}], **more})
    else:
        group.attrs["ome"] = {"version": "0.5", "multiscales": [image], **more}
    return group


def dataset(path, version, names=("sst",), **encoding):
    place = {"GeoTransform": "95.0 10.0 0.0 505.0 0.0 -10.0"}
    made = xr.Dataset(
        {n: (("lat", "lon"), grain(dtype="f4", seed=len(n)), {"units": "K"}) for n in names},
        {"lat": 500 - 10 * np.arange(48), "lon": 100.0 + 10 * np.arange(64), "crs": ((), 0, place)},
        {"title": "Sea"},
    )
    made.coords["area"] = ("lat", "lon"), np.ones((48, 64))
    made.to_zarr(path, zarr_format=version, encoding={names[0]: encoding}, mode="w")
    return made


@examples
@given(
    st.sampled_from([2, 3]), st.sampled_from(["i2", "f4", "f8"]), st.sampled_from([None, 0, -99])
)
def test_an_empty_mask_changes_no_dataset(run, version, dtype, fill):
    packing = {"scale_factor": 0.5, "add_offset": 3.0} if fill else {}
    dataset(
        "a.zarr", version, dtype=dtype if fill is not None else "f4", _FillValue=fill, **packing
    )
    assert run("inpaint a.zarr none.npy -o b.zarr --overwrite").stderr == ""
    xr.testing.assert_identical(xr.open_zarr("b.zarr"), xr.open_zarr("a.zarr"))
    assert described("b.zarr") == described("a.zarr")


@examples
@given(
    st.sampled_from([2, 3]), st.sampled_from(["u1", ">u2", "f4"]), st.integers(0, 2), st.booleans()
)
def test_an_empty_mask_changes_no_ome_zarr(run, version, dtype, extra, pyramid):
    leading = [{"name": "when", "type": "time"}, {"name": "dye", "type": "channel"}][:extra]
    if version == 3 and zarr.__version__.startswith("3.0."):  # It takes no byte order there.
        dtype = dtype.lstrip(">")
    pixels = grain((2,) * extra + (48, 64), dtype)
    ngff("a.zarr", pixels, version, leading, (1, 3, 6) if pyramid else (1,), omero={"id": 1})
    assert run("inpaint a.zarr none.npy -o b.zarr --overwrite").stderr == ""
    np.testing.assert_array_equal(zarr.open("b.zarr/s0"), pixels)
    assert described("b.zarr") == described("a.zarr")


@versions
def test_labels_and_series_are_carried_and_levels_rebuilt(run, version):
    root = zarr.open_group("a.zarr", mode="w", zarr_format=version)
    root.attrs["bioformats2raw.layout"] = 3
    root.create_group("OME")
    Path("a.zarr/OME/METADATA.ome.xml").write_text("<OME/>")
    ngff("a.zarr/0", grain(), version).create_group("labels")
    ngff("a.zarr/0/labels/holes", HOLE.astype("u1"), version)
    ngff("a.zarr/1", grain(seed=1), version)
    carried = {name: files(f"a.zarr/{name}") for name in ("OME", "0/labels", "1")}
    said = run("inpaint a.zarr --mask [holes] -o a.zarr --overwrite").stderr
    assert "copied unfilled: [1]. Name one as in 'a.zarr[1]'" in said
    assert {name: files(f"a.zarr/{name}") for name in carried} == carried
    filled = zarr.open("a.zarr/0/s0")[:]
    assert (filled != grain())[HOLE].any()
    means = filled.reshape(24, 2, 32, 2).mean((1, 3)).round()
    np.testing.assert_array_equal(zarr.open("a.zarr/0/s1"), means)
    assert "0/labels (holes)" in run("inpaint a.zarr hole.npy -o b.npy").stderr
    with pytest.raises(FileError, match=r"only copy of .*labels"):
        write(Path("a.zarr"), enlarged(Path("a.zarr")), overwrite=True)
    assert "OME" in told(Path("b.zarr"), enlarged(Path("a.zarr")))
    assert zarr.open("b.zarr/s1").shape == (48, 64)


def test_another_multiscale_image_is_carried(run):
    group = ngff("a.zarr", grain())
    member(group, "other", data=grain(seed=1))
    first = group.attrs["multiscales"][0]
    group.attrs["multiscales"] = [first, first | {"datasets": [{"path": "other"}]}]
    assert "unfilled: the multiscale image" in run("inpaint a.zarr hole.npy -o b.zarr").stderr
    group.attrs["history"] = record = zarr.open_group("b.zarr").attrs["history"]
    assert record.startswith("gausstex")
    assert described("b.zarr") == described("a.zarr")
    assert files("b.zarr/other") == files("a.zarr/other")


def test_an_enlarged_pyramid_keeps_its_corner(tmp_path):
    ngff(tmp_path / "a.zarr", grain(), factors=(1, 4))
    group = zarr.open(write(tmp_path / "b.zarr", enlarged(tmp_path / "a.zarr")))
    levels = [d["coordinateTransformations"] for d in group.attrs["multiscales"][0]["datasets"]]
    assert [(s["scale"][0], t["translation"][0]) for s, t in levels] == [(0.25, -0.125), (1, 0.25)]


def test_one_level_is_not_replaced(run):
    ngff("a.zarr", grain())
    before = files("a.zarr")
    assert "one level" in run("inpaint a.zarr/s0 hole.npy -o a.zarr/s0 --overwrite").stderr
    assert files("a.zarr") == before


def test_time_is_known_by_its_type(tmp_path):
    time = {"name": "c", "type": "time", "unit": "millisecond"}
    ngff(tmp_path / "a.zarr", grain((3, 8, 4)), leading=[time])
    picture = read(tmp_path / "a.zarr")
    assert (picture.axes, picture.steps["T"]) == ("TYX", Step(2, "millisecond"))


@versions
def test_coordinates_follow_an_enlargement(tmp_path, version):
    dataset(tmp_path / "a.zarr", version)
    assert "the array area." in told(tmp_path / "b.zarr", enlarged(tmp_path / "a.zarr"))
    big = xr.open_zarr(tmp_path / "b.zarr", consolidated=True)
    np.testing.assert_allclose(big.lat, 502.5 - 5 * np.arange(96))
    np.testing.assert_allclose(big.lon, 97.5 + 5 * np.arange(128))
    assert big.crs.GeoTransform == "95.0 5.0 0.0 505.0 0.0 -5.0"


@versions
def test_a_group_of_several_images(run, version):
    made = dataset("g.zarr", version, ("sst", "wind"))
    wind = files("g.zarr/wind")
    assert "'g.zarr[sst]'" in run("inpaint g.zarr hole.npy -o a.zarr").stderr
    assert "copied unfilled: [wind]." in run("inpaint g.zarr[sst] hole.npy -o a.zarr").stderr
    assert "the array wind" in run("inpaint g.zarr/sst hole.npy -o b.zarr").stderr
    assert run("inpaint g.zarr/sst hole.npy -o g.zarr/sst --overwrite --nodata -5").stderr == ""
    run("inpaint g.zarr/sst none.npy -o g.zarr/copy")
    after = xr.open_zarr("g.zarr", consolidated=True)
    assert after.sst.encoding["_FillValue"] == -5
    assert (after.sst != made.sst).any()
    for same in (after["copy"], zarr.open("b.zarr"), zarr.open("a.zarr/sst")):
        np.testing.assert_array_equal(same, after.sst)
    assert files("g.zarr/wind") == files("a.zarr/wind") == wind
    assert "not fit" in run("upscale g.zarr/sst --factor 2 -o g.zarr/sst --overwrite").stderr


@versions
def test_floats_and_syntheses_take_no_siblings(run, version):
    dataset("g.zarr", version, ("sst", "wind"), dtype="i2", scale_factor=0.5, _FillValue=0)
    said = run("inpaint g.zarr[sst] hole.npy -o a.zarr --variance v.zarr").stderr
    assert ["unfilled: [wind]" in line for line in said.splitlines()] == [True]
    variance = xr.open_zarr("v.zarr")
    assert (list(variance), float(variance.sst[0, 0])) == (["sst"], 0)
    assert variance.sst.encoding["scale_factor"] == 0.25
    assert run("synthesize g.zarr[sst] --size 20x10 -o s.zarr").stderr == ""
    assert xr.open_zarr("s.zarr").sizes == {"lat": 10, "lon": 20}


@pytest.mark.parametrize(
    ("names", "axes", "guessed"),
    [
        (("y", "x", "band"), "YXC", False),
        (("Latitude", "longitude", "valid_time"), "YXT", False),
        (("member", "row", "col"), "QYX", False),
        (("height", "lon", "lat"), "ZXY", False),
        (("height", "width", "channels"), "YXC", False),
        (("band", "a", "b"), "CYX", True),
        (("pol", "line", "sample"), "QYX", False),
        (("line", "band", "sample"), "YCX", False),
        (("y", "x", "sample"), "YXS", False),
        (("sample", "height", "width"), "QYX", False),
        (("pol", "number_of_lines", "pixels_per_line"), "QYX", False),
        (("band", "scans_per_x", "cells_per_line"), "CYX", True),
        (("band", "across", "line"), "CYX", True),
        (("band", "x", "offset"), "CYX", True),
        (("pol", "line", "range"), "QYX", True),
        (("pol", "azimuth", "col"), "QYX", True),
        (None, "YXS", True),
    ],
)
def test_axes_are_known_by_name_and_keep_it(tmp_path, names, axes, guessed):
    zarr.create_array(tmp_path / "a.zarr", data=noise((5, 6, 3)), dimension_names=names)
    picture = read(tmp_path / "a.zarr")
    assert (picture.axes, picture.guessed) == (axes, guessed)
    out = write(tmp_path / "b.zarr", enlarged(tmp_path / "a.zarr"))
    assert zarr.open(out).metadata.dimension_names == names


@pytest.mark.parametrize(
    ("options", "nodata"),
    [
        ({}, None),
        ({"zarr_format": 2}, None),
        ({"zarr_format": 2, "fill_value": 0, "attributes": {"_ARRAY_DIMENSIONS": ["y", "x"]}}, 0),
        ({"fill_value": -1}, -1),
        ({"attributes": {"_FillValue": "AAAAAICHw8A="}}, -9999),
        ({"attributes": {"missing_value": [7]}, "fill_value": np.nan}, 7),
        ({"attributes": {"nodata": 0}}, 0),
    ],
)
def test_spellings_of_no_data(tmp_path, options, nodata):
    zarr.create_array(tmp_path / "a.zarr", data=grain(dtype="f4"), **options)
    assert read(tmp_path / "a.zarr").nodata == nodata
    assert read(write(tmp_path / "b.ome.zarr", read(tmp_path / "a.zarr"))).nodata == nodata


@versions
def test_the_fill_value_of_ome_zarr_is_a_background(tmp_path, version):
    group = ngff(tmp_path / "a.zarr", grain(), version)
    member(group, "s0", data=grain(), fill_value=120, overwrite=True)
    for name in ("a.zarr", "a.zarr/s0"):
        assert read(tmp_path / name).nodata is None
        assert read(write(tmp_path / f"{len(name)}.zarr", read(tmp_path / name))).nodata is None
    assert zarr.open(tmp_path / "6.zarr/s0").fill_value == 120
    marked = replace(read(tmp_path / "a.zarr"), nodata=7)
    assert read(write(tmp_path / "b.zarr", marked)).nodata == 7


def test_the_other_fields_of_a_plate_are_named(run):
    plate = zarr.open_group("p.zarr", mode="w", zarr_format=2, attributes={"plate": {}})
    for field in ("A/1/0", "A/1/1", "B/1/0"):
        plate.require_group(field)
        ngff(f"p.zarr/{field}", grain())
    assert "unfilled: [A.1.0]; [B.1.0]." in run("inpaint p.zarr[A.1.1] hole.npy -o q.zarr").stderr


@pytest.mark.parametrize("dtype", ["i2", "u1"])
@pytest.mark.parametrize(
    ("attributes", "missing"),
    [
        ({"valid_range": [10, 20]}, [0, 30]),
        ({"valid_range": "{10,20}"}, [0, 30]),
        ({"valid_min": 10}, [0]),
        ({"valid_max": [19.5]}, [20, 30]),
        ({"valid_range": [-1000, 1000], "missing_value": [10, 30]}, [10, 30]),
        ({"valid_range": [10, 20], "scale_factor": 0.1, "add_offset": 5.0}, [0, 30]),
        ({"valid_range": [6.0, 7.0], "scale_factor": 0.1, "add_offset": 5.0}, [0, 30]),
        ({"valid_min": -2.0, "scale_factor": -0.1}, [30]),
        ({"missing_value": 10, "scale_factor": 0.5}, [10]),
        ({"missing_value": 0.3, "scale_factor": 0.01}, [30]),
    ],
)
def test_cf_marks_missing_values(tmp_path, dtype, attributes, missing):
    pixels = np.array([[0, 10, 20, 30]], dtype)
    zarr.create_array(tmp_path / "a.zarr", data=pixels, attributes=attributes)
    picture = read(tmp_path / "a.zarr").loaded()
    marked = picture.is_nodata() | (False if picture.invalid is None else picture.invalid)
    assert pixels[marked].tolist() == missing


@pytest.mark.parametrize("stated", [[5, 1], [1], "wide"])
def test_a_valid_range_that_is_none_is_refused(tmp_path, stated):
    zarr.create_array(tmp_path / "a.zarr", data=grain(), attributes={"valid_range": stated})
    with pytest.raises(FileError, match="is no range"):
        read(tmp_path / "a.zarr")


@pytest.mark.parametrize("dtype", ["i2", "f4"])
def test_new_values_keep_to_the_valid_range(run, dtype):
    sound = np.random.default_rng(0).uniform(100, 140, HOLE.shape)
    pixels = np.where(HOLE, 9999, sound).astype(dtype)
    zarr.create_array("a.zarr", data=pixels, attributes={"valid_range": [100, 140]})
    assert run("inpaint a.zarr none.npy --missing keep -o a.zarr --overwrite").exit_code == 0
    np.testing.assert_array_equal(zarr.open("a.zarr"), pixels)
    for job in ("inpaint a.zarr", "synthesize a.zarr --size 64"):
        assert "Left out" not in run(f"{job} --method gaussian -o b.zarr --overwrite").stderr
        new = zarr.open("b.zarr")[:]
        assert 100 <= new.min() < new.max() <= 140


@pytest.mark.parametrize("kind", [np.asarray, da.from_array])
def test_clipping_is_told_of_and_makes_no_missing_pixel(tmp_path, kind):
    marks = {"valid_range": [0, 9], "_FillValue": 0}
    zarr.create_array(tmp_path / "a.zarr", data=np.array([[0, 50, 5, 5]]), attributes=marks)
    picture = replace(read(tmp_path / "a.zarr"), pixels=kind(np.array([[0, 50, -3, 12]])))
    assert "clipped" in told(tmp_path / "b.zarr", picture)
    assert zarr.open(tmp_path / "b.zarr")[:].tolist() == [[0, 50, 1, 9]]


def test_levels_leave_invalid_values_out_of_their_means(tmp_path):
    pixels = np.full((2, 1026), 8, "i2")
    pixels[:, :3] = 99
    zarr.create_array(tmp_path / "a.zarr", data=pixels, attributes={"valid_max": 50})
    path = write(tmp_path / "a.ome.zarr", read(tmp_path / "a.zarr"))
    assert zarr.open(path / "1")[0, :3].tolist() == [99, 8, 8]


def test_a_second_mark_is_missing_too(tmp_path):
    marks = {"_FillValue": 1, "missing_value": 2}
    zarr.create_array(tmp_path / "a.zarr", data=np.array([[0, 1, 2]]), attributes=marks)
    picture = read(tmp_path / "a.zarr").loaded()
    assert (picture.is_nodata() | picture.invalid).tolist() == [[False, True, True]]


@versions
@pytest.mark.parametrize("dtype", ["i2", "f4"])
def test_xarray_and_gdal_understand_the_values(tmp_path, version, dtype):
    zarr.create_group(tmp_path / "g.zarr", zarr_format=version)
    meaning = Calibration((0.5,), (1.0,), "m")
    picture = Picture(np.array([[-9, 4]], dtype), "YX", nodata=-9.0, calibration=meaning)
    assert read(write(tmp_path / "g.zarr/a", picture)).calibration == meaning
    np.testing.assert_array_equal(
        xr.open_zarr(tmp_path / "g.zarr", consolidated=False).a, [[np.nan, 3]]
    )
    if version == 2:  # GDAL 3.10 opens no array that zarr writes in format 3.
        with rasterio.open(tmp_path / "g.zarr") as file:
            assert (file.nodata, file.scales, file.read(1).tolist()) == (-9, (0.5,), [[-9, 4]])


def test_what_zarr_cannot_say_is_named(tmp_path):
    picture = Picture(noise((2, 4, 5)), "CYX", nodata=-1, calibration=Calibration((1, 2), (0, 0)))
    said = told(tmp_path / "a.zarr", picture)
    assert "-1 as no-data" in said
    assert "own scale" in said


def test_levels_leave_no_data_out_of_their_means(tmp_path):
    pixels = np.full((2, 1026), 8, "i2")
    pixels[:, :3] = -99
    path = write(tmp_path / "a.ome.zarr", Picture(pixels, "YX", nodata=-99))
    assert zarr.open(path / "1")[0, :3].tolist() == [-99, 8, 8]


@pytest.mark.parametrize(("block", "shards"), [(32, (16, 32)), (20, None)])
def test_shards_are_kept_unless_blocks_would_share_them(tmp_path, block, shards):
    zarr.create_array(tmp_path / "a.zarr", data=grain(), chunks=(8, 8), shards=(16, 32))
    picture = replace(read(tmp_path / "a.zarr"), pixels=da.from_array(grain(), block))
    out = zarr.open(write(tmp_path / "b.zarr", picture))
    assert out.shards == shards
    np.testing.assert_array_equal(out, grain())


def test_the_first_release_s_attribute_is_read(tmp_path):
    own = {"gausstex": {"pixel_size": {"x": [2.0, "nanometer"]}, "nodata": "7.0"}}
    zarr.create_array(tmp_path / "a.zarr", data=grain(), attributes=own, dimension_names=["y", "x"])
    picture = read(write(tmp_path / "b.zarr", read(tmp_path / "a.zarr")))
    assert (picture.steps, picture.nodata) == ({"X": Step(2, "nanometer")}, 7)


@pytest.mark.parametrize(
    "listing", [[{"datasets": [{"path": "0"}, {"path": "1"}]}], {"layout": [{"asset": "0"}]}]
)
def test_the_stale_levels_of_another_kind_of_pyramid_are_told_of(run, listing):
    group = zarr.open_group("a.zarr", mode="w", attributes={"multiscales": listing})
    for level in (0, 1):
        member(group, f"{level}/sst", data=grain((48 >> level, 64 >> level)))
    assert "other levels" in run("inpaint a.zarr[0.sst] hole.npy -o b.zarr").stderr
    assert "other levels" in run("inpaint a.zarr/0/sst hole.npy -o a.zarr/0/sst --overwrite").stderr
    assert "the attribute multiscales" in told(Path("c.zarr"), enlarged(Path("a.zarr[0.sst]")))


@pytest.mark.parametrize("names", [["phase"], ["phase", "angle"]])
def test_axes_of_unknown_type_keep_their_place_or_are_named(tmp_path, names):
    pixels = np.ones((2,) * len(names) + (8, 10), "u1")
    group = ngff(tmp_path / "a.ome.zarr", pixels, leading=[{"name": name} for name in names])
    (image,) = group.attrs["multiscales"]
    shift = [5.0, 7.0][: len(names)]
    image["coordinateTransformations"] = [{"type": "translation", "translation": [*shift, 0, 0]}]
    group.attrs["multiscales"] = [image]
    picture = read(tmp_path / "a.ome.zarr")
    assert "spacing" not in told(tmp_path / "b.ome.zarr", picture.enlarged(2))
    for level in zarr.open(tmp_path / "b.ome.zarr").attrs["multiscales"][0]["datasets"]:
        scale, translation = level["coordinateTransformations"]
        assert scale["scale"][:-2] == [2] * len(names)
        assert translation["translation"][:-2] == shift
    assert "the spacing of the axis phase" in told(tmp_path / "b.tif", picture)
