"""Whether an image layer suits the model, and how wide a border it needs."""

from collections.abc import Callable
from functools import partial
from typing import Any

from napari.layers import Image, Layer

import napari_gausstex as gt
from napari_gausstex._progress import Progress, tracking
from napari_gausstex._types import Shape
from napari_gausstex.layers.grid import pixels
from napari_gausstex.layers.inspection import plots
from napari_gausstex.layers.inspection.finding import Inspection
from napari_gausstex.layers.reading.layer_slice import LayerSlice, require_image
from napari_gausstex.layers.reading.training import ModelLike, given_model

_NEAR_ENOUGH = 0.05  # of the texture's standard deviation


def check(
    image: Image,
    mask: Layer | None = None,
    *,
    region: Layer | None = None,
    model: ModelLike = "learnt",
    plane: int | Shape = (),
    seed: int = 0,
    progress: Progress | None = None,
    example: Image | None = None,
    **options: Any,
) -> Inspection:
    """Fill trial holes like those of `mask`, cut from known pixels, and judge the fills.

    Parameters
    ----------
    image, mask, region, model, plane, progress
        As for `inspect_model`.
    seed : int
        Selects the trial holes and the draws.
    example, **options
        As for `inpaint`, such as ``method``: the trial fills get them too.

    Returns
    -------
    list
        As for `inspect_model`, but empty. The ``value`` is a `napari_gausstex.diagnostics.Check`.

    Examples
    --------
    >>> import numpy as np
    >>> check(Image(np.random.default_rng(0).normal(size=(128, 128)))).value.passed
    True
    """
    model = model if isinstance(model, str) else given_model(model)
    if example is not None:
        require_image(example, "example")
        options["example"] = pixels(example)
    diagnostic = partial(gt.diagnostics.check, model=model, seed=seed, **options)
    found = _diagnose(diagnostic, image, mask, region, plane, progress)
    summary = (
        f"{found.verdict}\n\nInside the 95 % band: {found.coverage:.1%}. Spectrum error: "
        f"{found.spectrum_error:.1f} dB, where chance gives {found.spectrum_chance:.1f}. "
        f"Departure from Gaussian: {found.departure:.2f}."
    )
    summary = summary if found.accuracy is None else found.verdict
    return Inspection(summary, found, partial(plots.check, found))


def rank_models(
    image: Image,
    mask: Layer | None = None,
    *,
    region: Layer | None = None,
    plane: int | Shape = (),
    progress: Progress | None = None,
    **options: Any,
) -> Inspection:
    """`check` several kinds of model on the same trial holes.

    Parameters
    ----------
    image, mask, region, plane, progress
        As for `inspect_model`.
    **options
        ``kinds``, ``seed`` and those of the fill, as for `napari_gausstex.diagnostics.rank_models`.

    Returns
    -------
    list
        As for `check`. The ``value`` is a list of `napari_gausstex.diagnostics.Check`, best first.

    Examples
    --------
    >>> import numpy as np
    >>> stripes = np.cos(np.arange(96)) + np.random.default_rng(0).normal(0, 0.2, (96, 96))
    >>> rank_models(Image(stripes), kinds=["texton", "learnt"]).value[0].model
    'learnt'
    """
    diagnostic = partial(gt.diagnostics.rank_models, **options)
    checks = _diagnose(diagnostic, image, mask, region, plane, progress)
    if not checks:
        raise ValueError("There is nothing to rank. Name at least one kind of model.")
    order = ", ".join(found.model.replace("_", " ") for found in checks)
    summary = f"Best first: {order}.\n\nFor the best: {checks[0].verdict}"
    return Inspection(summary, checks, partial(plots.ranking, checks))


def border_study(
    image: Image,
    mask: Layer | None = None,
    *,
    region: Layer | None = None,
    plane: int | Shape = (),
    progress: Progress | None = None,
) -> Inspection:
    """Compare borders of growing width round the largest hole, under the learnt model.

    Parameters
    ----------
    image, mask, region, plane, progress
        As for `inspect_model`.

    Returns
    -------
    list
        As for `check`. The ``value`` is a `napari_gausstex.diagnostics.BorderStudy`.

    Examples
    --------
    >>> import numpy as np
    >>> image = Image(np.random.default_rng(0).normal(size=(64, 64)))
    >>> image.data[28:34, 28:34] = np.nan
    >>> border_study(image).value.widths.tolist()
    [1, 2, 3, 4, 6, 8, 12, 16, 20]
    """
    study = _diagnose(gt.diagnostics.border_study, image, mask, region, plane, progress)
    enough = study.widths[study.distances < _NEAR_ENOUGH]
    near = f"within {_NEAR_ENOUGH} standard deviations of the fill given all known pixels"
    summary = f"No border of up to {study.widths[-1]} px comes {near}."
    if len(enough):
        summary = f"A border of {enough[0]} px comes {near}."
    return Inspection(summary, study, partial(plots.borders, study))


def _diagnose(
    diagnostic: Callable[..., Any],
    image: Image,
    mask: Layer | None,
    region: Layer | None,
    plane: int | Shape,
    progress: Progress | None,
) -> Any:
    with tracking(progress):
        part = LayerSlice.one_plane(image, plane).load_part(mask, region)
        return diagnostic(
            part.data, mask=part.mask, region=part.region, channel_axis=part.channel_axis
        )
