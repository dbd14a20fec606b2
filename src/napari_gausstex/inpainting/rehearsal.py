"""The program of `second_compiler`: two small fills that tell which loops to compile."""

from contextlib import suppress

import numpy as np

from napari_gausstex.inpainting.inpaint import inpaint
from napari_gausstex.numerics import compiling, second_compiler


def compile_ahead() -> None:
    """If a fill would have to wait for the compiler, begin that work now, in another process."""
    from napari_gausstex.draws.patches.kernels import search
    from napari_gausstex.fills.specks.simulation import simulate

    if not (simulate.is_cached and search.is_cached):
        simulate.ask_for_help()


def rehearse() -> None:
    """Call every loop that the usual fills call, with the same types."""
    image, mask = np.random.default_rng(0).random((48, 48)), np.zeros((48, 48), bool)
    mask[24, 24] = True
    for method in ("patches", "gaussian"):
        with suppress(Exception):  # what follows a loop that was not run may well fail
            inpaint(image, mask, method=method, seed=0)


if __name__ == "__main__":
    loops = list(compiling.called_by(rehearse).items())
    # Every other one first, for a job that is waiting takes them in order.
    second_compiler.work(loops[1::2] + loops[::2])
