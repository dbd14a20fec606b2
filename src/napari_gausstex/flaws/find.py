"""`find_flaws`: a mask of what does not belong."""

from functools import partial
from typing import Any, Literal

import numpy as np

from napari_gausstex._progress import Progress
from napari_gausstex._types import Array, Shape
from napari_gausstex.engine.blockwise import blockwise
from napari_gausstex.flaws import frames
from napari_gausstex.flaws.detector import Channel, Detector
from napari_gausstex.flaws.sizes import LARGEST, Census, census
from napari_gausstex.inputs import checks, images
from napari_gausstex.inputs.labelled import labelled
from napari_gausstex.inputs.others import read_along
from napari_gausstex.inputs.planes import MarkedImage, Plane, Rules
from napari_gausstex.inputs.soft_masks import hardened
from napari_gausstex.inputs.warning import warn
from napari_gausstex.learning.sites import Sites
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.threads import each, running
from napari_gausstex.tiling import sampling
from napari_gausstex.tiling.graphs import is_lazy

Sign = Literal["bright", "dark", "both"]
Size = float | Literal["auto"] | None

THRESHOLD = 5.0
LOWEST = 3.0  # below it, noise alone is marked all over
_SIGNS = {"bright": (1,), "dark": (-1,), "both": (1, -1)}
_SIZES = 2, LARGEST
_LARGE_SHARE, _OF_SPOTS = 0.05, 0.15  # a halo is larger than its spot
_SITE = 192  # pixels; nine such squares hold enough stars to learn from
NO_SPOTS = (
    "No round spots stand out, so none are marked. Give their diameter as the size, or no size to "
    "find specks and lines."
)
_STILL = (
    "Some marks lie at the same place in every frame, and the scene does not move there, so they "
    "were kept as part of it. If they are hot pixels or dust, leave out along= when finding them."
)


@labelled
def find_flaws(
    image: Any,
    *,
    size: Size = None,
    sign: Sign = "both",
    threshold: float = THRESHOLD,
    along: int | str | None = None,
    protect: Any = None,
    nodata: float | None = None,
    channel_axis: images.ChannelAxis = "auto",
    progress: Progress | None = None,
) -> Any:
    """Find specks and lines, or spots of a given size, as a mask for `inpaint`.

    The noise, and how sharp the image's own detail is, are learnt from the image.

    Parameters
    ----------
    image : array of shape ([planes, ...,] rows, columns[, channels])
        Leading axes are planes. A dask or zarr array gives a lazy mask. NaN, masked
        and transparent pixels are ignored, and never marked.
    size : float or "auto", optional
        The diameter in pixels of the spots to find, such as gold beads, from 2 to 256.
        ``"auto"`` measures it, and warns if there are none. A spot's halo is marked with it.
        Without a size, specks and lines are found.
    sign : {"both", "bright", "dark"}
        Whether flaws are brighter or darker than their surroundings.
    threshold : float
        By how many standard deviations a flaw must differ from what its surroundings predict;
        3 or more. A higher one marks less.
    along : int or str, optional
        The axis, by index or name, whose planes show one scene. What the planes beside one show
        too is then no flaw, however sharp, and what stays put while the scene drifts is one.
    protect : array of shape ([planes, ...,] rows, columns), optional
        Nonzero on pixels that are never marked.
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
    threshold = checked_threshold(threshold)
    marked = _read(image, along, protect, nodata, channel_axis)
    mask = _search(marked, size, sign, progress, threshold)
    if not is_lazy(mask):
        warn(warnings(mask.mean(), size), stacklevel=1)
    return mask


@labelled
def flaw_scores(
    image: Any,
    *,
    size: Size = None,
    sign: Sign = "both",
    along: int | str | None = None,
    protect: Any = None,
    nodata: float | None = None,
    channel_axis: images.ChannelAxis = "auto",
    progress: Progress | None = None,
) -> Any:
    """Each pixel's score, as float32: `find_flaws` marks those above its threshold."""
    return _search(_read(image, along, protect, nodata, channel_axis), size, sign, progress, None)


@labelled
def spot_census(
    image: Any,
    *,
    sign: Sign = "both",
    protect: Any = None,
    nodata: float | None = None,
    channel_axis: images.ChannelAxis = "auto",
) -> Census | None:
    """The spots that ``size="auto"`` takes its size from."""
    checks.choice("sign", sign, _SIGNS)
    with running(None):
        return census(_read(image, None, protect, nodata, channel_axis), _SIGNS[sign])


def checked_threshold(threshold: Any) -> float:
    """A threshold that leaves noise unmarked, or an error."""
    if checks.amount("threshold", threshold) < LOWEST:
        raise ValueError(
            f"threshold is in standard deviations, and must be {LOWEST:g} or more, not "
            f"{threshold}: a lower one would mark plain noise."
        )
    return float(threshold)


def warnings(share: float, size: Size) -> tuple[str, ...]:
    """A doubt, if such a share was marked that it may be the image itself."""
    if share <= (_LARGE_SHARE if size is None else _OF_SPOTS):
        return ()
    doubt = (
        f"{share:.0%} of the image was marked as flawed. Look at the mask before filling it: if "
        "it covers real detail, raise the threshold, or say whether flaws are bright or dark."
    )
    return (doubt,)


def _read(
    image: Any, along: Any, protect: Any, nodata: Any, channel_axis: images.ChannelAxis
) -> MarkedImage:
    """The image, with what is protected as its region."""
    checked = images.read_image(image, channel_axis, 2, most=images.MAX_BANDS)
    if protect is not None:
        name = "region to protect"
        protect, doubts = hardened(images.plain_marks(protect, name), name)
        protect = images.read_marks(protect, checked, name)
        warn(doubts, stacklevel=2)
    rules, axis = Rules.of(checked, nodata), read_along(along, image, checked)
    return MarkedImage(checked, region=protect, rules=rules, along=axis)


def _search(
    marked: MarkedImage, size: Any, sign: Sign, progress: Progress | None, threshold: float | None
) -> Any:
    checks.choice("sign", sign, _SIGNS)
    if isinstance(size, str):
        wrong = size != "auto"
    else:
        wrong = size is not None and not _SIZES[0] <= checks.amount("size", size) <= _SIZES[1]
    if wrong:
        raise ValueError(
            f'size is a diameter in pixels, from {_SIZES[0]} to {_SIZES[1]}, or "auto", not '
            f"{size}. Leave it out to find specks, and bin the image to find larger spots."
        )
    values = marked.image.values
    with running(progress):
        if size == "auto":
            if not (spots := census(marked, _SIGNS[sign])):
                warn((NO_SPOTS,), stacklevel=2)
                dtype = np.float32 if threshold is None else bool
                return np.zeros_like(values[..., 0, :, :], dtype)
            size = spots.size
        detector = Detector(size and float(size), _SIGNS[sign])
        return (_lazily if is_lazy(values) else _now)(marked, detector, threshold)


def _halo(marked: MarkedImage, detector: Detector) -> int:
    return detector.halo + frames.MARGIN * (marked.along is not None)


def _now(marked: MarkedImage, detector: Detector, threshold: float | None) -> Array:
    image = marked.image
    out = np.empty(image.stack + image.shape, np.float32 if threshold is None else bool)
    planes = list(np.ndindex(image.stack))

    def learn(index: Shape) -> list[Channel]:
        found = _sites(marked, index)[None]
        return detector.learn({None: [(marked.plane(*site), site[1]) for site in found]})

    def search(task: tuple[Shape, list[Channel], Box]) -> None:
        index, channels, tile = task
        plane = marked.plane(index, tile.grown(_halo(marked, detector)))
        out[index][tile.within(marked.box)] = _marks(detector, threshold, plane, tile, channels)

    # Tiles are fixed in the image, so that no chunking can change the mask.
    tiles = [cell & marked.box for _, cell in marked.box.cells(detector.tile)]
    pairs = zip(planes, each(learn, planes), strict=True)
    each(search, [(*pair, tile) for pair in pairs for tile in tiles])
    return out


def _lazily(marked: MarkedImage, detector: Detector, threshold: float | None) -> Any:
    edges = [[*range(0, n, detector.tile), n] for n in marked.image.shape]
    search = partial(_marks, detector, threshold)
    blocks = blockwise(marked, _sites, detector.learn, edges, _halo(marked, detector), search)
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
    place = tile.within(plane.box)
    free = True if plane.region is None else plane.region[place] == 0
    if plane.others:
        alone = detector.scores(plane.box, learnt, plane)
        scores, is_still = frames.against_others(detector, plane, alone)
        scores = scores[place] * free
        if is_still and ((alone[place] * free > 2 * THRESHOLD) & (scores < LOWEST)).any():
            warn((_STILL,))
    else:
        scores = detector.scores(tile, learnt, plane) * free
    return scores if threshold is None else scores > threshold
