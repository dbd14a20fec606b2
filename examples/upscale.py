"""Enlarge a binned image by 4, with a sharp patch of the same material as the reference."""

import numpy as np
from skimage import data, transform

import napari_gausstex as gt

grass = data.grass().astype(float)
truth, reference = grass[:256, :256], grass[256:, 256:]
small = transform.downscale_local_mean(truth, 4)

big = gt.upscale(small, 4, reference=reference, blur="box", seed=1)

shrunk = transform.downscale_local_mean(big.result, 4)
inside = abs(truth - big.kriging) < 1.96 * np.sqrt(big.variance)
print(f"It shrinks back to within {abs(shrunk - small).max():.0e} grey levels.")
print(f"The 95 % band holds {inside.mean():.0%} of the true pixels.")
