"""Whole `gausstex` processes, as the work grows tenfold.

It needs 2 GB of temporary disk space.
"""

import os
import subprocess
import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
from PIL import Image
from scipy import ndimage

from benchmarks.measuring import header, row


def gausstex(line):
    """The process's peak resident gigabytes, and its seconds."""
    program = Path(sys.executable).with_name("gausstex")
    start = perf_counter()
    process = subprocess.Popen([program, *line.split(), "--overwrite"], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"gausstex {line} failed")
    return usage.ru_maxrss / (
        1e9 if sys.platform == "darwin" else 1e9 / 1024
    ), perf_counter() - start


def grain(side):
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(side, side)), 1.5)
    return (128 + 25 * noise / noise.std()).clip(0, 255).astype(np.uint8)


def holes(side):
    mask = np.zeros((side, side), bool)
    mask[500:540, 500:540] = True
    return mask


def write_repeated(name, block, shape):
    """Write a .npy piecemeal, for a child's peak memory starts from its parent's."""
    with Path(name).open("wb") as file:
        header = {"descr": block.dtype.str, "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
        band = np.tile(block, shape[-1] // len(block))
        file.writelines(band.tobytes() for _ in range(np.prod(shape) // band.size))


def synthesize():
    Image.fromarray(grain(256)).save("example.png")
    for side in (10_000, 31_623):
        yield f"{side} x {side}", f"synthesize example.png --size {side} -o out.zarr"


def stack():
    np.save("mask.npy", holes(1024))
    for planes in (10, 100):
        write_repeated("stack.npy", grain(1024), (planes, 1024, 1024))
        yield f"{planes} planes of 1024 x 1024", "inpaint stack.npy mask.npy -o out.mrc"


def mosaic():
    for shape in ((6144, 6144), (19_456, 19_456)):
        write_repeated("mosaic.npy", grain(1024), shape)
        write_repeated("mask.npy", holes(1024), shape)
        yield "{} x {}".format(*shape), "inpaint mosaic.npy mask.npy -o out.tif"


def run(_):
    header("Command", "Size", "Peak GB", "Seconds", "Memory grew by", "Time grew by")
    with TemporaryDirectory() as folder, chdir(folder):
        for case in (synthesize, stack, mosaic):
            first = None
            for label, line in case():
                found = gausstex(f"{line} --seed 1")
                row(f"`{line}`", label, *found, *(np.divide(found, first) if first else ["", ""]))
                first = first or found
