"""`destripe`: survey each plane, krige the stripes in fixed windows, and cross-fade them."""

from collections.abc import Callable, Sequence
from functools import partial
from numbers import Real
from operator import itemgetter
from typing import Any, Literal

import numpy as np

from napari_gausstex._cached import cached_property
from napari_gausstex._progress import Progress
from napari_gausstex._types import Array, Shape
from napari_gausstex.destriping import windows
from napari_gausstex.destriping.report import StripeReport, written
from napari_gausstex.destriping.survey import folded
from napari_gausstex.destriping.windows import Notes, Taken
from napari_gausstex.inputs import checks, images
from napari_gausstex.inputs.labelled import labelled
from napari_gausstex.inputs.planes import MarkedImage, Plane, Rules
from napari_gausstex.inputs.soft_masks import hardened
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.inputs.warning import warn
from napari_gausstex.models.layout import Layout
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.threads import each, running
from napari_gausstex.numerics.torus import Torus
from napari_gausstex.tiling import sampling
from napari_gausstex.tiling.graphs import Graph, is_lazy
from napari_gausstex.tiling.windows import Grid

_GRID = Grid(cell=512, fade=64, margin=32)
_SITE = 256


class Destriped:
    """An image without its stripes. All arrays have the image's shape, and are lazy if it was.

    Attributes
    ----------
    result : array
        The best guess of the scene, in the input's dtype. Integers are rounded and clipped.
    kriging : array
        The same, as floats.
    stripes : array
        The image less `kriging`; 0 where the image is NaN.
    variance : array
        Of the error in `kriging`, in the data's units squared. The mean of the stripes cannot be
        known, and is no part of it.
    """

    def __init__(
        self, arrays: Sequence[Any], report: StripeReport | Callable[[], StripeReport]
    ) -> None:
        self.result, self.kriging, self.stripes, self.variance = arrays
        self._report = report

    def __repr__(self) -> str:
        return f"Destriped(shape={self.result.shape}, dtype={self.result.dtype})"

    @cached_property
    def report(self) -> StripeReport:
        """What was found, in its ``summary``, and any ``warnings``.

        It runs all of a lazy job, unless this process has computed all of one of its arrays.
        """
        return self._report() if callable(self._report) else self._report


@labelled
def destripe(
    image: Any,
    mask: Any = None,
    *,
    angle: float | Literal["auto"] = "auto",
    seed: int | None = None,
    channel_axis: images.ChannelAxis = "auto",
    progress: Progress | None = None,
) -> Destriped:
    """Remove stripes, curtains, scan lines and periodic interference.

    The image is taken for a scene plus a stationary Gaussian field, whose direction and spectrum
    are learnt from it. That field is kriged, mostly from where the scene is quiet. An image in
    which none is found comes back unchanged.

    Parameters
    ----------
    image : array of shape ([planes, ...,] rows, columns[, channels])
        Of any dtype. Each plane and channel is treated alone. NaNs, alpha and saturated areas stay
        as they are. Dask or zarr in, dask out.
    mask : array of shape ([planes, ...,] rows, columns), optional
        Not 0 on pixels that must not count as evidence. They are still corrected.
    angle : float or "auto"
        The direction of the stripes, in degrees anticlockwise from the vertical as the image is
        shown: 0 along columns, 90 along rows. With a number, they are taken to be there.
    seed : int, optional
        Accepted as by every job. Nothing here is random, so it changes nothing.
    channel_axis : int, None or "auto"
        By default, a last axis of length 3 or 4.
    progress : callable, optional
        Called with ``(done, total)``; an exception raised in it cancels.

    Returns
    -------
    Destriped
        With ``result``, ``kriging``, ``stripes``, ``variance`` and ``report``.

    Examples
    --------
    >>> import numpy as np, napari_gausstex as gt
    >>> generator = np.random.default_rng(0)
    >>> image = generator.normal(size=(128, 128)) + generator.normal(size=128)
    >>> clean = gt.destripe(image)
    >>> clean.report.angles
    (0.0,)
    >>> bool(clean.result.mean(0).std() < 0.3)
    True
    """
    checks.read_seed(seed)
    return destripe_stored(image, mask, angle, channel_axis, progress)


def destripe_stored(
    image: Any,
    mask: Any,
    angle: float | str,
    channel_axis: images.ChannelAxis,
    progress: Progress | None,
    nodata: float | None = None,
    bounds: tuple[float, float] | None = None,
) -> Destriped:
    """`destripe` for a file or a layer, which may have a no-data value and a range."""
    learn = partial(windows.learn, _read_angle(angle))
    marked = _read(image, mask, channel_axis, nodata)
    allowed = ValueRange.of(marked.image.layout, marked.image.channels, bounds, marked.rules.nodata)
    with running(progress):
        if is_lazy(marked.image.values):
            clean, doubts = _lazily(marked, learn, allowed), marked.warnings
        else:
            clean = _now(marked, learn, allowed)
            doubts = clean.report.warnings
    warn(doubts)
    if (masked := marked.image.masked) is not None:
        hidden = marked.image.layout.outward(np.broadcast_to(masked, marked.image.values.shape))
        clean.result, clean.kriging = (_masked(x, hidden) for x in (clean.result, clean.kriging))
    return clean


def _masked(values: Any, hidden: Any) -> Any:
    if not is_lazy(values):
        return np.ma.masked_array(values, hidden.copy())
    import dask.array as da

    return da.ma.masked_array(values, hidden.rechunk(values.chunks))


def _read_angle(angle: Any) -> float | None:
    if isinstance(angle, str) and angle == "auto":
        return None
    is_number = isinstance(angle, Real) and not isinstance(angle, bool)
    if is_number and np.isfinite(float(angle)):
        return folded(float(angle))
    raise (ValueError if is_number or isinstance(angle, str) else TypeError)(
        f'angle must be "auto" or degrees from the vertical, such as 0 or 90, not {angle!r}.'
    )


def _read(image: Any, mask: Any, channel_axis: images.ChannelAxis, nodata: Any) -> MarkedImage:
    """The image, with the mask as its region."""
    checked = images.read_image(image, channel_axis, 2, most=images.MAX_BANDS)
    if min(checked.shape) < windows.SMALLEST:
        raise ValueError(
            f"The image's planes have shape {checked.shape}, and stripes can be told from a scene "
            f"only in {windows.SMALLEST} pixels a side or more. Check channel_axis."
        )
    rules = Rules.of(checked, nodata)
    if mask is None:
        return MarkedImage(checked, rules=rules)
    mask, doubts = hardened(images.plain_marks(mask, "mask"), "mask")
    mask = images.read_marks(mask, checked, "mask")
    if not is_lazy(mask) and mask.all():
        raise ValueError("The mask covers every pixel, so none can show the stripes. Mask less.")
    return MarkedImage(checked, region=mask, rules=rules, warnings=doubts)


def _windows(area: Box, image: Torus) -> list[Box]:
    """Those that reach an area. They are fixed in the image, so no chunking changes the answer."""
    return [tile.grown(_GRID.margin) & image for tile, _ in _GRID.tiles(area, image)]


def _cells(image: Box) -> dict[Shape, Box]:
    return {index: cell & image for index, cell in image.cells(_GRID.cell)}


def _dtypes(layout: Layout) -> list[Any]:
    return [layout.dtype, *[layout.float_dtype] * 3]


def _assemble(allowed: ValueRange, plane: Plane, *parts: Taken) -> list[Array]:
    """The arrays of `Destriped` for a cell, from its `_windows`."""
    box = plane.box
    stripes, variance = np.zeros((2, *plane.values.shape))
    for (tile, share), part in zip(_GRID.tiles(box, plane.image), parts, strict=True):
        common = tile & box
        for total, own in ((stripes, part.stripes), (variance, part.variance)):
            total[common.within(box)] += share[common.within(tile)] * own[common.within(part.box)]
    kriging = plane.values - stripes
    result = np.where(stripes == 0, plane.values, allowed.cast(kriging))
    arrays = result, kriging, stripes, variance
    return [
        x.astype(dtype, copy=False)
        for x, dtype in zip(arrays, _dtypes(allowed.layout), strict=True)
    ]


def _report(marked: MarkedImage, notes: Sequence[Notes]) -> StripeReport:
    doubts = (text for note in notes for text in note.warnings)
    return written([x for note in notes for x in note.findings], (*marked.warnings, *doubts))


def _now(marked: MarkedImage, learn: Callable[..., Any], allowed: ValueRange) -> Destriped:
    image, whole = marked.image, marked.box
    checks.fits_in_memory(image.values.shape, "Give it as a dask or zarr array.", 48)
    planes, sites = list(np.ndindex(image.stack)), sampling.lattice(image.shape, _SITE, 3)
    learnt = each(lambda index: learn(*(marked.plane(index, box) for box in sites)), planes)
    shared = dict(zip(planes, learnt, strict=True))
    tasks = [(index, box) for index in planes for box in _windows(whole, marked.torus)]
    found = each(lambda task: windows.take(marked.plane(*task), shared[task[0]]), tasks, 8)
    taken = {task: part for task, (part, _) in zip(tasks, found, strict=True)}
    arrays = [np.empty(image.values.shape, dtype) for dtype in _dtypes(image.layout)]
    for index in planes:
        for cell in _cells(whole).values():
            parts = (taken[index, box] for box in _windows(cell, marked.torus))
            made = _assemble(allowed, marked.plane(index, cell), *parts)
            for array, own in zip(arrays, made, strict=True):
                array[index][cell.within(whole)] = own
    report = _report(marked, [notes for _, notes in found])
    return Destriped([image.layout.outward(x) for x in arrays], report)


def _lazily(marked: MarkedImage, learn: Callable[..., Any], allowed: ValueRange) -> Destriped:
    image, whole, graph = marked.image, marked.box, Graph()
    read, sites = marked.in_graph(graph), sampling.lattice(image.shape, _SITE, 3)
    cells: dict[Shape, Any] = {}
    notes: dict[Shape, Any] = {}
    heard: dict[int, Notes] = {}  # as this process computes them, which saves the report a run
    for index in np.ndindex(image.stack):
        learnt, taken = graph.add("learn", learn, *(read(index, box) for box in sites)), {}
        for box in _windows(whole, marked.torus):
            key = graph.add(
                "take", partial(_take, heard.__setitem__, len(notes)), read(index, box), learnt
            )
            taken[box] = graph.add("taken", itemgetter(0), key)
            notes[len(notes),] = graph.add("notes", itemgetter(1), key)
        for block, cell in _cells(whole).items():
            parts = (taken[box] for box in _windows(cell, marked.torus))
            task = partial(_assemble, allowed)
            cells[index + block] = graph.add("assemble", task, read(index, cell), *parts)
    sizes = (tuple(np.diff([*range(0, n, _GRID.cell), n]).tolist()) for n in image.shape)
    chunks, blocks = (
        (*((1,) * n for n in image.stack), (image.channels,), *sizes),
        graph.blocks(cells),
    )
    arrays = [
        blocks.then("pick", itemgetter(i)).array(chunks, dtype, len(image.stack))
        for i, dtype in enumerate(_dtypes(image.layout))
    ]
    said = graph.blocks(notes)

    def report() -> StripeReport:
        is_done = len(heard) == len(notes)
        return _report(marked, [heard[i] for i in sorted(heard)] if is_done else said.compute())

    return Destriped([image.layout.outward(x) for x in arrays], report)


def _take(
    hear: Callable[[int, Notes], None], number: int, plane: Plane, learnt: Any
) -> tuple[Taken, Notes]:
    taken, notes = windows.take(plane, learnt)
    hear(number, notes)
    warn(notes.warnings)
    return taken, notes
