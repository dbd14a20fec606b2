"""The dask graph of every job on an image: learn each plane, then work on each of its blocks."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from napari_gausstex._types import Shape
from napari_gausstex.inputs.planes import MarkedImage, Plane
from napari_gausstex.learning.sites import SitePixels, Sites
from napari_gausstex.numerics.box import Box
from napari_gausstex.tiling.graphs import Blocks, Graph


@dataclass
class _Steps:
    """Under one key, so that a cluster is sent what both hold once."""

    learn: Callable[[SitePixels], Any]
    work: Callable[[Plane, Box, Any], Any]


def blockwise(
    marked: MarkedImage,
    sites: Callable[[MarkedImage, Shape], Sites],
    learn: Callable[[SitePixels], Any],
    edges: Sequence[Sequence[int]],
    halo: int,
    work: Callable[[Plane, Box, Any], Any],
    lap: Callable[[int], int] = int,
) -> Blocks:
    """What `work` makes of each block between the `edges`, read with a `halo`.

    It is also given what was learnt at the plane's `sites`, or the ValueError that this raised:
    that matters only to the blocks that have something to do. For `lap`, see `Torus.held`.
    """
    graph, keys, torus = Graph(), {}, marked.torus
    read = marked.in_graph(graph)
    steps = graph.constant(_Steps(learn, work))
    for index in np.ndindex(marked.image.stack):
        found = sites(marked, index)
        boxes = {label: [box for _, box in group] for label, group in found.items()}
        planes = (read(*site, alone=True) for group in found.values() for site in group)
        learnt = graph.add("learn", partial(_learn, boxes), steps, *planes)
        for block in product(*(range(len(ends) - 1) for ends in edges)):
            box = Box.of_block(edges, block)
            plane = read(index, torus.held(box, halo, lap))
            keys[index + block] = graph.add("work", partial(_work, box), steps, plane, learnt)
    return graph.blocks(keys)


def _learn(boxes: Mapping[float | None, Sequence[Box]], steps: _Steps, *planes: Plane) -> Any:
    read = iter(planes)
    try:
        return steps.learn({label: [(next(read), box) for box in boxes[label]] for label in boxes})
    except ValueError as error:
        return error


def _work(box: Box, steps: _Steps, plane: Plane, learnt: Any) -> Any:
    return steps.work(plane, box, learnt)
