"""Part the power of the modes into the stripes' ridge and the scene's floor."""

import numpy as np
from scipy import linalg

from napari_gausstex._types import Array
from napari_gausstex.destriping.basis import Basis

_ACROSS = np.array([0.07, 0.12, 0.18, 0.26, 0.36, 0.5])  # cycles a pixel
_RADII = np.array([0.002, 0.008, 0.025, 0.06, 0.13, 0.25, 0.36, 0.52])
_MISFIT = 0.02  # the variance of the log power in a bin that no smooth model explains
_CUT = 0.05
_FALL = 2.0
_BEND = 1.0
_STEPS = 12


def _hats(x: Array, knots: Array) -> Array:
    """``(*x.shape, knots)``: the weights of linear interpolation."""
    return np.stack([np.interp(x, knots, row) for row in np.eye(len(knots))], -1)


def _bins(start: int, stop: int, count: int) -> Array:
    """``(bins, stop)``: averages over runs that grow from one index."""
    edges = np.unique(np.rint(np.geomspace(1, stop - start + 1, count))) + start - 1
    inside = (np.arange(stop) >= edges[:-1, None]) & (np.arange(stop) < edges[1:, None])
    return inside / inside.sum(1, keepdims=True)


class Ridge:
    """Whittle's likelihood for ``power = floor(radius) + information * a(across) * b(along)``.

    The logs of all three are piecewise linear. The scene hides long waves across the stripes, so
    there `a` is held nearly flat: a ridge that rises towards them is made of edges.
    """

    def __init__(self, basis: Basis) -> None:
        self.basis = basis
        count, waves, _ = basis.shape
        self.rows, self.columns = _bins(0, count, 18), _bins(1, waves, 36)
        index = np.log1p(np.arange(count))
        self.knots = knots = np.log(np.unique(np.rint(np.geomspace(1, count, 11))))
        self.along = _hats(index, knots)
        self.across = _hats(np.log(basis.across + 1e-9), np.log(_ACROSS))
        self.radius = np.log(np.hypot(basis.along[:, None], basis.across) + 1e-9)
        self.counts = np.outer(*((x > 0).sum(1) for x in (self.rows, self.columns))).ravel()
        b, a = self.rows @ self.along, self.columns @ self.across
        self.of_ridge = np.hstack([np.tile(a, (len(b), 1)), np.repeat(b, len(a), 0)])
        self.of_floor = _hats(self._binned(self.radius), np.log(_RADII))
        self.is_clear = self._binned(np.broadcast_to(basis.across, self.radius.shape)) > _CUT
        self.logs: Array | None = None

    def _binned(self, values: Array) -> Array:
        return (self.rows @ values @ self.columns.T).ravel()

    def _prior(self, logs: Array) -> tuple[Array, Array]:
        """Rows whose products with the logs should be near their targets, with unit variance."""
        a, b, floor = (np.eye(n) for n in (len(_ACROSS), len(self.knots), len(_RADII)))
        flat = np.diff(a, axis=0) * 0.7
        fall = np.diff(b, axis=0) / np.diff(self.knots)[:, None]
        # Beyond its core the ridge must fall as a drift's does, or it would take over the floor.
        most = np.where(
            self.basis.along[np.rint(np.expm1(self.knots[1:])).astype(int)] > 0.015, -_FALL, 0
        )
        stiff = np.where(fall @ logs[len(a) : len(a) + len(b)] > most, 10, 0.1)
        parts = (
            flat,
            np.vstack([fall * stiff[:, None], _BEND * 0.3 * np.diff(fall, axis=0), b[:1]]),
            2 * np.diff(floor, axis=0),
        )
        rows = linalg.block_diag(*parts)
        targets = np.zeros(len(rows))
        targets[len(flat) : len(flat) + len(fall)] = most * stiff
        return rows, targets

    def fit(self, power: Array, information: Array) -> tuple[Array, Array]:
        """The stripes' spectrum and the floor, ``(along, across)``, by Fisher's scoring."""
        seen, gain = self._binned(power) + 1e-9, self._binned(information)
        split, trust = self.of_ridge.shape[1], 1 / (1 / self.counts + _MISFIT)
        if (logs := self.logs) is None:
            level = np.log(np.median((seen / gain)[: len(self.columns)]))
            floor = np.full(len(_RADII), np.log(np.median(seen)))
            logs = np.r_[np.full(len(_ACROSS), level), -2 * self.knots, floor]
        for _ in range(_STEPS):
            ridge, floor = (
                gain * np.exp(self.of_ridge @ logs[:split]),
                np.exp(self.of_floor @ logs[split:]),
            )
            share = (ridge / (ridge + floor))[:, None]
            slopes = np.hstack(
                [share * self.is_clear[:, None] * self.of_ridge, (1 - share) * self.of_floor]
            )
            miss = np.minimum(seen / (ridge + floor) - 1, 4)
            rows, targets = self._prior(logs)
            bend = slopes.T * trust @ slopes + rows.T @ rows + 0.3 * np.eye(len(logs))
            step = np.linalg.solve(
                bend, slopes.T @ (trust * miss) + rows.T @ (targets - rows @ logs)
            )
            logs = logs + step / max(1, abs(step).max() / 2)
        self.logs = logs
        a, b = np.split(logs[:split], [len(_ACROSS)])
        spectrum = np.outer(np.exp(self.along @ b), np.exp(self.across @ a))
        spectrum[:, 0] = 0  # what changes only along the stripes is none
        return spectrum, np.exp(np.interp(self.radius, np.log(_RADII), logs[split:]))
