"""`inpaint`: fill holes."""

from collections.abc import Callable
from functools import partial
from math import prod
from typing import Any, Literal, get_args

import numpy as np

from napari_gausstex._progress import Progress
from napari_gausstex._types import Shape
from napari_gausstex.jobs import inputs
from napari_gausstex.jobs.adapting.local import Adapt
from napari_gausstex.jobs.adapting.shared import Shared
from napari_gausstex.jobs.answers import Parts, Sites, answer
from napari_gausstex.jobs.estimate import whole_example
from napari_gausstex.jobs.examples import Sample, gather, sample, sites
from napari_gausstex.jobs.filling import Filling, Textures
from napari_gausstex.jobs.plane import Missing, Rules, Scene
from napari_gausstex.jobs.result import Result
from napari_gausstex.kriging.solvers import NormalEquations, quickest
from napari_gausstex.models import estimators
from napari_gausstex.models.example import Example
from napari_gausstex.models.model import TextureModel
from napari_gausstex.tiling.schedule import running
from napari_gausstex.tiling.windows import Grid

MAX_ONE_WINDOW = 2048**2
MAX_BORDER = 256


def inpaint(
    image: Any,
    mask: Any = None,
    *,
    region: Any = None,
    model: TextureModel | None = None,
    example: Any = None,
    border: int | None = 3,
    adapt: Adapt = "auto",
    by_label: bool = False,
    histogram: bool = False,
    nodata: float | None = None,
    missing: Missing = "fill",
    grow: int = 0,
    seed: int | None = None,
    plane: int | Shape = (),
    variant: Literal["auto", "paper"] = "auto",
    channel_axis: inputs.ChannelAxis = "auto",
    spatial_dims: int = 2,
    progress: Progress | None = None,
) -> Result:
    """Fill holes with an exact draw from a Gaussian model, given the pixels round them.

    Known pixels come back bit for bit, and what lies under the mask has no effect.

    Parameters
    ----------
    image : array of shape ([planes, ...,] rows, columns[, channels])
        NaN, infinite and masked pixels are holes. Leading axes are independent planes. A dask or
        zarr array gives a lazy result.
    mask : array of shape ([planes, ...,] rows, columns), optional
        Non-zero in the holes. Without leading axes it applies to every plane.
    region : array like `mask`, optional
        Non-zero where the model is learnt; holes are left out of it.
    model : TextureModel, optional
        Use exactly this model, with no trend and no local adjustment.
    example : array of shape (rows, columns[, channels]), optional
        Learn from this other image, of any size.
    border : int or None
        Condition on the known pixels within this Chebyshev distance of a hole; None for all.
    adapt : {"auto", "blend", "local", "shared", "none"}
        How the model follows the image. ``"local"`` learns round each hole, ``"shared"`` uses one
        spectrum on a local trend, ``"blend"`` bends the shared spectrum toward the local one, and
        ``"none"`` is one stationary model. ``"auto"`` goes by the data; given a `region` or an
        `example`, it shares their spectrum. ``report.models`` tells what was chosen.
    by_label : bool
        Fill the holes labelled k in `mask` from the pixels labelled k in `region`.
    histogram : bool
        Keep the histogram, by working on normal scores.
    nodata : float, optional
        A value that marks missing pixels, as NaN does.
    missing : {"fill", "inner", "keep"}
        What becomes of missing pixels outside `mask`. ``"inner"`` keeps those joined to the
        image's edge, such as the frame round a map. Kept pixels are never learnt from.
    grow : int
        Widen the holes by this many pixels.
    seed : int, optional
        Selects the draw. Without it a new one is used, and recorded in the result.
    plane : int or tuple of int
        The index of `image` in a stack that it was cut from, to get that plane's own draw.
    variant : {"auto", "paper"}
        ``"paper"`` is the method of [1]_ as published, with its estimator and its slow solver.
    channel_axis : int, None or "auto"
        ``"auto"`` takes a last axis of 3 or 4 as colour.
    spatial_dims : {2, 3}
        3 conditions a volume as a whole.
    progress : callable, optional
        Called often with ``(done, total)``, perhaps from another thread. An exception raised in
        it cancels the job.

    Returns
    -------
    Result
        With ``result``, ``kriging``, ``innovation`` and ``variance`` of the image's shape.

    References
    ----------
    .. [1] B. Galerne and A. Leclaire, "Gaussian Texture Inpainting", 2016, hal-01428428.

    Examples
    --------
    >>> import numpy as np, napari_gausstex as gt
    >>> image = np.random.default_rng(0).normal(100, 10, (96, 96))
    >>> mask = np.zeros((96, 96), bool)
    >>> mask[40:56, 40:56] = True
    >>> fill = gt.inpaint(image, mask, seed=0)
    >>> bool((fill.result == image)[~mask].all()), round(float(fill.variance[48, 48]) ** 0.5, -1)
    (True, 10.0)
    """
    inputs.choice("variant", variant, ("auto", "paper"))
    inputs.choice("adapt", adapt, get_args(Adapt))
    inputs.choice("missing", missing, get_args(Missing))
    checked = inputs.read_image(image, channel_axis, spatial_dims)
    scene = Scene(
        checked,
        inputs.read_marks(mask, checked, "mask"),
        inputs.read_marks(region, checked, "region"),
        Rules(
            inputs.read_nodata(nodata, checked), missing, inputs.whole("grow", grow, 0, MAX_BORDER)
        ),
        inputs.read_plane(plane),
    )
    sources = {"region": region, "model": model, "example": example}
    if len(given := [name for name, source in sources.items() if source is not None]) > 1:
        raise ValueError(f"{' and '.join(given)} each say what the texture is. Give only one.")
    if (model is not None or variant == "paper") and (histogram or by_label or adapt != "auto"):
        raise ValueError(
            "adapt, by_label and histogram change the model, but a given model and the paper's "
            "are used exactly as they are. Leave those options out, or pass an example instead."
        )
    if model is not None:
        model = inputs.read_model(model, checked)
    other = None if example is None else Scene(inputs.read_like(example, checked, "example"))
    if adapt == "auto" and given:
        adapt = "shared" if other is None else "none"
    border, grid = _plan(border, checked.shape, model, variant)
    labels = _labels(scene) if by_label else [None]
    seed = inputs.read_seed(seed)
    shared = partial(Shared.learn, detrend=adapt != "none", in_place=not given, histogram=histogram)

    def where(index: Shape) -> Sites:
        if model is not None or other is not None:
            return {}
        if variant == "paper":
            return {None: [(index, scene.box)]}
        # A region that is painted on a few planes serves the others too.
        own = region is None or (scene.region[index] != 0).any()
        planes = [index] if own else list(np.ndindex(checked.stack))
        return {label: sites(scene, planes, label) for label in labels}

    with running(progress):
        fixed: Shared | TextureModel | None = model
        if other is not None:
            fixed = _paper(whole_example(other)) if variant == "paper" else shared(sample(other))
        learn = partial(_textures, fixed, None if variant == "paper" else shared)
        solver = NormalEquations if variant == "paper" else quickest
        job = Filling(checked.layout, grid, border, adapt, learn, solver)
        return Result(answer(scene, job, where, seed), seed)


def _textures(
    fixed: Shared | TextureModel | None, shared: Callable[[Sample], Shared] | None, parts: Parts
) -> Textures:
    if fixed is not None:
        return {None: fixed}
    if shared is None:
        return {None: _paper(gather(parts[None]).example)}
    return {label: shared(gather(boxes, label)) for label, boxes in parts.items()}


def _paper(example: Example) -> TextureModel:
    return estimators.spot(example, periodic=False)


def _plan(
    border: int | None, shape: Shape, model: TextureModel | None, variant: str
) -> tuple[int, Grid]:
    """The border as a number, and the sizes of the windows."""
    width = max(shape) if border is None else inputs.whole("border", border, 1, MAX_BORDER)
    if border is None or variant == "paper":
        if prod(shape) > MAX_ONE_WINDOW:
            raise ValueError(
                f'border=None and variant="paper" solve a whole plane at once, up to '
                f"{MAX_ONE_WINDOW:,} pixels, not {prod(shape):,}. Use the defaults, or crop."
            )
        return width, Grid(max(shape), 2, 0, link=max(shape))
    if len(shape) == 3:
        return width, Grid(48, 16, max(8, width), link=width)
    if model is None:
        return width, Grid(256, 64, max(16, width), link=width)
    # A given model may carry a weave far: holes within its reach inform each other.
    reach = max(model._reach)
    return width, Grid(
        512, 64, max(min(reach // 2, 256), 16, width), link=max(min(reach // 2, 32), width)
    )


def _labels(scene: Scene) -> list[float | None]:
    """The region's labels, having checked that they include the mask's."""
    if scene.mask is None or scene.region is None:
        raise ValueError("by_label needs a mask and a region, painted with the same labels.")
    holes, regions = (
        set(np.asarray(np.unique(x)).tolist()) - {0} for x in (scene.mask, scene.region)
    )
    if orphans := sorted(holes - regions):
        raise ValueError(
            f"The mask has label {', '.join(f'{label:g}' for label in orphans)}, but the "
            "region does not. Paint an example of each hole's texture with the hole's label."
        )
    return sorted(regions)
