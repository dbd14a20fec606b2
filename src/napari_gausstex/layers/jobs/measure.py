"""Sums over a Labels layer, with their error bars, as that layer's features."""

from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer

import napari_gausstex as gt
from napari_gausstex._progress import Progress, tracking
from napari_gausstex.engine.measure import NO_SUM, Table
from napari_gausstex.inputs.checks import whole
from napari_gausstex.layers.jobs.inpaint import solved
from napari_gausstex.layers.masks.marks import marks_on_grid
from napari_gausstex.layers.reading.layer_slice import LayerSlice

_OURS = "gausstex_columns"  # in a layer's metadata: the features that the next table replaces


def measure(
    image: Image,
    labels: Labels,
    mask: Layer | None = None,
    *,
    count: int = 100,
    progress: Progress | None = None,
    **options: Any,
) -> Table:
    """Fill an image's holes, and put each label's sum and mean, with error bars, in its features.

    Parameters
    ----------
    image : napari.layers.Image
        The image as it was measured, and not a result.
    labels : napari.layers.Labels
        The objects, in world coordinates. The columns of an earlier table are replaced, and your
        own stay. Where one of those has the name ``mean``, say, the new one is ``gausstex_mean``.
    mask : napari.layers.Labels, Shapes or Points, optional
        Marks the holes, as for `inpaint`.
    count : int
        How many draws give the deviations.
    progress : callable, optional
        Called as ``progress(done, total)``, anew for each stage. An exception raised in it cancels.
    **options
        How to fill, as for `inpaint`: ``method``, ``region``, ``plane``, ``seed`` and so on.

    Returns
    -------
    dict of numpy.ndarray
        The table of `napari_gausstex.Result.measure`.

    Examples
    --------
    >>> image = Image(np.random.default_rng(0).normal(size=(64, 64)))
    >>> image.data[30:34, 30:34] = np.nan
    >>> cells = Labels(np.zeros((64, 64), int))
    >>> cells.data[28:36, 28:36] = 5
    >>> _ = measure(image, cells, seed=1)
    >>> cells.features["filled"].tolist()
    [16]
    """
    table = tabulate(image, labels, mask, count=count, progress=progress, **options)
    annotate(labels, table)
    return table


def tabulate(
    image: Image,
    labels: Labels,
    mask: Any,
    *,
    count: int = 100,
    progress: Progress | None = None,
    **options: Any,
) -> Table:
    """The table alone. It changes no layer, so any thread may make it."""
    if not isinstance(labels, Labels):
        raise TypeError(f"Measure the objects of a Labels layer, not {type(labels).__name__}.")
    if isinstance(image, Labels) or options.get("categorical"):
        raise ValueError(f"{NO_SUM} Choose an image of measurements.")
    whole("count", count, 2)
    part = LayerSlice.of(image, options.pop("plane", ()), options)
    with tracking(progress):
        marks = marks_on_grid(labels, image, len(part.axes), (Labels,))
        if marks is None or not marks.any():
            raise ValueError(f"{labels.name!r} is empty. Paint the objects to measure in it.")
        objects = part.slice_marks(marks)
        if image.ndim - len(part.index) == objects.ndim and not image.rgb:
            objects = _without_channels(objects, part, labels.name)
    given = {x: options.pop(x) for x in options.keys() & {"region", "example", "model"}}
    fill, _ = solved(gt.inpaint, part, mask, options, progress, **given)
    return fill.measure(objects, count, progress=progress)


def _without_channels(objects: Any, part: LayerSlice, name: str) -> Any:
    if not isinstance(part.channel_axis, int):
        return objects
    axis = part.channel_axis % part.image.ndim - len(part.index)
    if ((first := np.take(objects, [0], axis)) != objects).any():
        raise ValueError(f"{name!r} differs between channels. Give labels without that axis.")
    return first.squeeze(axis)


def annotate(labels: Labels, table: Table) -> None:
    """Join a table to a layer's own features. napari finds a label's row by the column index."""
    earlier = labels.metadata.get(_OURS, [])
    own = labels.features.drop(columns=earlier, errors="ignore")
    keys = next(
        (own.pop(x) if x == "index" else own[x] for x in ("index", "label") if x in own), None
    )
    keys = np.arange(len(own)) if keys is None else keys.to_numpy()
    if own.columns.empty:
        own, keys = own.iloc[:0], table["label"][:0]
    if keys.dtype.kind not in "iuf" or len(np.unique(keys)) < len(keys):
        raise ValueError(
            f"The features of {labels.name!r} do not have one row for each label. Give them a "
            "column index with the labels' numbers, or measure a copy without features."
        )
    columns = {
        f"gausstex_{name}" if name in own else name: values
        for name, values in table.items()
        if name != "label" or name not in own
    }
    new = type(own)(columns, index=table["label"])
    joined = own.set_axis(keys).join(new, how="outer")
    joined.insert(0, "index", joined.index)
    if "label" in columns:
        joined["label"] = joined.index
    labels.features = joined.reset_index(drop=True)
    labels.metadata[_OURS] = list(columns)
