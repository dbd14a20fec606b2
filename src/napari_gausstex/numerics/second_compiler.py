"""A second process that compiles a fill's loops into the cache, since threads would take turns.

It names each loop on its output before it begins, and is told whether that one is still free. So no
loop is compiled twice, and if the process fails, this one compiles the rest when it needs them.
"""

import atexit
import multiprocessing
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from napari_gausstex._progress import checkpoint, compiling

_PROGRAM = "napari_gausstex.inpainting.rehearsal"
_PATIENCE = 0.05  # seconds between chances to cancel

_claims: dict[str, threading.Event] = {}
"""For each loop that either process has taken, whether this one is free to go on with it."""
_OURS = threading.Event()
_OURS.set()
if hasattr(os, "register_at_fork"):  # a forked child has no thread that would set them
    os.register_at_fork(after_in_child=_claims.clear)


def start(cache: str) -> None:
    """Start it, once, with numba's `cache` folder. A pool's workers have no core to spare."""
    is_python = Path(sys.executable or "").name.lower().startswith("python")  # not if embedded
    if not is_python or multiprocessing.parent_process() or not _take(_PROGRAM):
        return
    paths = {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "NUMBA_CACHE_DIR": cache}
    with suppress(OSError):
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", _PROGRAM],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            env=os.environ | paths,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        atexit.register(process.kill)
        threading.Thread(target=_answer, args=[process], daemon=True).start()


def claim(name: str) -> None:
    """Take a loop for this process, or wait until the second one has compiled it."""
    if not (free := _claims.setdefault(name, _OURS)).is_set():
        with compiling():
            while not free.wait(_PATIENCE):
                checkpoint()


def work(loops: Iterable[tuple[str, Callable[[], object]]]) -> None:
    """In the second process: of some loops' names and ways to compile them, take the free ones."""
    for name, compile_it in loops:
        print(name, flush=True)  # noqa: T201
        if input():  # it fails once the first process has gone
            compile_it()


def _take(name: str) -> threading.Event | None:
    own = threading.Event()
    return own if _claims.setdefault(name, own) is own else None


def _answer(process: "subprocess.Popen[bytes]") -> None:
    assert process.stdin
    assert process.stdout
    taken = None
    with suppress(OSError), process:
        try:
            for line in process.stdout:
                if taken:
                    taken.set()
                if (name := line.strip().decode(errors="replace")).startswith("napari_gausstex."):
                    taken = _take(name)
                    process.stdin.write(b"yes\n" if taken else b"\n")
        finally:
            if taken:
                taken.set()
