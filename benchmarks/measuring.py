"""Time and peak memory of a call, each in a process of its own; and tables to print them in."""

import resource
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

import numpy as np

_PATIENCE = 4  # seconds, after which a call is not repeated
_COLD = 12  # seconds, under which a first call is too slowed by loading to stand alone


class Measured(NamedTuple):
    seconds: float
    """The median over the cases of each one's best time."""
    megabytes: float
    """The peak of the whole process."""
    outputs: list


def peak_megabytes():
    # On Linux, getrusage would also count the parent that this process was spawned from.
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 1024
    )


def best_time(call):
    """The least time of up to seven calls, and the last one's output."""
    times = []
    while len(times) < 7 and sum(times) < (_COLD if len(times) == 1 else _PATIENCE):
        start = perf_counter()
        output = call()
        times.append(perf_counter() - start)
    return min(times), output


def _measure(method, cases, prepared):
    warnings.simplefilter("ignore")
    calls = (method(*case) if prepared else lambda case=case: method(*case) for case in cases)
    times, outputs = zip(*map(best_time, calls), strict=True)
    return Measured(float(np.median(times)), peak_megabytes(), list(outputs))


def measure(method, cases, *, prepared=False):
    """Measure ``method(*case)``; if `prepared`, that only sets up the call to be measured."""
    return in_new_process(_measure, method, cases, prepared)


def in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def header(*titles):
    row(*titles)
    print("|" + "---|" * len(titles))


def row(*cells):
    texts = (
        cell if isinstance(cell, str) else f"{cell:,.0f}" if cell >= 100 else f"{cell:.3g}"
        for cell in cells
    )
    print(f"| {' | '.join(texts)} |", flush=True)
