"""Write a gigapixel texture to Zarr on a dask client: ``python gigapixel.py [SIDE]``."""

import sys

from distributed import Client
from skimage import data

import napari_gausstex as gt

if __name__ == "__main__":
    side = int(sys.argv[1]) if len(sys.argv) > 1 else 32_768
    model = gt.estimate(data.grass())
    texture = gt.synthesize(model, (side, side), chunks=2048, seed=1)

    # For a cluster, give its scheduler's address instead.
    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None):
        texture.to_zarr("grass.zarr")
    print(f"Wrote {texture.size:,} pixels to grass.zarr")
