"""What a command shows while it runs: one line for each fault or warning, and a progress bar."""

import logging
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cache, partial
from typing import Any

import typer

from napari_gausstex._progress import delay

from ._flags import in_flags

INTERRUPTED = 130
FAULTS = (ValueError, TypeError, OSError, MemoryError)
_ENDINGS = [getattr(signal, n) for n in ("SIGTERM", "SIGHUP", "SIGQUIT") if hasattr(signal, n)]


def complain(error: BaseException, name: object = None) -> None:
    """Print an error as one line, which names the file that it concerns."""
    text = " ".join(str(error).splitlines()) or "There is not enough memory."
    named = name is None or str(name) in text or text.startswith("Cannot ")
    text = text if text.startswith("Cannot ") else in_flags(text)
    typer.echo(text if named else f"{name}: {text}", err=True)


@contextmanager
def command() -> Iterator[None]:
    """End on a fault, Ctrl-C or a request to terminate with one line, having tidied up."""
    import dask.config
    import dask.threaded

    # libpng remarks there on files that are perfectly good.
    logging.getLogger("imagecodecs").setLevel(logging.ERROR)
    main = threading.current_thread() is threading.main_thread()
    # One that is ignored, as under nohup, stays so.
    heeded = [number for number in _ENDINGS if main and signal.getsignal(number) != signal.SIG_IGN]

    def stop(*_: Any) -> None:
        for number in heeded:  # A second signal must not cut the tidying short.
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    before = {number: signal.signal(number, stop) for number in heeded}
    try:
        # Named, or dask would import distributed to look for a client.
        with dask.config.set(scheduler=dask.threaded.get):
            yield
    except FAULTS as error:
        complain(error)
        raise typer.Exit(1) from None
    except KeyboardInterrupt:
        with suppress(OSError):  # After a hang-up there is no terminal.
            typer.echo("Interrupted. No unfinished file was kept.", err=True)
        raise typer.Exit(INTERRUPTED) from None
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def say(name: object, warning: str) -> None:
    """Print a warning as one line."""
    sys.stderr.write(f"Warning: {name}: {in_flags(' '.join(warning.split()))}\n")


@contextmanager
def saying(name: object) -> Iterator[None]:
    """Print each warning about one file, once."""
    from napari_gausstex import GausstexWarning

    once = cache(partial(say, name))
    with warnings.catch_warnings(action="always", category=GausstexWarning):
        warnings.showwarning = lambda message, *_, **__: once(str(message))
        yield


class _Delay:
    """Asked at each redrawing of the bar, for a job that stands still sends no progress."""

    def __rich__(self) -> str:
        return delay()


@contextmanager
def watching(name: object) -> Iterator[Callable[[int, int], None]]:
    """Yield a ``progress(done, total)`` for one input, and print each of its warnings once."""
    from rich.console import Console
    from rich.progress import (
        BarColumn,
        Progress,
        RenderableColumn,
        TaskProgressColumn,
        TextColumn,
        TimeElapsedColumn,
    )

    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        RenderableColumn(_Delay()),
        console=Console(stderr=True),
        transient=True,
    )
    # Never started off a terminal, where older versions of rich end it with a blank line.
    with saying(name), bar if sys.stderr.isatty() else nullcontext():
        task = bar.add_task(str(name), total=None)
        # Never quite full, for another stage may follow, and a full bar stops its clock.
        yield lambda done, total: bar.update(task, completed=0.999 * done, total=total)
