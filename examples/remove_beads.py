"""Erase gold beads from a tilt series, without knowing their places or their size."""

import numpy as np
from scipy import ndimage
from skimage import draw

import napari_gausstex as gt

# A stand-in for real data: noisy planes whose dose falls with the tilt, and beads that drift.
generator = np.random.default_rng(0)
doses = 400 * np.cos(np.radians([-50, -25, 0, 25, 50]))
specimen = 1 + ndimage.gaussian_filter(generator.normal(size=(5, 256, 256)), (0, 3, 3))
picks = generator.integers(20, 220, (12, 2))
mask = np.zeros(specimen.shape, bool)
for plane in range(len(doses)):
    for row, column in picks:
        mask[plane][draw.disk((row, column + 3 * plane), 7)] = True
fringes = ndimage.maximum_filter(mask, (1, 5, 5))  # defocus puts a bright one round each bead
shade = np.select([mask, fringes], [0.3, 1.15], 1)
series = generator.poisson(doses[:, None, None] * specimen * shade).astype("u2")

found = gt.find_flaws(series, size="auto")
print(f"{found[fringes].mean():.0%} of the beads and their fringes are marked")
# Patches could copy another object into each tilt, and so into the reconstruction.
fill = gt.inpaint(series, found, method="gaussian", seed=1)

for before, after, beads in zip(series, fill.result, mask, strict=True):
    print(
        f"beads {before[beads].mean():4.0f}, filled {after[beads].mean():4.0f}"
        f" ± {after[beads].std():2.0f}, elsewhere {before[~beads].mean():4.0f}"
        f" ± {before[~beads].std():2.0f}"
    )
