"""The CF conventions, which netCDF files and xarray's Zarr stores share."""
