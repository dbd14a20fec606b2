"""Error bars on the fluxes of stars beside bad pixels, and on the roughness of a scan with a gap.

Give a file's name to save a picture too.
"""

import sys

import numpy as np
from scipy import ndimage

import napari_gausstex as gt

rng = np.random.default_rng(0)
rows, columns = np.indices((160, 160))

# Three stars on a mottled sky. A dead patch and dead columns cut into two of the apertures.
sky = 100 + 40 * ndimage.gaussian_filter(rng.normal(size=rows.shape), 2)
apertures = np.zeros(sky.shape, int)
for label, (row, column) in enumerate([(40, 40), (60, 115), (120, 70)], 1):
    distance = np.hypot(rows - row, columns - column)
    sky += 60 * np.exp(-(distance**2) / 8)
    apertures[distance < 14] = label
frame = sky.copy()
frame[25:55, 47:62] = frame[:, 122:126] = np.nan

# The draws are measured, so they must copy no star.
table = gt.inpaint(frame, method="gaussian", seed=1).measure(apertures)
fluxes = table["sum"] - 100 * table["pixels"]
true_fluxes = ndimage.sum_labels(sky - 100, apertures, table["label"])
for label, flux, error, true in zip(
    table["label"], fluxes, table["sum_std"], true_fluxes, strict=True
):
    print(f"Star {label}: {flux:.0f} ± {error:.0f}, and truly {true:.0f}")

surface = 40 * ndimage.gaussian_filter(rng.normal(size=rows.shape), 3)
scan = surface.copy()
scan[50:110, 40:120] = np.nan

fill = gt.inpaint(scan, method="gaussian", seed=1)
roughness = fill.apply(np.std)
print(f"Roughness: {roughness.mean():.2f} ± {roughness.std():.2f}, and truly {surface.std():.2f}")
# The best guess is smoother than any real surface, so it biases what is measured on it.
print(f"That of the best guess: {fill.kriging.std():.2f}")

if sys.argv[1:]:
    from matplotlib.figure import Figure

    figure = Figure((10, 3.3), layout="constrained")
    stars, heights, spread = figure.subplots(1, 3)
    stars.imshow(frame, cmap="gray")
    stars.contour(apertures > 0, [0.5], colors="orange", linewidths=1)
    for label, flux, error in zip(table["label"], fluxes, table["sum_std"], strict=True):
        row, column = ndimage.center_of_mass(apertures == label)
        box = {"color": "black", "pad": 1}
        stars.text(column, row + 24, f"{flux:.0f} ± {error:.0f}", c="orange", ha="center", bbox=box)
    stars.set(title="Fluxes, with dead pixels in white", xticks=[], yticks=[])
    heights.imshow(scan)
    heights.set(title="A surface with a gap", xticks=[], yticks=[])
    spread.hist(roughness, 15, color="silver", label="draws")
    spread.axvline(surface.std(), color="black", label="truth")
    spread.axvline(fill.kriging.std(), color="red", linestyle="--", label="best guess")
    spread.set(title="Its roughness", yticks=[])
    spread.legend()
    figure.savefig(sys.argv[1], dpi=90)
