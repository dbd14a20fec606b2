"""`check` and `rank_models`: fill holes whose truth is known, and score the fills."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from napari_gausstex._progress import Progress
from napari_gausstex._types import Array
from napari_gausstex.diagnostics.area import Area, read_area
from napari_gausstex.engine.report import quietly
from napari_gausstex.inpainting.inpaint import inpaint
from napari_gausstex.inputs import checks, images
from napari_gausstex.learning import gaussianity
from napari_gausstex.learning.kinds import KINDS, learn_kind
from napari_gausstex.models.texture_model import TextureModel
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbours import dilate
from napari_gausstex.numerics.threads import running

_TRIALS = 16
_SHARE = 0.12  # of the known pixels, at most
_COVERAGE = (0.88, 0.99)


@dataclass(frozen=True, eq=False)
class Check:
    """How well trial holes were filled.

    Attributes
    ----------
    model : str
        The kind of model, or ``"given"``.
    passed : bool
        Whether the coverage, the spectrum and the departure from Gaussian are all acceptable.
    verdict : str
        The same in one sentence, with the reason.
    coverage : float
        The share of the hidden values inside the 95 % band; 0.88 to 0.99 passes.
    spectrum_error, spectrum_chance : float
        The root mean square difference in dB of band energies between the fill and the truth, and
        between two draws. The first passes up to 1 dB more than twice the second.
    departure : float
        From Gaussian: 0 for a Gaussian field, toward 1 for flat areas with sharp edges. About 0.05
        passes.
    score : float
        The mean of minus the log density of the hidden values, in nats, for a texture of unit
        variance. Lower is better.
    errors : ndarray of shape (n,)
        The hidden values less their best guess, in standard deviations.
    """

    model: str
    passed: bool
    verdict: str
    coverage: float
    spectrum_error: float
    spectrum_chance: float
    departure: float
    score: float
    errors: Array


def check(
    image: Any,
    mask: Any = None,
    *,
    region: Any = None,
    model: TextureModel | str = "learnt",
    seed: int = 0,
    channel_axis: images.ChannelAxis = "auto",
    progress: Progress | None = None,
) -> Check:
    """Cut trial holes like those of `mask` out of known pixels, fill them, and judge the fills.

    Parameters
    ----------
    image : array of shape (rows, columns[, channels])
        One plane. Of a large one, 512 pixels a side round the holes are used.
    mask : array of shape (rows, columns), optional
        The holes to imitate; without any, the trial holes are discs of radius 8.
    region : array of shape (rows, columns), optional
        Non-zero where the trial holes may lie and the texture is judged.
    model : TextureModel or str
        A model, or a kind to learn without the trial holes: ``"learnt"`` for the default of
        `inpaint`, ``"texton"``, or a kernel's name.
    seed : int
        Selects the trial holes and the draws.
    channel_axis, progress
        As for `inpaint`.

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
    area, seed = read_area(image, mask, region, channel_axis), checks.read_seed(seed)
    with running(progress):
        return _judge(area, _trial_holes(area, seed), model, seed)


def rank_models(
    image: Any,
    mask: Any = None,
    *,
    kinds: Sequence[str] = ("learnt", "texton", "spectral_mixture", "matern"),
    region: Any = None,
    seed: int = 0,
    channel_axis: images.ChannelAxis = "auto",
    progress: Progress | None = None,
) -> list[Check]:
    """`check` several kinds of model on the same trial holes.

    Parameters
    ----------
    image, mask, region, seed, channel_axis, progress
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
    area, seed = read_area(image, mask, region, channel_axis), checks.read_seed(seed)
    with running(progress):
        trials = _trial_holes(area, seed)
        return sorted((_judge(area, trials, kind, seed) for kind in kinds), key=lambda c: c.score)


def _usable(area: Area) -> Array:
    return ~area.holes if area.region is None else ~area.holes & area.region


def _stamps(area: Area) -> list[Array]:
    """The shapes of the user's holes, cut down to what leaves room for several trials."""
    side = int(np.clip(np.sqrt(_usable(area).sum()) / 4, 3, min(96, *area.holes.shape)))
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
    usable, generator = _usable(area), np.random.default_rng(seed)
    if usable.sum() < 400 or min(usable.shape) < 8:
        raise ValueError(
            "There are too few known pixels to cut trial holes from. Use a larger image or region."
        )
    stamps, whole = _stamps(area), Box.whole(usable.shape)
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


def _judge(area: Area, trials: Array, model: TextureModel | str, seed: int) -> Check:
    truth, usable = area.values, _usable(area)
    std = truth[usable].std(0)
    varying = std > 1e-12 * abs(truth[usable]).max(0)
    if not varying.any():
        raise ValueError("The image is flat, so there is no texture to check.")
    name, given = ("given", model) if isinstance(model, TextureModel) else (model, None)
    if name not in ("given", "learnt"):
        given = learn_kind(name, truth, usable & ~trials, channel_axis=-1)
    with quietly():
        fill = inpaint(
            truth,
            trials,
            model=given,
            method="gaussian",
            missing="keep",
            seed=seed,
            channel_axis=-1,
        )
        draws = fill.draws(2)
    deviation = np.sqrt(fill.variance[trials])[:, varying].clip(1e-9 * std[varying])
    errors = (truth - fill.kriging)[trials][:, varying] / deviation
    coverage = float(np.mean(abs(errors) < 1.96))
    score = float(np.mean(errors**2 / 2 + np.log(np.sqrt(2 * np.pi) * deviation / std[varying])))
    true, first, second = (
        np.nan_to_num(((x - truth[usable].mean(0))[..., varying] / std[varying]).mean(-1))
        for x in (truth, *draws)
    )
    bands = [_band_levels(grey, trials) for grey in (true, first, second)]
    error, chance = (float(np.sqrt(np.mean((bands[1] - other) ** 2))) for other in bands[::2])
    if gaussianity.doubts(true, usable):
        fault = "it has edges or distinct shapes, so a fill will match its grain but not those"
    elif error > 1 + 2 * chance:
        fault = (
            f"trial fills miss its spectrum by {error:.1f} dB, where chance explains {chance:.1f}"
        )
    elif not _COVERAGE[0] <= coverage <= _COVERAGE[1]:
        fault = f"the 95 % band holds {coverage:.0%} of hidden values, so distrust the variance map"
    else:
        fault = ""
    verdict = (
        f"This image does not suit the model: {fault}."
        if fault
        else f"This image suits the model: trial fills match its spectrum within {error:.1f} dB, "
        f"and the 95 % band holds {coverage:.0%} of hidden values."
    )
    departure = gaussianity.edginess(true, usable)[0]
    return Check(
        name, not fault, verdict, coverage, error, chance, departure, score, errors.ravel()
    )


def _band_levels(grey: Array, where: Array) -> Array:
    """The energy in dB of second derivatives at three scales."""
    bands = (
        ndimage.gaussian_filter(grey, scale, order=order)
        for scale in (0.8, 1.6, 3.2)
        for order in ((2, 0), (1, 1), (0, 2))
    )
    return 10 * np.log10([np.mean(band[where] ** 2) + 1e-12 for band in bands])
