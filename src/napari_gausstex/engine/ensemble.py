"""A job's draws, one at a time: the result, and then those that carry all the doubt."""

import pickle
import shutil
import tempfile
import threading
import weakref
from collections.abc import Hashable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import dask.base
import dask.local
import numpy as np
from dask.core import subs
from dask.optimization import cull

from napari_gausstex._progress import advance, checkpoint
from napari_gausstex._types import Array, Shape
from napari_gausstex.engine.area import Area
from napari_gausstex.engine.lazy import LazySolution
from napari_gausstex.tiling.graphs import Graph

MOST_LOADED = 128 << 20
"""The bytes of a lazy draw up to which it is handed over in memory."""

_BATCH_DRAWS, _BATCH_VALUES = 64, 1 << 24
_HELD = 4, 32  # the least and the most blocks that stay in memory


def batch_size(values: int) -> int:
    """How many draws of this many values to solve together."""
    return min(1 + _BATCH_VALUES // max(values, 1), _BATCH_DRAWS)


class AreaDraws:
    """The draws of one area. `among` such areas share the memory for batches."""

    def __init__(self, drawn: Area, calibrated: Area, seeds: range, among: int = 1) -> None:
        self._drawn, self._seeds, self._calibrated = drawn, seeds, calibrated
        self.size = batch_size(among * sum(draws[0].values.size for draws in drawn.draws))
        self._batch = range(0), drawn

    def __getitem__(self, number: int) -> tuple[Area, int]:
        """An area that holds a draw, and the draw's place in it."""
        if number == 0:
            return self._drawn, 0
        seeds, area = self._batch
        if self._seeds[number] not in seeds:
            seeds = self._seeds[number : number + self.size]
            self._batch = seeds, (area := self._calibrated.sample(seeds))
        return area, seeds.index(self._seeds[number])


class LazyDraws:
    """Dask arrays that can be computed one after another, and yet fit each block only once.

    A block is fitted when it is first read. The first few stay in memory, and the rest on disk.
    """

    def __init__(self, solution: LazySolution, seeds: range) -> None:
        self._solution, self._seeds = solution, seeds
        self._tasks = dict(solution.drawn.graph)
        self._get = dask.base.get_scheduler() or dask.local.get_sync
        fitting = MOST_LOADED // (solution.size * solution.layout.dtype.itemsize)
        self._room = min(int(np.clip(fitting, *_HELD)), len(solution.drawn.keys))
        self._held: dict[Shape, AreaDraws] = {}
        self._learnt: dict[Hashable, Any] = {}
        self._lock = threading.Lock()
        self._folder = Path(tempfile.mkdtemp(prefix="gausstex-"))
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)

    def __iter__(self) -> Iterator[Any]:
        layout, chunks = self._solution.layout, self._solution.chunks
        for number in range(len(self._seeds)):
            advance()
            graph = Graph()
            keys: dict[Shape, Hashable] = {
                index: graph.add("draw", partial(self._pixels, index, number))
                for index in self._solution.drawn.keys
            }
            axis = len(chunks) - layout.spatial_dims - 1
            yield layout.outward(graph.blocks(keys).array(chunks, layout.dtype, new_axis=axis))

    def _pixels(self, index: Shape, number: int) -> Array:
        checkpoint()
        area, place = self._block(index)[number]
        return area.assemble("result", place)

    def _block(self, index: Shape) -> AreaDraws:
        if index in self._held:
            return self._held[index]
        if (file := self._folder / "-".join(map(str, index))).exists():
            stored: AreaDraws = pickle.loads(file.read_bytes())
            return stored
        area = self._fitted(index)
        draws = AreaDraws(area, area.calibrated(), self._seeds, self._room)
        with self._lock:
            if len(self._held) < self._room:
                self._held[index] = draws
            else:
                draws.size = 1  # a batch would be lost with each reading
                (draft := file.with_suffix(".draft")).write_bytes(pickle.dumps(draws))
                draft.replace(file)
        return draws

    def _fitted(self, index: Shape) -> Area:
        """Compute a block. What is learnt on the way takes the place of its task."""
        key: Any = self._solution.drawn.keys[index]
        tasks, needs = cull(self._tasks, [key])
        for learn in [x for x in tasks if isinstance(x, tuple) and x[0].startswith("learn-")]:
            with self._lock:
                if learn not in self._learnt:
                    self._learnt[learn] = self._computed(tasks, learn)
            known = f"known-{learn[0]}", learn[1]  # to a cluster, a key means one task
            tasks[known] = (partial(_same, self._learnt[learn]),)
            tasks |= {x: subs(tasks[x], learn, known) for x in needs if learn in needs[x]}
        area: Area = self._computed(tasks, key)
        return area

    def _computed(self, tasks: dict[Any, Any], key: Any) -> Any:
        return self._get(cull(tasks, [key])[0], [key])[0]


def _same(value: Any) -> Any:
    return value
