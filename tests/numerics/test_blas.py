import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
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


@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_child_forked_beside_jobs_can_start_one_and_gets_its_threads_back():
    before, stop = threads(), threading.Event()

    def jobs():
        while not stop.is_set():
            with serial_blas():
                pass

    with ThreadPoolExecutor(1) as other:
        other.submit(jobs)
        statuses = []
        for _ in range(10):
            if not (child := os.fork()):
                signal.signal(signal.SIGALRM, signal.SIG_DFL)
                signal.alarm(10)
                with serial_blas():
                    pass
                os._exit(threads() != before)
            statuses.append(os.waitpid(child, 0)[1])
        stop.set()
    assert statuses == [0] * 10
