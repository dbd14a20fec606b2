"""A streamed fill along a film, as the film grows tenfold."""

from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.measuring import header, row
from benchmarks.memory import gausstex, grain

SIDE = 1024


def write_film(count):
    """A drifting scene with one small hole a frame. Piecemeal, for a child inherits the peak."""
    generator, scene = np.random.default_rng(0), grain(SIDE).astype("f4")
    with Path("film.npy").open("wb") as file:
        shape = (count, SIDE, SIDE)
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f4", "fortran_order": False, "shape": shape}
        )
        for time in range(count):
            frame = np.roll(scene, time, 1) + 2 * generator.standard_normal(scene.shape, "f4")
            top, left = generator.integers(100, SIDE - 100, 2)
            frame[top : top + 16, left : left + 16] = np.nan
            file.write(frame.tobytes())


def run(_):
    line, found = "inpaint film.npy --along 0 -o out.zarr --seed 1", []
    with TemporaryDirectory() as folder, chdir(folder):
        write_film(3)
        gausstex(line)  # compiling takes memory of its own
        for count in (20, 200):
            write_film(count)
            found.append(gausstex(line))
    header("Frames of 1024 x 1024", "20", "200", "Grew by")
    for name, (few, many) in zip(("Peak GB", "Seconds"), zip(*found, strict=True), strict=True):
        row(name, few, many, many / few)
