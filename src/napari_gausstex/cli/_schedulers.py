"""Where lazy work runs: on this machine's threads, or on a cluster."""

from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from typing import Any

import dask.config
import dask.local
from dask.core import flatten, get_dependencies

from napari_gausstex._progress import Progress, tracking
from napari_gausstex.numerics.threads import Pool, cores

Scheduler = Callable[..., Any]
"""Takes a `Progress`, then a graph and keys as dask's schedulers do."""

_TIMEOUT = 10  # seconds


@contextmanager
def connected(address: str | None) -> Iterator[Scheduler]:
    """The scheduler at `address`, or the local one."""
    if address is None:
        yield _on_threads
        return
    if ":" not in address:
        raise ValueError(f"--scheduler takes an address such as tcp://HOST:8786, not {address}.")
    try:
        from distributed import Client
    except ImportError:
        raise ValueError(
            '--scheduler needs distributed: pip install "napari-gausstex[distributed]"'
        ) from None
    try:
        client = Client(address, timeout=_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"Cannot reach a dask scheduler at {address}: {error}") from error
    with client:
        yield partial(_on_cluster, client)


def _on_threads(progress: Progress, graph: Any, keys: Any, **_: Any) -> Any:
    def after(_key: Any, _result: Any, _graph: Any, state: Any, _worker: Any) -> None:
        done = len(state["finished"])
        progress(done, done + sum(len(state[k]) for k in ("ready", "waiting", "running")))

    # Leaving the pool waits for its tasks, so none writes after its file has been removed.
    with tracking(lambda *_: None), Pool(workers := cores()) as pool:
        callbacks = [(None, None, None, after, None)]
        return dask.local.get_async(pool.submit, workers, graph, keys, callbacks=callbacks)


def _on_cluster(client: Any, progress: Progress, graph: Any, keys: Any, **_: Any) -> Any:
    from distributed import KilledWorker, as_completed

    # The last tasks only gather the blocks, so it is the blocks that tell the progress.
    tasks = graph.__dask_graph__() if hasattr(graph, "__dask_graph__") else graph  # or a dict
    blocks = [block for key in flatten([keys]) for block in get_dependencies(tasks, key)]
    nested, steps = client.get(tasks, [keys, blocks], sync=False)
    futures = [*steps, *flatten([nested])]
    try:
        for done, future in enumerate(as_completed(futures, loop=client.loop), 1):
            if future.status != "finished":
                future.result()  # raises the task's own error
            progress(done, len(futures))
        return client.gather(nested)
    except (KilledWorker, CancelledError) as error:
        raise OSError(f"The cluster gave up the job: {error}") from error
    finally:
        if client.status == "running":
            client.cancel(futures)
