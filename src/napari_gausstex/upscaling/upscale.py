"""`upscale`: enlarge or deblur."""

from functools import partial
from math import ceil
from typing import Any, Literal, get_args

import numpy as np

from napari_gausstex._progress import Progress
from napari_gausstex._types import Array, Shape, Zoom
from napari_gausstex.engine.result import Result
from napari_gausstex.engine.run import run
from napari_gausstex.engine.steps import Steps
from napari_gausstex.inputs import checks, images
from napari_gausstex.inputs.class_maps import as_class_map, refuse_for_classes
from napari_gausstex.inputs.labelled import labelled
from napari_gausstex.inputs.models import read_model
from napari_gausstex.inputs.planes import MarkedImage, Rules
from napari_gausstex.inputs.rounding import ROUNDING
from napari_gausstex.inputs.values import Bounds, ValueRange
from napari_gausstex.learning import em
from napari_gausstex.learning.estimators import periodic_spot
from napari_gausstex.learning.sites import read_example, whole_example
from napari_gausstex.models.texture_model import TextureModel
from napari_gausstex.numerics.threads import running
from napari_gausstex.tiling.graphs import is_lazy
from napari_gausstex.tiling.windows import Grid
from napari_gausstex.upscaling import blurs
from napari_gausstex.upscaling.blurs import MAX_KERNEL, Camera
from napari_gausstex.upscaling.calibrate import Calibrate
from napari_gausstex.upscaling.class_maps import ClassSolver, CommonestClass
from napari_gausstex.upscaling.highlights import Sky
from napari_gausstex.upscaling.lenses import EXACT, LOOSE
from napari_gausstex.upscaling.resizing import Resizing, read_zoom
from napari_gausstex.upscaling.sharp_model import SharpLearner
from napari_gausstex.upscaling.tiles import Denoiser, Enlargement, Tiles, TileSolver
from napari_gausstex.upscaling.variants import by_channel, read_variant

_CLOSE = 1.25  # a zoom below this leaves some patterns of the input no room


@labelled
def upscale(
    image: Any,
    factor: float | None = None,
    *,
    shape: Shape | None = None,
    reference: Any = None,
    region: Any = None,
    model: TextureModel | None = None,
    blur: Any = "bicubic",
    width: float | None = None,
    noise: float = 0.0,
    denoiser: Denoiser | None = None,
    periodic: bool = False,
    nodata: float | None = None,
    bounds: Bounds = None,
    categorical: bool = False,
    seed: int | None = None,
    plane: int | Shape = (),
    variant: Literal["auto", "paper", "paper_iterative"] = "auto",
    iterations: int | None = None,
    channel_axis: images.ChannelAxis = "auto",
    progress: Progress | None = None,
) -> Result:
    """Draw a sharp image that shrinks back to the input.

    The added detail is a plausible draw, not recovered information.

    Parameters
    ----------
    image : array of shape ([planes, ...,] rows, columns[, channels])
        The coarse image. NaNs are not observed. A dask or zarr array gives a lazy result.
    factor : float
        Up to 16; or 1, with a blur, to deblur. The result has the nearest whole number of rows and
        of columns, over the input's extent. `model`, an array as `blur` and the paper's variants
        need a whole factor.
    shape : (int, int), optional
        The result's rows and columns, in place of `factor`.
    reference : array of shape (rows, columns[, channels]), optional
        A sharp patch of the same material, of any size and brightness. With neither this nor
        `model`, the grain is extrapolated from the input's own spectrum.
    region : array like `reference`, optional
        Non-zero where the reference is learnt from.
    model : TextureModel, optional
        Use exactly this model of the sharp image, its mean included.
    blur : {"bicubic", "gaussian", "box"} or array
        What made the input from the sharp image. An array is a point spread function on the fine
        grid; it is scaled to sum to 1, and centred on each coarse pixel.
    width : float, optional
        The standard deviation of ``"gaussian"`` in fine pixels; half the factor by default.
    noise : float
        The standard deviation of the input's noise, in its units. Under a blur that wipes out some
        frequencies, 0 stands for the rounding of integers, or a thousandth of a float's standard
        deviation.
    denoiser : callable, optional
        Takes a noisy float image and returns a clean one, in place of the Wiener filter that
        `noise` implies. The variance stays the Wiener filter's.
    periodic : bool
        The input wraps round, and so will the result.
    nodata : float, optional
        A value that marks pixels that were not observed. No pixel of the result takes it.
    bounds : (float or None, float or None), optional
        The least and the greatest value of the result. Without them, data that are never negative
        stay so, except under `model` and the paper's variants; ``(None, None)`` lifts that.
    categorical : bool
        The image is a class map, in which each distinct value or colour is a class. The result has
        smooth outlines and no other classes, and most of each coarse pixel keeps its class. All
        draws equal ``kriging``, and ``variance`` is the share of other classes round a pixel.
    variant : {"auto", "paper", "paper_iterative"}
        ``"paper"`` is the closed form of [1]_, channel by channel, and ``"paper_iterative"`` its
        conjugate gradient on all channels at once. Both take the input as periodic.
    iterations : int, optional
        The most steps of ``"paper_iterative"``; 1,000 by default. That seldom converges: the
        paper's reference solution took a million. ``report.residual`` says what is left.
    seed, plane, channel_axis, progress
        As for `inpaint`.

    Returns
    -------
    Result
        With `factor` times the rows and columns, or with `shape`.

    References
    ----------
    .. [1] E. Pierret and B. Galerne, "Stochastic super-resolution for Gaussian microtextures",
       SIAM Journal on Imaging Sciences 18(2), doi:10.1137/24M1657407.

    Examples
    --------
    >>> import numpy as np, napari_gausstex as gt
    >>> sharp = np.random.default_rng(0).normal(size=(2, 96, 96))
    >>> small = sharp[0].reshape(24, 4, 24, 4).mean((1, 3))
    >>> big = gt.upscale(small, 4, reference=sharp[1], blur="box", seed=0)
    >>> np.allclose(big.result.reshape(24, 4, 24, 4).mean((1, 3)), small, atol=1e-4)
    True
    """
    method = read_variant(variant, iterations)
    published = method.published
    checked = images.read_image(image, channel_axis, 2)
    if categorical:
        refuse_for_classes(
            {
                "reference": reference is not None,
                "region": region is not None,
                "model": model is not None,
                "blur": not (isinstance(blur, str) and blur in ("bicubic", "box")),
                "noise": bool(noise),
                "denoiser": denoiser is not None,
                "bounds": bounds is not None,
                "variant": published,
            }
        )
    zoom = read_zoom(factor, shape, checked.shape)
    camera, resizing = _read_camera(zoom, blur, width, noise, checked)
    if resizing and (model is not None or published):
        raise ValueError(
            "A model and the paper's variants need one whole factor. Give one, or a reference "
            "with the default variant."
        )
    _check_choices(reference, region, model, denoiser, noise, published)
    given = None if model is None else read_model(model, checked)
    given = by_channel(given) if given and published else given
    sharp = None if reference is None else images.read_like(reference, checked, "reference")
    fine = tuple(camera.factor * n for n in checked.shape)
    period = fine if periodic or published else None
    if period:
        checks.fits_in_memory(
            (checked.channels**2 + 2, *fine),
            "A periodic image cannot be tiled: leave out periodic and variant.",
            64,
        )
    if not is_lazy(checked.values):
        checks.fits_in_memory(
            (*checked.stack, checked.channels, *fine), "Pass a dask array to get a lazy result."
        )
    marked = MarkedImage(checked, rules=Rules.of(checked, nodata), offset=checks.read_plane(plane))
    layout, seed = checked.layout, checks.read_seed(seed)
    values = ValueRange.of(layout, checked.channels, bounds, marked.rules.nodata)
    kind: Any = "given" if given else "extrapolated"
    example = None
    has_highlights = not (given or published) and layout.dtype != np.uint8
    with running(progress):
        if sharp is not None and published:
            example = whole_example(MarkedImage.of(sharp, region=region), takes_stack=True)
            kind, given = "paper", periodic_spot(example, fine)
        elif sharp is not None:
            example = read_example(sharp, region)
            if has_highlights:
                example = Sky.of(example, is_whole=sharp.layout.dtype.kind != "f").hidden(example)
            if resizing:
                example, resizing = resizing.refined(example), resizing._replace(aliases=False)
            kind, given = "reference", em.learn(example).model()
        split = Tiles(Grid(max(checked.shape), 0, 0)) if period else Tiles.of(camera, given)
        backdrop = Enlargement(layout, zoom)
        if categorical:
            marked = as_class_map(marked, marked.rules.nodata)
            classes = ClassSolver(
                ValueRange.of(layout, checked.channels), camera.factor, zoom, periodic
            )
            steps = Steps(CommonestClass(), split, classes, backdrop)
        else:
            learn = SharpLearner(
                kind, given, example, camera, period, values, resizing, has_highlights
            )
            solve = TileSolver(learn, method, denoiser)
            calibrate = None if kind in ("given", "paper") else partial(Calibrate, solve)
            steps = Steps(learn, split, solve, backdrop, calibrate)
        return Result(run(steps, marked, seed), seed, marked)


def _check_choices(
    reference: Any, region: Any, model: Any, denoiser: Any, noise: float, published: bool
) -> None:
    if denoiser is not None and not (callable(denoiser) and noise):
        raise ValueError("denoiser must be a function of an image, and goes with a noise above 0.")
    if reference is not None and model is not None:
        raise ValueError("reference and model each say what the texture is. Give only one.")
    if reference is None and (region is not None or (published and model is None)):
        raise ValueError("A region, and the paper's variants, need a reference. Give one.")


def _read_camera(
    zoom: Zoom, blur: Any, width: Any, noise: Any, image: images.Image
) -> tuple[Camera, Resizing | None]:
    """The camera at the next whole factor, and the way from there to a zoom that is none."""
    factor, mean = ceil(max(zoom)), sum(zoom) / 2
    is_whole = zoom == (factor, factor)
    noise = checks.amount("noise", noise, zero=True)
    is_gaussian = isinstance(blur, str) and blur == "gaussian"
    if width is not None and not is_gaussian:
        raise ValueError('width belongs to blur="gaussian". Pass that too.')
    if isinstance(blur, str):
        checks.choice("blur", blur, get_args(blurs.Name))
        if factor == 1 and not is_gaussian and not noise:
            raise ValueError(
                'Factor 1 deblurs: give blur="gaussian" or a kernel, or a larger factor.'
            )
        width = mean / 2 if width is None else checks.amount("width", width)
        if 8 * width > MAX_KERNEL:
            raise ValueError(f"width must be at most {MAX_KERNEL // 8} fine pixels, not {width}.")
        weights = blurs.named(blur, factor, width * (factor / mean), 2)  # type: ignore[arg-type]
    elif is_whole:
        weights = _read_kernel(blur, factor)
    else:
        raise ValueError('A blur kernel needs one whole factor. Give one, or blur="gaussian".')
    camera = Camera(weights, factor, noise)
    if not noise and image.layout.dtype.kind != "f" and camera.weakest_gain() < 1e-3:
        camera = camera._replace(noise=ROUNDING**0.5)  # else the rounding would be deblurred too
    if is_whole:
        return camera, None
    slack = EXACT if min(zoom) >= _CLOSE and camera.weakest_gain() > 1e-3 else LOOSE
    return camera, Resizing(zoom, factor, blur, width, slack, aliases=True)


def _read_kernel(blur: Any, factor: int) -> Array:
    kernel = np.asarray(blur, float)
    if kernel.ndim != 2 or not kernel.size or max(kernel.shape) > MAX_KERNEL:
        raise ValueError(
            f"A blur kernel must have 2 axes of at most {MAX_KERNEL}, not shape {kernel.shape}."
        )
    if not (np.isfinite(kernel).all() and kernel.sum() > 0):
        raise ValueError("A blur kernel must be finite, with a sum above 0.")
    # It must cover at least its own coarse pixel.
    padding = [(-(-max(factor - n, 0) // 2),) * 2 for n in kernel.shape]
    return np.pad(kernel[::-1, ::-1], padding) / kernel.sum()
