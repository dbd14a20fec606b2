"""The terms of the regression: the guides, their blurs and slopes, and curves of their values."""

from itertools import accumulate, pairwise

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.guides.gaps import blur

_SAMPLE = 2000  # pixels that give the components
_BLURS = 3, 7, 15  # pixels, each on top of the last, between the bands that get weights
_BUMPS = 20
_SLOPED = 3  # layers


def principal_axes(table: Array, count: int, columns: Array) -> Array:
    """(count, rows): the leading principal axes of some `columns` of a table."""
    table = table[:, np.sort(np.random.default_rng(0).choice(columns, _SAMPLE))].astype(float)
    span = table[:, :: _SAMPLE // (3 * count)]
    for _ in range(2):
        span = np.linalg.qr(table @ (table.T @ span))[0]
    inner = span.T @ table
    return (span @ np.linalg.eigh(inner @ inner.T)[1]).T[::-1][:count].astype(np.float32)


def terms(layers: Array, curved: int, known: Array) -> tuple[Array, Array]:
    """(terms, *box), and each one's kind: 0 for a layer, 1 for a filter, 2 for a curve.

    Curves are of the first `curved` layers, about their values at the flat indices `known`.
    """
    filters = [a - b for a, b in pairwise(accumulate(_BLURS, blur, initial=layers))]
    axes = [axis for axis in range(1, layers.ndim) if layers.shape[axis] > 1]
    filters += [np.gradient(layers[:_SLOPED], axis=axis) for axis in axes]
    kinds = [[layers], filters, [_bumps(layers[:curved], known)] if curved else []]
    counts = [sum(map(len, kind)) for kind in kinds]
    return np.concatenate([x for kind in kinds for x in kind]), np.repeat([0, 1, 2], counts)


def _bumps(layers: Array, known: Array) -> Array:
    """Radial functions of the values. Unlike powers, they stay bounded at values never learnt."""
    table = layers.reshape(len(layers), -1)
    table = principal_axes(table, 4, known) @ table
    spread = table.std(1, keepdims=True)
    table /= np.sqrt(spread * spread[0]) + 1e-6  # half whitened, as weak components are noisy
    centres = table[:, known[: _BUMPS if len(table) > 1 else _BUMPS // 3]]
    squares = (centres**2).sum(0)[:, None] - 2 * centres.T @ table + (table**2).sum(0)
    bumps = (1 / (1 + np.maximum(squares, 0))).reshape(-1, *layers.shape[1:])
    return np.concatenate([bumps, blur(bumps[: len(bumps) * 2 // 3])])
