from concurrent.futures import ThreadPoolExecutor

import scipy.linalg  # noqa: F401 - loads its BLAS
from threadpoolctl import threadpool_info

from napari_gausstex.numerics.blas import serial_blas


def threads():
    return [entry["num_threads"] for entry in threadpool_info() if entry["user_api"] == "blas"]


def test_the_limit_holds_on_any_thread_until_the_last_one_leaves():
    before, first, second = threads(), serial_blas(), serial_blas()
    with ThreadPoolExecutor(1) as other:
        first.__enter__()
        other.submit(second.__enter__).result()
        first.__exit__(None, None, None)
        assert other.submit(threads).result() == [1] * len(before)
        other.submit(second.__exit__, None, None, None).result()
    assert threads() == before
