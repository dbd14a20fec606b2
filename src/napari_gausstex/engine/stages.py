"""Fill an area of any size with patches, so that a pixel depends on its position alone.

Patch draws of overlapping windows don't agree as Gaussian ones do. So the grid's corners are
filled first, each by itself; then the walls between corners; then the cells between walls. No
piece depends on any but its neighbours, and any two windows agree on the pieces that they share.
"""

from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator, Sequence
from itertools import product
from threading import Lock
from typing import Any, TypeVar

from napari_gausstex._types import Shape
from napari_gausstex.numerics.threads import each

Filled = TypeVar("Filled")

_KEPT_BYTES = 64 << 20  # a row of windows shares its joints with the next


class Joints:
    """The pieces that a job's windows last made, so that neighbours need not make them again."""

    def __init__(self) -> None:
        self._slots: OrderedDict[Hashable, tuple[Lock, list[Any], int]] = OrderedDict()
        self._lock, self._nbytes = Lock(), 0

    def __reduce__(self) -> tuple[Any, ...]:
        return Joints, ()

    def begun(self, key: Hashable, nbytes: int, make: Callable[[], Filled]) -> Callable[[], Filled]:
        """Make a piece, unless another thread has or is about to. Returns what waits for it."""
        with self._lock:
            self._nbytes += nbytes * (key not in self._slots)
            lock, made, _ = self._slots.setdefault(key, (Lock(), [], nbytes))
            self._slots.move_to_end(key)
            while self._nbytes > _KEPT_BYTES:
                self._nbytes -= self._slots.popitem(last=False)[1][2]

        def piece() -> Filled:
            with lock:
                if not made:  # also if the other thread was cancelled
                    made.append(make())
            return made[0]

        if not lock.locked():
            piece()
        return piece


def fill_in_stages(
    wanted: Sequence[Shape],
    fill: Callable[[Shape, Sequence[Filled]], Filled | None],
    steps: int = 1,
) -> list[Filled]:
    """The `wanted` pieces, each made by `fill` from its index and the pieces that bound it.

    Along each axis, an even index is a joint and an odd one the span between two. A piece that
    has nothing to fill is None. Each piece is `steps` of progress.
    """
    needed = {*wanted, *(bound for index in wanted for bound in _bounds(index))}
    done: dict[Shape, Filled | None] = {}

    def filled(index: Shape) -> Filled | None:
        return fill(index, [piece for bound in _bounds(index) if (piece := done[bound])])

    for stage in sorted(set(map(_stage, needed))):
        indices = sorted(index for index in needed if _stage(index) == stage)
        done.update(zip(indices, each(filled, indices, steps), strict=True))
    return [piece for index in wanted if (piece := done[index])]


def _stage(index: Shape) -> int:
    return sum(i % 2 for i in index)


def _bounds(index: Shape) -> Iterator[Shape]:
    options = ((i - 1, i, i + 1) if i % 2 else (i,) for i in index)
    return (other for other in product(*options) if other != index)
