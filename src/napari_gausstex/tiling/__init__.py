"""Windows, and dask graphs over them."""
