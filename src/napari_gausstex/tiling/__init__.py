"""Windows, position-keyed noise and dask graphs."""
