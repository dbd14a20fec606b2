"""Sort the guides' channels into the layers that each of the target's is regressed on."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.guides.terms import principal_axes
from napari_gausstex.numerics.neighbourhood import Neighbourhood

FEWEST = 30  # known pixels, or trials, to learn from
_COMPONENTS = 10  # to which a guide with more bands is reduced
_SHARED = 6  # layers, up to which every channel is regressed on all of them


class Layers(NamedTuple):
    """Channels of guides."""

    values: Array
    """(layers, *box): float32 of unit variance, and 0 where they are not `seen`."""
    seen: Array
    units: Array
    """(layers,): the standard deviation of what may be a plane of the target's kind, or else 0."""

    def of(self, which: Array | list[int]) -> "Layers":
        """Some of them."""
        return Layers(*(x[which] for x in self))


def standardised(values: Array, seen: Array) -> tuple[Array, Array, Array]:
    """(channels, *box) as float32 of unit variance, 0 where not `seen`; the mean and the unit."""
    table, mask = np.where(seen, values, 0).reshape(len(seen), -1), seen.reshape(len(seen), -1)
    count = np.maximum(np.count_nonzero(mask, 1), 1)
    mean = table.sum(1, float) / count
    table = table - mean[:, None]
    table *= mask
    unit = np.sqrt(np.einsum("ij,ij->i", table, table) / count)
    unit[unit <= 1e-13 * abs(mean)] = 0  # a constant, but for rounding
    table /= np.where(unit > 0, unit, np.inf)[:, None]
    return table.astype(np.float32).reshape(seen.shape), mean, unit


def layers_for(
    near: Neighbourhood, guides: Sequence[Neighbourhood]
) -> Iterator[tuple[list[int], Layers, int]]:
    """Channels, their layers, and how many of the first of these may act through a curve."""
    count, holes = len(near.values), near.holes if near.holes.any() else near.known
    # Among many planes in colour, a channel needs only its own kind.
    is_split = count > 1 and len(guides) > 1 and sum(len(x.values) for x in guides) > _SHARED
    shared, alike = [], []
    for guide in guides:
        seen = guide.seen & np.isfinite(guide.values)
        values, _, units = standardised(guide.values, seen)
        use = (units > 0) & seen[:, holes].any(1) & (seen[:, near.known].sum(1) >= FEWEST)
        if is_split and len(values) == count:
            alike.append(Layers(values, seen, units * use))
        elif use.sum() > _COMPONENTS:
            shared.append(_components(values[use], seen[use]))
        elif use.any():
            shared.append(Layers(values, seen, units * (len(values) == count == 1)).of(use))
    first = len(shared[0].values) if shared else 0
    curved = first if len(guides) == 1 or first != count else 0
    for channels in [[c] for c in range(count)] if alike else [list(range(count))]:
        if parts := shared + [x.of(channels) for x in alike if x.units[channels[0]]]:
            yield channels, Layers(*map(np.concatenate, zip(*parts, strict=True))), curved


def _components(bands: Array, seen: Array) -> Layers:
    """The leading components of standardised `bands`, seen where enough bands show them."""
    table, mask = bands.reshape(len(bands), -1), seen.reshape(len(bands), -1)
    counts = mask.sum(0)
    enough = counts >= counts.max() / 4
    pixels = np.flatnonzero(enough)
    if (counts[enough] < len(bands)).any():
        for rank in (1, 1, 2, 3, 4, 4, 6, 6, 8, _COMPONENTS):
            axes = principal_axes(table, rank, pixels)
            np.copyto(table, axes.T @ (axes @ table), where=~mask)
    leading = (principal_axes(table, _COMPONENTS, pixels) @ table).reshape(-1, *bands.shape[1:])
    seen = np.broadcast_to(enough.reshape(bands.shape[1:]), leading.shape)
    values, _, units = standardised(leading, seen)
    return Layers(values, seen, 0 * units).of(units > 1e-4 * units[0])  # the rest is rounding
