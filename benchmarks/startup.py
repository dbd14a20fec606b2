"""Waits in a new process."""

import subprocess
import sys
from functools import partial

from benchmarks.measuring import best_time, header, row

_FILL = """
import numpy as np, napari_gausstex as gt
image = np.random.default_rng(0).random((256, 256, 3))
image[np.hypot(*np.indices((256, 256)) - 128) < 40] = np.nan
gt.inpaint(image)
"""
PROGRAMS = {
    "Python alone": "pass",
    "`import napari_gausstex`": "import napari_gausstex",
    "and all that `inpaint` needs": "from napari_gausstex import inpaint",
    "and a first fill of a disc in colour": _FILL,
    "scikit-image's biharmonic, imported": "from skimage.restoration import inpaint_biharmonic",
}


def run(_):
    header("Program", "Seconds")
    for name, program in PROGRAMS.items():
        row(
            name, best_time(partial(subprocess.run, [sys.executable, "-c", program], check=True))[0]
        )
