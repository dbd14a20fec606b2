"""The first find and fill of a new install, which compiles, beside the second."""

import os
import subprocess
import sys
from contextlib import suppress
from tempfile import TemporaryDirectory
from time import perf_counter, sleep

import psutil

from benchmarks.measuring import header, row

_PROGRAM = """
import numpy as np, napari_gausstex as gt
from skimage import data
image = data.brick()[:256, :256].copy()
image[np.random.default_rng(0).random(image.shape) < 0.002] = 255
mask = gt.find_flaws(image)
mask[100:150, 100:150] = True
gt.inpaint(image, mask, seed=0)
"""
_TURNS = 3
_SAMPLING = 0.05  # seconds


def timed(environment):
    """The program's seconds, and the most megabytes that it and its children held together."""
    start, peak = perf_counter(), 0
    process = psutil.Popen([sys.executable, "-W", "ignore", "-c", _PROGRAM], env=environment)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(x.memory_info().rss for x in (process, *process.children())))
        sleep(_SAMPLING)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, "the fill")
    return perf_counter() - start, peak / 2**20


def run(_):
    with TemporaryDirectory() as folder:
        # An installer leaves Python's own bytecode ready.
        ready = os.environ | {"PYTHONPYCACHEPREFIX": folder, "PYTHONDONTWRITEBYTECODE": ""}
        timed(ready)
        caches = [ready | {"NUMBA_CACHE_DIR": f"{folder}/{turn}"} for turn in range(_TURNS)]
        first, second = map(min, zip(*((timed(x), timed(x)) for x in caches), strict=True))
    header("Use", "Seconds", "Over the second", "Peak MB")
    for name, (seconds, megabytes) in (("First", first), ("Second", second)):
        row(name, seconds, seconds / second[0], megabytes)
