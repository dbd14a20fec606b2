"""What a command shows while it runs: one line for each fault or doubt, and a progress bar."""

import logging
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import typer

INTERRUPTED = 130
FAULTS = (ValueError, TypeError, OSError, MemoryError)


def complain(error: BaseException, name: object = None) -> None:
    """Print an error as one line, which names the file that it concerns."""
    text = " ".join(str(error).splitlines()) or "There is not enough memory."
    named = name is None or str(name) in text or text.startswith("Cannot ")
    typer.echo(text if named else f"{name}: {text}", err=True)


@contextmanager
def command() -> Iterator[None]:
    """End on a fault, Ctrl-C or a request to terminate with one line, having tidied up."""
    # libpng remarks there on files that are perfectly good.
    logging.getLogger("imagecodecs").setLevel(logging.ERROR)
    main = threading.current_thread() is threading.main_thread()
    before = signal.signal(signal.SIGTERM, signal.default_int_handler) if main else None
    try:
        yield
    except FAULTS as error:
        complain(error)
        raise typer.Exit(1) from None
    except KeyboardInterrupt:
        typer.echo("Interrupted. No unfinished file was kept.", err=True)
        raise typer.Exit(INTERRUPTED) from None
    finally:
        if main:
            signal.signal(signal.SIGTERM, before)


@contextmanager
def watching(name: object) -> Iterator[Callable[[int, int], None]]:
    """Yield a ``progress(done, total)`` for one input, and print each of its warnings once."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    from napari_gausstex import GausstexWarning

    said: set[str] = set()

    def say(message: Warning | str, *_: Any, **__: Any) -> None:
        if (text := " ".join(str(message).split())) not in said:
            said.add(text)
            sys.stderr.write(f"Warning: {name}: {text}\n")

    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        disable=not sys.stderr.isatty(),
    )
    with warnings.catch_warnings(action="always", category=GausstexWarning), bar:
        warnings.showwarning = say
        task = bar.add_task(str(name), total=None)
        # Never quite full, for another stage may follow, and a full bar stops its clock.
        yield lambda done, total: bar.update(task, completed=0.999 * done, total=total)
