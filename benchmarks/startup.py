"""Waits in a new process."""

import subprocess
import sys

from benchmarks.measuring import header, measure, row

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


def python(program):
    subprocess.run([sys.executable, "-c", program], check=True)


def run(_):
    header("Program", "Seconds")
    measured = measure((python, [(program,)]) for program in PROGRAMS.values())
    for name, found in zip(PROGRAMS, measured, strict=True):
        row(name, found.seconds)
