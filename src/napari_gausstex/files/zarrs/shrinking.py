"""Fill a level of a pyramid from the one before."""

from itertools import product
from typing import Any

import dask
import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.files.cf.ranges import Limits, outside


def shrink(
    fine: Any,
    coarse: Any,
    ratios: Array,
    nodata: float | None,
    valid: Limits | None,
    *,
    labels: bool,
) -> None:
    """Write the means of the known pixels, or for labels one of them, a piece at a time."""
    edges = [
        np.minimum(np.arange(m + 1) * ratio + 1e-6, n).astype(int)
        for n, m, ratio in zip(fine.shape, coarse.shape, ratios, strict=True)
    ]

    def piece(box: tuple[slice, ...]) -> None:
        bins = [along[side.start : side.stop + 1] for along, side in zip(edges, box, strict=True)]
        block = fine[tuple(slice(along[0], along[-1]) for along in bins)]
        starts = [along[:-1] - along[0] for along in bins]
        coarse[box] = block[np.ix_(*starts)] if labels else _means(block, starts, nodata, valid)

    sides = zip(coarse.shape, coarse.shards or coarse.chunks, strict=True)
    boxes = product(*([slice(i, i + size) for i in range(0, n, size)] for n, size in sides))
    dask.compute(*map(dask.delayed(piece), boxes))


def _means(block: Array, starts: list[Array], nodata: float | None, valid: Limits | None) -> Array:
    known = ~np.isnan(block) & (True if nodata is None else block != nodata)
    known &= ~outside(block, valid) if valid else True
    sums, counts = np.where(known, block, 0), known
    for axis in reversed(range(block.ndim)):
        sums = np.add.reduceat(sums, starts[axis], axis, np.float64)
        counts = np.add.reduceat(counts, starts[axis], axis, np.int32)
    means = sums / np.maximum(counts, 1)
    means = (means if block.dtype.kind == "f" else np.rint(means)).astype(block.dtype)
    return np.where(counts, means, block[np.ix_(*starts)])
