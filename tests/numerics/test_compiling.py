import os
import subprocess
import sys

import numpy as np
import pytest

from napari_gausstex.numerics.compiling import compact, compiled, inlined, zeros

SOURCE = """
from napari_gausstex.numerics.compiling import compiled

@compiled
def double(x):
    return 2 * x

print(double(21))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="XDG_CACHE_HOME is Linux's")
@pytest.mark.parametrize("has_cache", [True, False])
def test_a_read_only_install_caches_elsewhere_or_not_at_all(tmp_path, has_cache):
    # A file where a folder should be stops root too, which permissions don't.
    (tmp_path / "loops.py").write_text(SOURCE)
    (tmp_path / "__pycache__").touch()
    if not has_cache:
        (tmp_path / "cache").touch()
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache"), "NUMBA_CACHE_DIR": ""}
    printed = subprocess.check_output([sys.executable, tmp_path / "loops.py"], env=environment)
    assert printed.strip() == b"42"
    assert any(tmp_path.rglob("*.nbc")) == has_cache


def test_a_change_beside_a_compiled_function_is_not_served_from_the_cache(tmp_path):
    (tmp_path / "loops.py").write_text(
        "from factor import FACTOR\n" + SOURCE.replace("2 *", "FACTOR *")
    )
    for factor in (2, 30):
        (tmp_path / "factor.py").write_text(f"FACTOR = {factor}")
        assert int(subprocess.check_output([sys.executable, tmp_path / "loops.py"])) == 21 * factor


@inlined
def square(x):
    return x * x


@compact
def table(rows, columns):
    out = zeros((rows, columns), np.int32)
    for i in range(rows):
        out[i, i] += square(i)
    return out


@compiled
def both(size):
    return table(size, size + 1), zeros(size), square(1.5)


def test_compiled_code_calls_compiled_code_and_makes_arrays():
    squares, nothing, number = both(3)
    assert (squares.dtype, nothing.dtype, number) == (np.int32, np.float64, 2.25)
    assert squares.tolist() == [[0, 0, 0, 0], [0, 1, 0, 0], [0, 0, 4, 0]]
    assert nothing.tolist() == [0, 0, 0]


def test_a_numba_that_was_never_tried_compiles_in_its_own_way(tmp_path):
    program = f"""
import numba, runpy, sys
numba.version_info = numba.version_info._replace(short=(99, 0))
runpy.run_path({__file__!r})["test_compiled_code_calls_compiled_code_and_makes_arrays"]()
assert "napari_gausstex.numerics.linking" not in sys.modules
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", program], env=environment, check=True)
