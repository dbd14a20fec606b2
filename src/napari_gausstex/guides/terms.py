"""The terms of the regression: the guides, their blurs and slopes, and curves of their values."""

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.guides.gaps import blur

MOST_BANDS = 10  # of one guide; more give way to so many components
_SAMPLE = 2000  # pixels that give the components
_BUMPS = 20
_SLOPED = 3  # layers


def standardised(values: Array, seen: Array) -> tuple[Array, Array, Array]:
    """(channels, *box) as float32 of unit variance, 0 where not `seen`; the mean and the unit."""
    axes = tuple(range(1, values.ndim))
    count, values = np.maximum(seen.sum(axes, keepdims=True), 1), np.where(seen, values, 0)
    mean = values.sum(axes, float, keepdims=True) / count
    centred = (values - mean) * seen
    unit = np.sqrt(np.square(centred).sum(axes, keepdims=True) / count)
    unit[unit <= 1e-13 * abs(mean)] = 0  # a constant, but for rounding
    centred /= np.where(unit > 0, unit, np.inf)
    return centred.astype(np.float32), mean, unit


def _axes(table: Array, count: int) -> Array:
    """(count, rows): the leading principal axes of a table's columns."""
    table = table[:, np.random.default_rng(0).integers(0, table.shape[1], _SAMPLE)].astype(float)
    span = table[:, : 3 * count]
    for _ in range(2):
        span = np.linalg.qr(table @ (table.T @ span))[0]
    inner = span.T @ table
    return (span @ np.linalg.eigh(inner @ inner.T)[1]).T[::-1][:count].astype(np.float32)


def components(bands: Array, seen: Array) -> tuple[Array, Array]:
    """The leading components of standardised `bands`, and where enough bands show them."""
    table, mask = bands.reshape(len(bands), -1), seen.reshape(len(bands), -1)
    counts = mask.sum(0)
    enough = counts >= counts.max() / 4
    if (counts[enough] < len(bands)).any():
        for rank in (1, 1, 2, 3, 4, 6, 8, MOST_BANDS):
            axes = _axes(table[:, enough], rank)
            table = np.where(mask, table, axes.T @ (axes @ table))
    leading = _axes(table[:, enough], MOST_BANDS) @ table
    shape = (len(leading), *bands.shape[1:])
    seen = np.broadcast_to(enough, leading.shape).reshape(shape)
    return standardised(leading.reshape(shape), seen)[0], seen


def terms(layers: Array, curved: int, known: Array) -> tuple[Array, Array]:
    """(terms, *box), and each one's kind: 0 for a layer, 1 for a filter, 2 for a curve.

    Curves are of the first `curved` layers, about values that they take at the flat indices `known`.
    """
    soft = blur(layers)
    filters = [layers - soft, soft - blur(soft, 7)]
    axes = [axis for axis in range(1, layers.ndim) if layers.shape[axis] > 1]
    filters += [np.gradient(layers[:_SLOPED], axis=axis) for axis in axes]
    kinds = [[layers], filters, [_bumps(layers[:curved], known)] if curved else []]
    counts = [sum(map(len, kind)) for kind in kinds]
    return np.concatenate([x for kind in kinds for x in kind]), np.repeat([0, 1, 2], counts)


def _bumps(layers: Array, known: Array) -> Array:
    """Radial functions of the values. Unlike powers, they stay bounded at values never learnt."""
    table = layers.reshape(len(layers), -1)
    table = _axes(table, 4) @ table
    spread = table.std(1, keepdims=True)
    table /= np.sqrt(spread * spread[0]) + 1e-6  # half whitened, as weak components are noisy
    centres = table[:, known[: _BUMPS if len(table) > 1 else _BUMPS // 3]]
    squares = (centres**2).sum(0)[:, None] - 2 * centres.T @ table + (table**2).sum(0)
    return (1 / (1 + np.maximum(squares, 0))).reshape(-1, *layers.shape[1:])
