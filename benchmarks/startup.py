"""Waits in a new process."""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import inputs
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


_COMMAND = "from napari_gausstex.cli import run; run()"
_SCRIPT = """
import sys
from astropy.io import fits
from skimage.restoration import inpaint_biharmonic
image, header = fits.getdata(sys.argv[1], header=True)
filled = inpaint_biharmonic(image.astype(float), fits.getdata(sys.argv[2]) != 0)
fits.writeto(sys.argv[3], filled, header, overwrite=True, output_verify="ignore")
"""


def python(program, *arguments):
    subprocess.run([sys.executable, "-c", program, *arguments], check=True, capture_output=True)


def cold_command(holes):
    """The seconds of `gausstex inpaint` on FITS files, and of a script with scikit-image."""
    from astropy.io import fits

    with TemporaryDirectory() as folder:
        image, mask, out = (Path(folder, f"{name}.fits") for name in ("image", "mask", "out"))
        if holes and holes[0].suffix == holes[1].suffix == ".fits":
            image, mask = holes
        else:
            fits.writeto(image, inputs.micrograph(1024))
            fits.writeto(mask, inputs.specks(1024, 3000).astype("u1"))
        command = _COMMAND, "inpaint", image, mask, "-o", out, "--overwrite", "--seed", "0"
        both = measure((python, [case]) for case in (command, (_SCRIPT, image, mask, out)))
    return image.name, *(found.seconds for found in both)


def run(arguments):
    header("Program", "Seconds")
    measured = measure((python, [(program,)]) for program in PROGRAMS.values())
    for name, found in zip(PROGRAMS, measured, strict=True):
        row(name, found.seconds)
    print()
    header("Cold command", "Seconds", "A scikit-image script's", "Ratio")
    name, ours, theirs = cold_command(arguments.holes)
    row(name, ours, theirs, ours / theirs)
