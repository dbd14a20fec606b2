"""Fill the clouds in a netCDF series of sea temperature, and save it with its uncertainty."""

import numpy as np
import xarray as xr
from scipy import ndimage

import napari_gausstex.xarray  # noqa: F401

# A stand-in for real data: eddies that change from day to day, a coast, clouds and lost days.
random, days = np.random.default_rng(0), [0, 1, 2, 4, 5, 8, 9, 10]
eddies = ndimage.gaussian_filter(random.normal(size=(11, 64, 80)), (3, 3, 3))[days]
coordinates = {
    "time": np.datetime64("2024-06-01", "ns") + np.array(days, "m8[D]"),
    "lat": np.linspace(38, 35, 64),
    "lon": np.linspace(-5, -1, 80),
}
truth = xr.DataArray(18 + eddies / eddies.std(), coordinates, name="sst", attrs={"units": "degC"})
truth = (truth + random.normal(0, 0.05, truth.shape)).where(truth.lat - truth.lon < 42)
clouds = ndimage.gaussian_filter(random.normal(size=truth.shape), (0, 4, 4))
truth.where(clouds < clouds.std()).to_netcdf("cloudy.nc", engine="h5netcdf")

sst = xr.load_dataarray("cloudy.nc", engine="h5netcdf")
fill = sst.gausstex.inpaint(along="time", missing="seen", seed=1)  # land stays missing
filled = xr.Dataset({"sst": fill.kriging, "sst_variance": fill.variance})
filled.to_netcdf("filled.nc", engine="h5netcdf")

gaps = sst.isnull() & truth.notnull()
error, expected = (x.where(gaps).mean() ** 0.5 for x in ((filled.sst - truth) ** 2, fill.variance))
print(f"Clouds hid {gaps.mean():.0%}. Error {error:.2f} {sst.units}, expected {expected:.2f}.")
