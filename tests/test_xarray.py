import subprocess
import sys
import warnings

import numpy as np
import pytest
import xarray as xr
import zarr
from scipy import ndimage

import napari_gausstex as gt
import napari_gausstex.xarray

same = np.testing.assert_array_equal


def series(days=(0, 1, 2)):
    noise = np.random.default_rng(0).normal(size=(len(days), 40, 48))
    coordinates = {
        "time": np.datetime64("2024-01-01", "ns") + np.array(days, "m8[D]"),
        "lat": np.linspace(40, 36.1, 40),
        "lon": np.linspace(-6, -1.3, 48),
    }
    values = 15 + 4 * ndimage.gaussian_filter(noise, (1, 1, 1))
    return xr.DataArray(values, coordinates, name="sst", attrs={"units": "degC"})


def hole(like):
    mask = xr.zeros_like(like, bool)
    mask[..., 5:9, 30:36] = True
    return mask


@pytest.fixture(scope="module")
def plane():
    return series()[0]


@pytest.fixture(scope="module")
def plain(plane):
    return gt.inpaint(plane.values, hole(plane).values, seed=1)


def test_xarray_is_not_imported_unless_it_is_used():
    code = "import napari_gausstex as gt, sys; gt.inpaint; assert 'xarray' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x.T,
        lambda x: x.sortby("lat").T.chunk(16),
        lambda x: x.roll(lon=7, roll_coords=True),
        lambda x: x.assign_coords(lat=x.lat.astype("f4")),
        lambda x: x.reindex(lon=[-7, *x.lon.values], fill_value=True),
        lambda x: x.expand_dims("band"),
        lambda x: x.astype("i2").where(x, -1).assign_attrs(_FillValue=-1),
    ],
)
def test_a_mask_is_matched_by_name_and_coordinate(plane, plain, change):
    result = gt.inpaint(plane, change(hole(plane)), seed=1).result
    same(result, plain.result)
    assert not isinstance(result, xr.DataArray)


def test_a_mask_that_lies_elsewhere_is_refused(plane):
    mask = hole(plane)
    for other in mask.assign_coords(lat=mask.lat + 0.05), mask[1:]:
        with pytest.raises(ValueError, match="not on the image's grid"):
            gt.inpaint(plane, other)
    with pytest.raises(ValueError, match="has dimensions"):
        gt.inpaint(plane, mask.rename(lon="x"))
    with pytest.warns(gt.GausstexWarning, match="by position") as said:
        gt.inpaint(plane, mask.rename(lon="x", lat="y"))
    assert said[0].filename == __file__
    curved = plane.assign_coords(north=plane.lat + plane.lon / 9).drop_vars(["lat", "lon"])
    with pytest.raises(ValueError, match="'north'"):
        gt.inpaint(curved, hole(curved)[::-1])


def test_missing_dimensions_are_broadcast_and_channels_are_named():
    image = series().rename(time="band").transpose("lat", "band", "lon")
    column = image.lon == image.lon[7]
    for mask in column, column & (image.band == image.band[1]):
        fill = image.gausstex.inpaint(mask, channel_axis="band", seed=1)
        same((fill.result != image).all(["lat", "band"]), column)
    assert fill.source.dims == ("lat", "lon", "source_axis")
    with pytest.raises(ValueError, match="no axis 'colour'"):
        gt.inpaint(image, channel_axis="colour")


@pytest.mark.parametrize("lazy", [False, True])
def test_time_may_come_last(lazy):
    sst = series()
    mask = hole(sst) & (sst.time == sst.time[1])
    wanted = gt.inpaint(sst.values, mask.values, along=0, seed=1)
    last = sst.transpose("lat", "lon", "time")
    image = last.chunk(lat=16) if lazy else last
    fill = image.gausstex.inpaint(mask, along="time", seed=1)
    for name in "result", "kriging", "innovation", "variance":
        part = getattr(fill, name)
        assert part.dims == last.dims
        assert (part.chunks is not None) == lazy
        xr.align(part, last, join="exact")
        np.testing.assert_allclose(part.transpose(*sst.dims), getattr(wanted, name), atol=1e-9)
    if not lazy:
        by_position = gt.inpaint(last, mask.transpose(*last.dims).values, along=-1, seed=1)
        same(by_position.result, fill.result)
        same(fill.resample(5).result.transpose(*sst.dims), wanted.resample(5).result)
        same(fill.draws(2).transpose("draw", *sst.dims), wanted.draws(2))
        weights = gt.diagnostics.kriging_weights
        alone = last.gausstex.inpaint(mask, seed=1), gt.inpaint(sst.values, mask.values, seed=1)
        same(weights(alone[0], (6, 31, 1)).transpose(2, 0, 1), weights(alone[1], (1, 6, 31)))
    means = fill.apply(lambda draw: draw.mean(["lat", "lon"]), 2)
    assert means.dims == ("draw", "time")
    np.testing.assert_allclose(means, wanted.draws(2).mean((2, 3)))


def test_guides_regions_and_labels_are_matched(plane, plain):
    def turn(x):
        return x.sortby("lat").transpose(*x.dims[::-1])

    mask, guide = hole(plane), series()[1:].rename(time="sensor")
    marked = guide.where(guide.lon < -2, -9).assign_attrs(missing_value=-9)
    same(
        gt.inpaint(plane, mask, guides=[turn(marked)], seed=1).result,
        gt.inpaint(plane.values, mask, guides=guide.where(guide.lon < -2).values, seed=1).result,
    )
    region = (plane.lat > 38) & (plane.lon < -2)
    same(
        gt.inpaint(plane, mask, region=turn(region), seed=1).result,
        gt.inpaint(plane.values, mask, region=region.values, seed=1).result,
    )
    wanted = plain.measure(mask.values, 3)
    for fill in gt.inpaint(plane, mask, seed=1), plane.gausstex.inpaint(mask, seed=1):
        table = fill.measure(turn(mask), 3)
        for column in wanted:
            same(table[column], wanted[column])
    small = plane[:16, :16]
    big = gt.upscale(small, 2, reference=turn(plane), region=region, seed=1)
    wanted = gt.upscale(small.values, 2, reference=plane.values, region=region.values, seed=1)
    same(big.result, wanted.result)
    labels = xr.DataArray(np.arange(32) // 8, {"lat": np.linspace(41, 38, 32)})
    same(big.measure(labels[::-1], 2)["sum"], big.measure(labels, 2)["sum"])


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_no_data_attributes_are_heeded(plane, plain, tmp_path, zarr_format):
    mask = hole(plane)
    marked = plane.where(~mask, -9999).assign_attrs(_FillValue=-9999.0)
    marked[5, 30] = 1e20
    same(gt.inpaint(marked.assign_attrs(missing_value=1e20), seed=1).result, plain.result)
    plane.where(~mask).to_dataset().to_zarr(
        tmp_path / "a.zarr",
        zarr_format=zarr_format,
        consolidated=False,
        encoding={"sst": {"_FillValue": -9999.0}},
    )
    stored = zarr.open_array(tmp_path / "a.zarr" / "sst")
    assert stored[5, 30] == -9999
    np.testing.assert_allclose(gt.inpaint(stored, seed=1).result, plain.result)
    assert abs(gt.estimate(stored).mean[0] - 15) < 1


def test_each_array_has_the_attributes_that_are_true_of_it(plane):
    attrs = {"units": "m s-1", "scale_factor": 0.5, "add_offset": 3, "_FillValue": -1}
    attrs |= {"valid_range": [1400, 1520], "standard_name": "speed", "grid_mapping": "crs"}
    packed = (100 * plane).clip(1400, 1520).astype("i2").where(~hole(plane), -1)
    packed.attrs = attrs | {"actual_range": [1400, 1520]}
    fill = packed.gausstex.inpaint(seed=1)
    assert fill.result.attrs == fill.kriging.attrs == attrs
    assert fill.result.dtype == "i2"
    assert 1400 <= fill.draws(9).min() <= fill.draws(9).max() <= 1520
    place = {"grid_mapping": "crs"}
    own = {"long_name": "variance of sst", "units": "(m s-1)^2", "scale_factor": 0.25}
    assert fill.variance.attrs == own | place
    own = {"long_name": "innovation of sst", "units": "m s-1", "scale_factor": 0.5}
    assert fill.innovation.attrs == own | place
    assert packed.gausstex.find_flaws().attrs == {"long_name": "flaws of sst"} | place
    unpacked = xr.decode_cf(packed.to_dataset()).sst.gausstex.inpaint(seed=1).result
    assert unpacked.max() < 800
    assert "valid_range" not in unpacked.attrs
    assert "dtype" not in unpacked.encoding


def test_new_grids_get_their_coordinates(plane):
    small = plane[:16, :20]
    small = small.assign_coords(north=small.lat + small.lon / 9, land=small > 15)
    with pytest.warns(gt.GausstexWarning, match="'land'") as said:
        big = small.chunk().gausstex.upscale(2, seed=1).result
    assert {x.filename for x in said} == {__file__}
    assert big.chunks
    np.testing.assert_allclose(big.lat, 40.025 - 0.05 * np.arange(32))
    np.testing.assert_allclose(big.north, big.lat + big.lon / 9)
    small = small.drop_vars("land")
    wide = small.gausstex.extend({"lat": (3, 1)}, seed=1).result
    np.testing.assert_allclose(wide.lat, 40.3 - 0.1 * np.arange(20))
    xr.testing.assert_identical(wide[3:-1], small)
    made = series().T.chunk().gausstex.synthesize({"lat": 8, "lon": 6}, origin=(2, 0), seed=1)
    assert made.chunks
    assert dict(made.sizes) == {"lon": 6, "lat": 8}
    np.testing.assert_allclose(made.lon, -5.8 + 0.1 * np.arange(6))


def test_flaws_and_stripes_are_labelled():
    sst = series((0, 1)).transpose("lat", "lon", "time")
    sst[10, 20, 1] = sst[30, 8, 0] = 99
    protect = (sst.lon < -5) & (sst.lat < 38)
    flaws = sst.gausstex.find_flaws(protect=protect)
    assert np.argwhere(flaws.values).tolist() == [[10, 20, 1]]
    striped = series((0, 1)).transpose("lat", "lon", "time") + 2 * np.cos(1e3 * sst.lon**2)
    striped[3, 3] = -9
    striped.attrs = {"nodata": -9, "units": "K"}
    clean = striped.gausstex.destripe(angle=0)
    np.testing.assert_allclose(clean.kriging + clean.stripes, striped)
    assert (clean.result[3, 3] == -9).all()
    assert clean.stripes.std() > 1
    assert clean.variance.units == "K^2"


@pytest.mark.parametrize("lazy", [False, True])
def test_uneven_time_steps_count(lazy):
    days = np.array([0, 1, 6])
    start, rate = series()[0], series()[2, ::-1].values - 15
    truth = series(days).copy(data=start.values + days[:, None, None] * rate / 20)
    lost = truth.where(truth.time != truth.time[1])
    lost = lost.chunk() if lazy else lost
    with warnings.catch_warnings(action="error"):
        timed, even = (
            float(abs(gt.inpaint(x, along="time").kriging - truth.values).mean())
            for x in (lost, lost.drop_vars("time"))
        )
    assert timed < even / 5


def test_unsorted_times_are_named():
    with pytest.warns(gt.GausstexWarning, match="neither rise nor fall"):
        gt.inpaint(series((0, 5, 2)), along="time")
