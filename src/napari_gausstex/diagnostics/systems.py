"""The kriging system of one hole, as the weights are read from it."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.engine.fill import Fill
from napari_gausstex.fills.gaussian.filler import GaussianFill
from napari_gausstex.fills.specks.fill import SpeckFill
from napari_gausstex.fills.surfaces import OnSurfaces
from napari_gausstex.kriging.conditioning import Conditioning
from napari_gausstex.numerics.box import Box

Part = tuple[Box, Array]
"""Values ``(channels, *box)`` that add to an image of zeros."""


class HoleSystem(Protocol):
    """A `place` is the box of one pixel."""

    def weights(self, place: Box, channel: int) -> list[Part]:
        """The weights of the known values in the kriging of a filled one."""

    def covariance(self, place: Box, channel: int) -> list[Part]:
        """The conditional covariance of a filled value with the others."""

    def influence(self, place: Box, channel: int) -> list[Part]:
        """The change in the kriging for a unit change of a known value; none off the border."""


def systems_near(fill: Fill, place: Box, reach: int) -> Iterator[HoleSystem]:
    """Those of a window's systems that may fill a pixel within `reach` of `place`."""
    while isinstance(fill, OnSurfaces):
        if (abs(fill.points.T - place.start).max(1) <= min(reach, 3)).any():
            raise ValueError(
                "This hole's border is level or holds a step, so it was continued and not kriged. "
                'Fill it with adapt="shared" to see weights.'
            )
        fill = fill.rest
    if isinstance(fill, GaussianFill):
        yield _WindowSystem(fill, fill.simulator.conditioning, fill.simulator.extent)
    elif isinstance(fill, SpeckFill):
        batch = fill.window
        near = abs(batch.pixels + batch.box.start - place.start).max(1) <= reach
        for speck in np.unique(np.searchsorted(batch.starts, np.flatnonzero(near), "right") - 1):
            yield _SpeckSystem.of(fill, int(speck))
    elif share_in(fill, place.grown(min(reach, 3))):
        raise ValueError(
            "This hole was filled with patches, which are copied and not weighed. See the fill's "
            'source, or fill it with method="gaussian".'
        )


def share_in(fill: Fill, box: Box) -> float:
    """How many pixels' worth of a box a window fills."""
    _, place, share = fill.window.placed(box)
    return np.ones((1, *box.shape))[place].sum() if share is None else share.sum()


class _WindowSystem(NamedTuple):
    fill: GaussianFill
    conditioning: Conditioning
    extent: Box

    def weights(self, place: Box, channel: int) -> list[Part]:
        conditioning = self.conditioning
        if conditioning.is_trivial:
            return []
        system, prior = conditioning.system, self._prior(place, channel)
        weights = system.scatter(conditioning.solver.solve(system.gather(prior[None]))[0])[0]
        return [(self.extent, np.tensordot(conditioning.model.unmixing, weights, (0, 0)))]

    def covariance(self, place: Box, channel: int) -> list[Part]:
        window, prior = self.fill.window, self._prior(place, channel)
        posterior = self._in_box(prior - self.conditioning.krige(prior[None])[0][0])
        amplitude = np.zeros(window.box.shape)
        amplitude[window.inside] = self.fill.adjustment.amplitude
        return [(window.box, posterior * amplitude * amplitude[place.within(window.box)])]

    def influence(self, place: Box, channel: int) -> list[Part]:
        window, conditioning = self.fill.window, self.conditioning
        seen = conditioning.observation.where
        if (place & self.extent).is_empty or not seen[place.within(self.extent)].all():
            return []
        impulse = self._impulse(place, conditioning.model.unmixing[:, channel])
        return [(window.box, self._in_box(conditioning.krige(impulse[None])[0][0]) * window.share)]

    def _impulse(self, place: Box, components: Array) -> Array:
        impulse = np.zeros((len(components), *self.extent.shape))
        impulse[place.within(self.extent)].T[...] = components
        return impulse

    def _prior(self, place: Box, channel: int) -> Array:
        """The covariance of a value with the components all over the window."""
        impulse = self._impulse(place, self.conditioning.model.basis[channel])
        return self.conditioning.covariance(impulse) if impulse.size else impulse

    def _in_box(self, components: Array) -> Array:
        inner = self.fill.window.box.within(self.extent)
        return self.conditioning.model.deviations(components)[inner]


class _SpeckSystem(NamedTuple):
    """Small enough to be held whole. Both matrices are ``(points, channels, points, channels)``."""

    border: Array
    own: Array
    """(n, 2), as is `border`."""
    kriging: Array
    posterior: Array

    @classmethod
    def of(cls, fill: SpeckFill, speck: int) -> "_SpeckSystem":
        points, seen, joint = fill.system(speck)
        batch, texture, count = fill.window, fill.filler.texture, joint.shape[1]
        own = batch.pixels[batch.starts[speck] : batch.starts[speck + 1]]
        rows = (own[:, None] == points).all(-1).argmax(1)
        between = joint[:seen][:, :, rows].reshape(seen * count, -1)
        known = joint[:seen, :, :seen].reshape(seen * count, -1)
        weights = np.linalg.solve(known, between).T
        posterior = joint[rows][:, :, rows].reshape(len(weights), -1) - weights @ between
        kriging, posterior = (
            np.einsum(
                "ca,iajb,bd->icjd", texture.basis, x.reshape(len(own), count, -1, count), back
            )
            for x, back in ((weights, texture.unmixing), (posterior, texture.basis.T))
        )
        start = batch.box.start
        return cls(points[:seen] + start, own + start, kriging, posterior)

    def weights(self, place: Box, channel: int) -> list[Part]:
        return [_as_part(self.border, self.kriging[i, channel]) for i in _rows_at(self.own, place)]

    def covariance(self, place: Box, channel: int) -> list[Part]:
        return [_as_part(self.own, self.posterior[i, channel]) for i in _rows_at(self.own, place)]

    def influence(self, place: Box, channel: int) -> list[Part]:
        return [
            _as_part(self.own, self.kriging[..., i, channel]) for i in _rows_at(self.border, place)
        ]


def _rows_at(points: Array, place: Box) -> Array:
    return np.flatnonzero((points == place.start).all(1))


def _as_part(points: Array, values: Array) -> Part:
    """Values ``(n, channels)`` in the box round their points."""
    box = Box.at(points.min(0), np.ptp(points, axis=0) + 1)
    laid = np.zeros((values.shape[1], *box.shape))
    laid[:, *(points - box.start).T] = values.T
    return box, laid
