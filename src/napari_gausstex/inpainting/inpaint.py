"""`inpaint`: fill holes."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from napari_gausstex._progress import Progress
from napari_gausstex._types import Shape
from napari_gausstex.engine.result import Result
from napari_gausstex.engine.run import run
from napari_gausstex.engine.steps import Steps
from napari_gausstex.fills.gaussian.local_model import Adapt
from napari_gausstex.inpainting import advise
from napari_gausstex.inpainting.angles import as_points
from napari_gausstex.inpainting.assemble import KnownPixels
from napari_gausstex.inpainting.check import Method, Options, Variant, check
from napari_gausstex.inpainting.classes import fit_classes
from napari_gausstex.inpainting.cubes import LearnCube, SplitCube, fit_bands, learn_doubt
from napari_gausstex.inpainting.fit import fit
from napari_gausstex.inpainting.guide import fit_guided
from napari_gausstex.inpainting.split import Split
from napari_gausstex.inputs import checks, images, others
from napari_gausstex.inputs.labelled import labelled
from napari_gausstex.inputs.planes import MarkedImage, Missing, Rules
from napari_gausstex.inputs.values import Bounds, ValueRange
from napari_gausstex.models.texture_model import TextureModel
from napari_gausstex.numerics.threads import running


@labelled
def inpaint(
    image: Any,
    mask: Any = None,
    *,
    region: Any = None,
    model: TextureModel | None = None,
    along: int | str | None = None,
    guides: Any = None,
    example: Any = None,
    method: Method = "auto",
    categorical: bool = False,
    border: int | None = 3,
    adapt: Adapt = "auto",
    by_label: bool = False,
    histogram: bool = False,
    bounds: Bounds = None,
    cycle: float | None = None,
    nodata: float | None = None,
    missing: Missing = "fill",
    max_hole: int | None = None,
    grow: int = 0,
    periodic: bool | Sequence[bool] = False,
    seed: int | None = None,
    plane: int | Shape = (),
    variant: Variant = "auto",
    channel_axis: images.ChannelAxis = "auto",
    spatial_dims: int = 2,
    progress: Progress | None = None,
) -> Result:
    """Fill holes with a draw, Gaussian or made of patches, given the pixels round them.

    Known pixels come back bit for bit, and what lies under the mask has no effect.

    Parameters
    ----------
    image : array of shape ([planes, ...,] rows, columns[, channels])
        NaN, infinite and masked values are holes; those in some channels are filled from the other
        channels. Leading axes are independent planes. A dask or zarr array gives a lazy result.
        Over 16 channels, and up to 512, are filled by way of their leading components.
    mask : array of shape ([planes, ...,] rows, columns), optional
        Non-zero in the holes, of every channel. Without leading axes it applies to every plane.
    region : array like `mask`, optional
        Non-zero where the model is learnt; holes are left out of it.
    model : TextureModel, optional
        Use exactly this model, with no trend and no local adjustment.
    along : int or str, optional
        A leading axis, by its index or its name in a labelled array, whose planes show one scene,
        as those of a film or a z-stack do. A hole is then filled from the planes beside its own.
        A labelled array's coordinate says how far apart they are.
    guides : list of arrays like `mask`, optional
        Other images on the same grid, which show what is in the holes. They may have channels, and
        NaNs of their own.
    example : array of shape (rows, columns[, channels]), optional
        Learn from this other image, of any size.
    method : {"auto", "gaussian", "patches"}
        ``"gaussian"`` draws from a Gaussian model, and invents no structure. ``"patches"`` copies
        edges and shapes from the pixels nearby, or from `region` or `example`. ``"auto"`` takes
        patches for a large hole in a texture with shapes, and never with a `model` or the paper's
        variant. ``report.methods`` tells what was chosen, and why.
    categorical : bool
        The image is a class map, in which each distinct value or colour is a class. Wide holes
        get patches and thin ones a vote of their neighbours, so no class is invented. ``kriging``
        is then the likeliest class, and ``variance`` the chance that it is wrong.
    border : int or None
        Condition on the known pixels within this Chebyshev distance of a hole; None for all.
        With ``adapt="auto"``, a deep hole in a repeating texture takes up to 12.
    adapt : {"auto", "blend", "local", "shared", "none"}
        How the model follows the image. ``"local"`` learns round each hole, ``"shared"`` uses one
        spectrum on a local trend, ``"blend"`` bends the shared spectrum toward the local one, and
        ``"none"`` is one stationary model. ``"auto"`` goes by the data; given a `region` or an
        `example`, it shares their spectrum. Where little of a repeating texture is known, it fits
        a kernel, as `fit_kernel` does. ``report.models`` tells what was chosen.
    by_label : bool
        Fill the holes labelled k in `mask` from the pixels labelled k in `region`.
    histogram : bool
        Keep the histogram, by working on normal scores.
    bounds : (float or None, float or None), optional
        The least and the greatest value that a fill may take. Without them, data that are never
        negative stay so, unless a `model` is given; ``(None, None)`` lifts that.
    cycle : float, optional
        The values wrap round at this period, as degrees do at 360. New ones lie from 0 up, or about
        0 if some known ones are negative. The innovation and the variance go the short way round.
    nodata : float, optional
        A value that marks missing pixels, as NaN does. No fill takes it.
    missing : {"fill", "inner", "keep", "seen"}
        What becomes of missing pixels outside `mask`. ``"inner"`` keeps those joined to the
        image's edge, such as the frame round a map. ``"seen"`` keeps those that no plane `along`
        the stack saw. Kept pixels are never learnt from.
    max_hole : int, optional
        Missing regions of more pixels than this stay missing. What `mask` marks is always filled.
    grow : int
        Widen the holes by this many pixels.
    periodic : bool, or one for each spatial axis
        The image wraps round there, as a tile does, or a map of the globe with ``(False, True)``.
        Holes are filled across the join, and it is no edge to `missing`, `max_hole` or `grow`.
    seed : int, optional
        Selects the draw. Without it a new one is used, and recorded in the result.
    plane : int or tuple of int
        The index of `image` in a stack that it was cut from, to get that plane's own draw.
    variant : {"auto", "paper"}
        ``"paper"`` is the method of [1]_ as published, with its estimator and its slow solver.
    channel_axis : int, str, None or "auto"
        ``"auto"`` takes a last axis of 3 or 4 as colour. A labelled array's may be named.
    spatial_dims : {2, 3}
        3 conditions a volume as a whole.
    progress : callable, optional
        Called often with ``(done, total)``, perhaps from another thread. An exception raised in
        it cancels the job.

    Returns
    -------
    Result
        With ``result``, ``kriging``, ``innovation`` and ``variance`` of the image's shape,
        and the ``source`` of each pixel that patches filled.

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
    checked = images.read_image(image, channel_axis, spatial_dims, most=images.MAX_BANDS)
    rules, seed = Rules.of(checked, nodata, missing, grow, max_hole), checks.read_seed(seed)
    marked = replace(
        MarkedImage.of(checked, mask, region, rules=rules, offset=checks.read_plane(plane)),
        along=others.read_along(along, image, checked),
        guides=others.read_guides(guides, checked),
        times=others.read_times(along),
    ).wrapping(periodic)
    options = Options(
        method=method,
        categorical=categorical,
        border=border,
        adapt=adapt,
        by_label=by_label,
        histogram=histogram,
        variant=variant,
        values=ValueRange.of(checked.layout, checked.channels, bounds, rules.nodata),
        model=model,
        has_example=example is not None,
        has_others=along is not None or bool(marked.guides),
    )
    circle = None
    if cycle is not None:
        circle, marked, example, options = as_points(marked, example, options, cycle)
    marked, other, options = check(marked, example, options)
    split = (SplitCube if options.takes_components else Split).of(options, checked.shape)
    with running(progress):
        learn, backdrop = LearnCube.of(split, other), KnownPixels(marked.image.layout, split.halo)
        guided, alone = (
            partial(fit_classes if categorical else fit_guided, split),
            partial(fit, split),
        )
        if options.takes_components:
            guided = alone = partial(fit_bands, fit_guided, split)
        calibrate = None if options.is_fixed or categorical else partial(learn_doubt, learn, split)
        said = advise.advice(marked, options), advise.for_lost_planes(marked, options)
        steps = Steps(learn, split, guided, backdrop, calibrate, *said, alone, split.lap)
        return Result(run(steps, marked, seed), seed, marked, circle)
