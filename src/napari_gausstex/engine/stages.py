"""Fill an area of any size with patches, so that a pixel depends on its position alone.

Patch draws of overlapping windows don't agree as Gaussian ones do. So the grid's corners are
filled first, each by itself; then the walls between corners; then the cells between walls. No
piece depends on any but its neighbours, and any two windows agree on the pieces that they share.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import TypeVar

from napari_gausstex._types import Shape
from napari_gausstex.numerics.threads import each

Filled = TypeVar("Filled")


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
