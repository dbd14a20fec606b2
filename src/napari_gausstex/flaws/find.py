"""`find_flaws`: a mask of what does not belong."""

from functools import partial
from typing import Any, Literal

import numpy as np

from napari_gausstex._progress import Progress
from napari_gausstex._types import Array, Shape
from napari_gausstex.engine.blockwise import blockwise
from napari_gausstex.flaws.detector import Channel, Detector
from napari_gausstex.inputs import checks, images
from napari_gausstex.inputs.planes import MarkedImage, Plane, Rules
from napari_gausstex.inputs.warning import warn
from napari_gausstex.learning.sites import Sites
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.threads import each, running
from napari_gausstex.tiling import sampling
from napari_gausstex.tiling.graphs import is_lazy

Sign = Literal["bright", "dark", "both"]

THRESHOLD = 5.0
LOWEST = 3.0  # below it, noise alone is marked all over
_SIGNS = {"bright": (1,), "dark": (-1,), "both": (1, -1)}
_SIZES = 2, 256  # pixels; a tile for the largest takes some GB
_LARGE_SHARE = 0.05
_SITE = 192  # pixels; nine such squares hold enough stars to learn from


def find_flaws(
    image: Any,
    *,
    size: float | None = None,
    sign: Sign = "both",
    threshold: float = THRESHOLD,
    nodata: float | None = None,
    channel_axis: images.ChannelAxis = "auto",
    progress: Progress | None = None,
) -> Any:
    """Find specks and lines, or spots of a given size, as a mask for `inpaint`.

    The noise, and how sharp the image's own detail is, are learnt from the image.

    Parameters
    ----------
    image : array of shape ([planes, ...,] rows, columns[, channels])
        Leading axes are independent planes. A dask or zarr array gives a lazy mask. NaN, masked
        and transparent pixels are ignored, and never marked.
    size : float, optional
        The diameter in pixels of the spots to find, such as gold beads, from 2 to 256. Without
        it, specks up to 4 pixels thick and straight lines up to 2 pixels wide are found.
    sign : {"both", "bright", "dark"}
        Whether flaws are brighter or darker than their surroundings.
    threshold : float
        By how many standard deviations a flaw must differ from what its surroundings predict;
        3 or more. A higher one marks less.
    nodata : float, optional
        A value that marks missing pixels, as NaN does.
    channel_axis : int, None or "auto"
        ``"auto"`` takes a last axis of 3 or 4 as colour. A flaw in any channel marks the pixel.
    progress : callable, optional
        Called often with ``(done, total)``. An exception raised in it cancels the job.

    Returns
    -------
    bool array of shape ([planes, ...,] rows, columns)

    Examples
    --------
    >>> import numpy as np, napari_gausstex as gt
    >>> frame = np.random.default_rng(0).poisson(100, (128, 128))
    >>> frame[40, 60:63] += 500
    >>> np.argwhere(gt.find_flaws(frame)).tolist()
    [[40, 60], [40, 61], [40, 62]]
    """
    mask = _search(image, size, sign, nodata, channel_axis, progress, checked_threshold(threshold))
    if not is_lazy(mask):
        warn(warnings(mask.mean()), stacklevel=1)
    return mask


def flaw_scores(
    image: Any,
    *,
    size: float | None = None,
    sign: Sign = "both",
    nodata: float | None = None,
    channel_axis: images.ChannelAxis = "auto",
    progress: Progress | None = None,
) -> Any:
    """Each pixel's score, as float32: `find_flaws` marks those above its threshold."""
    return _search(image, size, sign, nodata, channel_axis, progress, None)


def checked_threshold(threshold: Any) -> float:
    """A threshold that leaves noise unmarked, or an error."""
    if checks.amount("threshold", threshold) < LOWEST:
        raise ValueError(
            f"threshold is in standard deviations, and must be {LOWEST:g} or more, not "
            f"{threshold}: a lower one would mark plain noise."
        )
    return float(threshold)


def warnings(share: float) -> tuple[str, ...]:
    """A doubt, if such a share was marked that it may be the image itself."""
    if share <= _LARGE_SHARE:
        return ()
    doubt = (
        f"{share:.0%} of the image was marked as flawed. Look at the mask before filling it: if "
        "it covers real detail, raise the threshold, or say whether flaws are bright or dark."
    )
    return (doubt,)


def _search(
    image: Any,
    size: Any,
    sign: Sign,
    nodata: Any,
    channel_axis: images.ChannelAxis,
    progress: Progress | None,
    threshold: float | None,
) -> Any:
    checks.choice("sign", sign, _SIGNS)
    if size is not None and not _SIZES[0] <= checks.amount("size", size) <= _SIZES[1]:
        raise ValueError(
            f"size is a diameter in pixels, from {_SIZES[0]} to {_SIZES[1]}, not {size}. Leave it "
            "out to find specks, and bin the image to find larger spots."
        )
    checked = images.read_image(image, channel_axis, 2)
    marked = MarkedImage(checked, rules=Rules.of(checked, nodata))
    detector = Detector(size and float(size), _SIGNS[sign])
    with running(progress):
        return (_lazily if is_lazy(checked.values) else _now)(marked, detector, threshold)


def _now(marked: MarkedImage, detector: Detector, threshold: float | None) -> Array:
    image = marked.image
    out = np.empty(image.stack + image.shape, np.float32 if threshold is None else bool)
    planes = list(np.ndindex(image.stack))

    def learn(index: Shape) -> list[Channel]:
        found = _sites(marked, index)[None]
        return detector.learn({None: [(marked.plane(*site), site[1]) for site in found]})

    def search(task: tuple[Shape, list[Channel], Box]) -> None:
        index, channels, tile = task
        plane = marked.plane(index, tile.grown(detector.halo))
        out[index][tile.within(marked.box)] = _marks(detector, threshold, plane, tile, channels)

    # Tiles are fixed in the image, so that no chunking can change the mask.
    tiles = [cell & marked.box for _, cell in marked.box.cells(detector.tile)]
    pairs = zip(planes, each(learn, planes), strict=True)
    each(search, [(*pair, tile) for pair in pairs for tile in tiles])
    return out


def _lazily(marked: MarkedImage, detector: Detector, threshold: float | None) -> Any:
    edges = [[*range(0, n, detector.tile), n] for n in marked.image.shape]
    search = partial(_marks, detector, threshold)
    blocks = blockwise(marked, _sites, detector.learn, edges, detector.halo, search)
    sizes = (tuple(np.diff(ends).tolist()) for ends in edges)
    chunks = (*((1,) * n for n in marked.image.stack), *sizes)
    return blocks.array(chunks, np.float32 if threshold is None else bool)


def _sites(marked: MarkedImage, index: Shape) -> Sites:
    return {None: [(index, box) for box in sampling.lattice(marked.image.shape, _SITE, 3)]}


def _marks(
    detector: Detector, threshold: float | None, plane: Plane, tile: Box, learnt: Any
) -> Array:
    if isinstance(learnt, ValueError):
        raise learnt
    scores = detector.scores(tile, learnt, plane)
    return scores if threshold is None else scores > threshold
