"""Time and peak memory of calls, each in a process of its own; and tables to print them in."""

import resource
import sys
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

import numpy as np

_TURNS = 7
_PATIENCE = 4  # seconds, after which a call is not repeated
_COLD = 12  # seconds, under which a first call is too slowed by loading to stand alone
_held = {}  # in a method's process: its call, and the last output


class Prepared(NamedTuple):
    """A method whose `set_up` is not timed, and returns the call that is."""

    set_up: Callable


class Measured(NamedTuple):
    times: tuple[float, ...]
    """Each case's best."""
    outputs: tuple
    megabytes: float
    """The peak of the whole process."""

    @property
    def seconds(self):
        return float(np.median(self.times))


def peak_megabytes():
    # On Linux, getrusage would also count the parent that this process was spawned from.
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 1024
    )


def measure(entrants):
    """A `Measured` for each ``(method, cases)``, from up to seven calls of ``method(*case)``.

    The methods take turns, so that a drift in the machine's speed meets them all alike.
    """
    methods, case_lists = zip(*entrants, strict=True)
    with ExitStack() as stack:
        pools = [stack.enter_context(_process()) for _ in methods]
        found = [_take_turns(pools, methods, cases) for cases in zip(*case_lists, strict=True)]
        peaks = [pool.submit(peak_megabytes).result() for pool in pools]
    return [
        Measured(*zip(*own, strict=True), peak)
        for own, peak in zip(zip(*found, strict=True), peaks, strict=True)
    ]


def _take_turns(pools, methods, cases):
    """Each method's least time, and its output."""
    for pool, method, case in zip(pools, methods, cases, strict=True):
        pool.submit(_load, method, case).result()
    times = {pool: [] for pool in pools}
    for _ in range(_TURNS):
        for pool, own in times.items():
            if sum(own) < (_COLD if len(own) == 1 else _PATIENCE):
                own.append(pool.submit(_time).result())
    return [(min(own), pool.submit(_output).result()) for pool, own in times.items()]


def _load(method, case):
    warnings.simplefilter("ignore")
    _held["call"] = method.set_up(*case) if isinstance(method, Prepared) else partial(method, *case)


def _time():
    start = perf_counter()
    _held["output"] = _held["call"]()
    return perf_counter() - start


def _output():
    return _held.pop("output")


def _process():
    return ProcessPoolExecutor(1, get_context("spawn"))


def in_new_process(function, *arguments):
    with _process() as pool:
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
