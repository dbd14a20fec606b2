"""Put idle cores to work inside one window."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

from scipy import fft

from napari_gausstex._progress import checkpoint

Item = TypeVar("Item")
Answer = TypeVar("Answer")


def _cores() -> int:
    """The cores that this thread has to itself: as many as its FFTs may use, so 1 in a task."""
    return fft.get_workers()


def spread(work: Callable[[Item], Answer], items: Sequence[Item]) -> list[Answer]:
    """``[work(item) for item in items]`` on those cores, with a chance to cancel at each."""

    def step(item: Item) -> Answer:
        checkpoint()
        return work(item)

    if min(_cores(), len(items)) < 2:
        return [step(item) for item in items]
    contexts = [copy_context() for _ in items]
    with ThreadPoolExecutor(_cores()) as pool:
        return list(pool.map(lambda context, item: context.run(step, item), contexts, items))
