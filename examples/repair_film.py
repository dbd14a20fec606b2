"""Repair a drifting film that has a blot, dust on the sensor and a lost frame."""

import numpy as np
from scipy import ndimage
from skimage import data, draw

import napari_gausstex as gt

# A stand-in for real data: a scene that drifts, and noise.
scene = data.gravel()[:160, :160].astype(float)
truth = np.array([ndimage.shift(scene, (-1.4 * t, -2.3 * t))[:128, :128] for t in range(9)])
truth += np.random.default_rng(0).normal(0, 4, truth.shape)
flaws = {name: np.zeros(truth.shape, bool) for name in ("blot", "dust", "lost frame")}
flaws["blot"][2][draw.disk((60, 60), 18)] = True
flaws["dust"][:, *draw.disk((30, 100), 4)] = True
flaws["lost frame"][6] = True
film = np.where(np.any([*flaws.values()], 0), np.nan, truth)

fill = gt.inpaint(film, along=0, seed=1)

print(f"The other frames explained {fill.report.explained:.0%}. The noise is 4.")
for name, where in flaws.items():
    error = np.sqrt(np.mean((fill.kriging - truth)[where] ** 2))
    print(f"{name}: error {error:.1f}, expected {np.sqrt(fill.variance[where].mean()):.1f}")
