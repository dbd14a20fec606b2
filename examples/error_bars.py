"""Put an error bar on the roughness of a height map with a gap, from many draws."""

import numpy as np
from scipy import ndimage

import napari_gausstex as gt

surface = 40 * ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(160, 160)), 3)
measured = surface.copy()
measured[50:110, 40:120] = np.nan

# The draws are measured, so they must follow a known law and copy nothing.
fill = gt.inpaint(measured, method="gaussian", seed=1)
roughness = fill.draws(50).std(axis=(1, 2))

print(f"Roughness from 50 draws: {roughness.mean():.2f} ± {roughness.std():.2f}")
print(f"The true one:            {surface.std():.2f}")
# The best guess is smoother than any real surface, so it biases what is measured on it.
print(f"From the best guess:     {fill.kriging.std():.2f}")
