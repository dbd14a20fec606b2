"""`check` and `rank_models`: fill holes whose truth is known, and score the fills."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import ndimage

from napari_gausstex._progress import Progress
from napari_gausstex._types import Array
from napari_gausstex.diagnostics import verdicts
from napari_gausstex.diagnostics.area import Area, read_area
from napari_gausstex.diagnostics.verdicts import Check
from napari_gausstex.inpainting.inpaint import inpaint
from napari_gausstex.inputs import checks, images
from napari_gausstex.inputs.labelled import labelled
from napari_gausstex.inputs.warning import quietly
from napari_gausstex.learning.kinds import KINDS, learn_kind
from napari_gausstex.models.texture_model import TextureModel
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbours import dilate
from napari_gausstex.numerics.threads import running

_TRIALS = 16
_SHARE = 0.12  # of the known pixels, at most


@labelled
def check(
    image: Any,
    mask: Any = None,
    *,
    region: Any = None,
    model: TextureModel | str = "learnt",
    seed: int = 0,
    channel_axis: images.ChannelAxis = "auto",
    progress: Progress | None = None,
    **options: Any,
) -> Check:
    """Cut trial holes like those of `mask` out of known pixels, fill them, and judge the fills.

    Parameters
    ----------
    image : array of shape (rows, columns[, channels])
        One plane. Of a large one, 512 pixels a side round the holes are used.
    mask : array of shape (rows, columns), optional
        The holes to imitate; without any, the trial holes are discs of radius 8.
    region : array of shape (rows, columns), optional
        Non-zero where the texture is learnt, and where the trial holes lie.
    model : TextureModel or str
        A model, or a kind to learn without the trial holes: ``"learnt"`` for the default of
        `inpaint`, ``"texton"``, or a kernel's name.
    seed : int
        Selects the trial holes and the draws.
    channel_axis, progress
        As for `inpaint`.
    **options
        Any other option of `inpaint`, such as ``method`` or ``categorical``, with its default.

    Returns
    -------
    Check

    Examples
    --------
    >>> import numpy as np, napari_gausstex as gt
    >>> gt.diagnostics.check(np.random.default_rng(0).normal(size=(128, 128))).passed
    True
    """
    if not isinstance(model, TextureModel):
        checks.choice("model", model, KINDS)
    area, options = _read(image, mask, region, channel_axis, options)
    seed = checks.read_seed(seed)
    with running(progress):
        return _judge(area, _trial_holes(area, seed), model, seed, options)


@labelled
def rank_models(
    image: Any,
    mask: Any = None,
    *,
    kinds: Sequence[str] = ("learnt", "texton", "spectral_mixture", "matern"),
    region: Any = None,
    seed: int = 0,
    channel_axis: images.ChannelAxis = "auto",
    progress: Progress | None = None,
    **options: Any,
) -> list[Check]:
    """`check` several kinds of model on the same trial holes.

    Parameters
    ----------
    image, mask, region, seed, channel_axis, progress, **options
        As for `check`.
    kinds : sequence of str
        The kinds to compare.

    Returns
    -------
    list of Check
        The best ``score`` first.

    Examples
    --------
    >>> import numpy as np, napari_gausstex as gt
    >>> stripes = np.cos(np.arange(96)) + np.random.default_rng(0).normal(0, 0.2, (96, 96))
    >>> [c.model for c in gt.diagnostics.rank_models(stripes, kinds=["texton", "learnt"])]
    ['learnt', 'texton']
    """
    for kind in kinds:
        checks.choice("each of kinds", kind, KINDS)
    area, options = _read(image, mask, region, channel_axis, options)
    seed = checks.read_seed(seed)
    with running(progress):
        trials = _trial_holes(area, seed)
        found = [_judge(area, trials, kind, seed, options) for kind in kinds]
    return sorted(found, key=lambda c: c.score)


def _hole_shapes(area: Area) -> list[Array]:
    """The shapes of the user's holes, cut down to what leaves room for several trials."""
    side = int(np.clip(np.sqrt(area.usable.sum()) / 4, 3, min(96, *area.holes.shape)))
    if not area.holes.any():
        radius = min(8, side // 2)
        return [np.hypot(*np.indices((2 * radius + 1,) * 2) - radius) <= radius]
    labels, _ = ndimage.label(dilate(area.holes, 2))
    stamps = []
    for label, slices in enumerate(ndimage.find_objects(labels), 1):
        own = area.holes[slices] & (labels[slices] == label)
        pixels = np.argwhere(own)
        whole = Box.whole(own.shape)
        last = np.subtract(own.shape, side).clip(0)
        cut = Box.at((pixels[len(pixels) // 2] - side // 2).clip(0, last), (side, side)) & whole
        stamps.append(own[cut.within(whole)])
    return stamps


def _trial_holes(area: Area, seed: int) -> Array:
    usable, generator = area.usable, np.random.default_rng(seed)
    stamps, whole = _hole_shapes(area), Box.whole(usable.shape)
    trials, free, placed = np.zeros_like(usable), usable.copy(), 0
    # Many small holes are needed before a share of their pixels means anything.
    while (
        (placed < _TRIALS or trials.sum() < 3000)
        and trials.sum() < _SHARE * usable.sum()
        and placed < 400
    ):
        stamp = stamps[generator.integers(len(stamps))]
        corners = generator.integers(np.subtract(usable.shape, stamp.shape) + 1, size=(30, 2))
        boxes = (Box.at(corner, stamp.shape) for corner in corners)
        box = max(boxes, key=lambda b: free[(b.grown(3) & whole).within(whole)].sum())
        trials[box.within(whole)] |= stamp & free[box.within(whole)]
        free[(box.grown(3) & whole).within(whole)] = False
        placed += 1
    return trials


def _judge(
    area: Area, trials: Array, model: TextureModel | str, seed: int, options: dict[str, Any]
) -> Check:
    name, given = ("given", model) if isinstance(model, TextureModel) else (model, None)
    axis, region = area.layout.channel_axis, area.plane.region
    if name not in ("given", "learnt"):
        given = learn_kind(name, area.image, area.usable & ~trials, channel_axis=axis)
    with quietly():
        fill = inpaint(
            area.image,
            trials * region if options.get("by_label") and region is not None else trials,
            region=region if given is None else None,
            model=given,
            missing="keep",  # the user's own holes are unknown, but no trial
            seed=seed,
            channel_axis=axis,
            **options,
        )
        judge = verdicts.of_classes if options.get("categorical") else verdicts.of_values
        return judge(name, area, trials, fill)


def _read(
    image: Any, mask: Any, region: Any, channel_axis: images.ChannelAxis, options: dict[str, Any]
) -> tuple[Area, dict[str, Any]]:
    """The area, and the options that it leaves to the fill: its holes have grown already."""
    rest = dict(options)
    missing, grow = rest.pop("missing", "fill"), rest.pop("grow", 0)
    area = read_area(image, mask, region, channel_axis, rest.get("nodata"), missing, grow)
    if area.usable.sum() < 400 or min(area.usable.shape) < 8:
        raise ValueError(
            "There are too few known pixels to cut trial holes from. Use a larger image or region."
        )
    verdicts.varying_channels(area)
    return area, rest
