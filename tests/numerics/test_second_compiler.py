import sys
import threading
from concurrent.futures import CancelledError

import numpy as np
import pytest

import napari_gausstex as gt
from napari_gausstex._progress import delay, tracking
from napari_gausstex.inpainting.rehearsal import rehearse
from napari_gausstex.numerics import compiling, second_compiler

PROGRAM = """
import pathlib, sys, time
from napari_gausstex.numerics.second_compiler import work

folder = pathlib.Path(__file__).parent

def compile_it(name):
    (folder / name).touch()
    while not (folder / "go").exists():
        time.sleep(0.01)
    if name == "fails":
        sys.exit(1)

work((f"napari_gausstex.{n}", lambda n=n: compile_it(n)) for n in ("ours", "fails", "left"))
"""


def test_each_loop_is_compiled_once_and_a_wait_is_named_and_ends(tmp_path, monkeypatch):
    (tmp_path / "program.py").write_text(PROGRAM)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(second_compiler, "_PROGRAM", "program")
    monkeypatch.setattr(second_compiler, "_claims", {})
    second_compiler.claim("napari_gausstex.ours")
    second_compiler.start("")
    for _ in range(6000):
        if (tmp_path / "fails").exists():
            break
        threading.Event().wait(0.01)

    def cancel_while_waiting(*_):
        if "first use" in delay():
            raise CancelledError

    with pytest.raises(CancelledError), tracking(cancel_while_waiting):
        second_compiler.claim("napari_gausstex.fails")
    (tmp_path / "go").touch()
    second_compiler.claim("napari_gausstex.fails")
    second_compiler.claim("napari_gausstex.left")
    assert not delay()
    assert [name for name in ("ours", "fails", "left") if (tmp_path / name).exists()] == ["fails"]


def test_a_python_that_cannot_be_started_is_done_without(tmp_path, monkeypatch):
    monkeypatch.setattr(second_compiler, "_claims", {})
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    second_compiler.start("")
    second_compiler.claim("napari_gausstex.any")


@pytest.mark.parametrize(("dtype", "shape"), [("u1", (64, 64, 3)), ("f4", (64, 64))])
def test_the_rehearsal_calls_a_fills_loops_with_their_types(monkeypatch, dtype, shape):
    import numba

    rehearsed = {name: way.args[0] for name, way in compiling.called_by(rehearse).items()}
    called, call = set(), compiling._Kernel.__call__

    def noting(kernel, *arguments):
        called.add((kernel._name, tuple(map(numba.typeof, arguments))))
        return call(kernel, *arguments)

    monkeypatch.setattr(compiling._Kernel, "__call__", noting)
    generator = np.random.default_rng(0)
    image, mask = generator.normal(100, 9, shape).astype(dtype), generator.random((64, 64)) < 0.01
    gt.inpaint(image, mask, seed=0)
    mask[20:36, 20:36] = True
    gt.inpaint(image, mask, method="patches", seed=0)
    assert called == set(rehearsed.items())
