"""`distance` and `mix`: the geometry of models."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from napari_gausstex._progress import Progress
from napari_gausstex.inputs.models import read_models, read_weights
from napari_gausstex.learning import transport
from napari_gausstex.models.texture_model import TextureModel
from napari_gausstex.numerics.threads import running


def distance(model_a: TextureModel, model_b: TextureModel) -> float:
    """The optimal-transport distance between two models, per pixel.

    It is the least root mean square difference, summed over channels, that draws of the two can
    have, and it is a metric. The means count as well as the covariances.

    Parameters
    ----------
    model_a, model_b : TextureModel
        Of any kinds and sizes, with the same channels.

    Returns
    -------
    float
        In the data's units.

    Examples
    --------
    >>> import numpy as np, napari_gausstex as gt
    >>> noise = np.random.default_rng(0).normal(size=(64, 64))
    >>> round(gt.distance(gt.estimate(noise), gt.estimate(noise + 3)), 6)
    3.0
    """
    return transport.distance(*read_models([model_a, model_b]))


def mix(
    models: Sequence[TextureModel], weights: Sequence[float], *, progress: Progress | None = None
) -> TextureModel:
    """The texture between several others: their barycentre under `distance`.

    Parameters
    ----------
    models : sequence of TextureModel
        Of any kinds and sizes, with the same channels. The mix has the first one's dtype.
    weights : sequence of float
        One for each model, not negative. They are scaled to sum to 1.
    progress : callable, optional
        Called with ``(done, total)``; an exception raised in it cancels.

    Returns
    -------
    TextureModel

    Examples
    --------
    >>> import numpy as np, napari_gausstex as gt
    >>> noise = np.random.default_rng(0).normal(size=(64, 64))
    >>> halfway = gt.mix([gt.estimate(noise), gt.estimate(3 * noise)], [1, 1])
    >>> round(halfway.covariance(0).item() ** 0.5, 1)
    2.0
    """
    given = read_models(models)
    shares = read_weights(weights, len(given))
    if shares.ndim > 1:
        raise ValueError(
            "mix takes one number for each model. For a map, use synthesize(weights=)."
        )
    layout, used = given[0].layout, np.flatnonzero(shares)
    if len(used) == 1:
        return replace(models[used[0]], _model=replace(given[used[0]], layout=layout))
    given, shares = [given[k] for k in used], shares[used]
    tables = [model.quantiles for model in given if model.quantiles is not None]
    quantiles = np.tensordot(shares, tables, 1) if len(tables) == len(given) else None
    with running(progress):
        mixed = transport.barycentre(given, shares)
    return TextureModel(replace(mixed, layout=layout, quantiles=quantiles))
