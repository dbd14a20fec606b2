"""Part the power of the modes into the stripes' ridge and the scene's floor."""

import numpy as np
from scipy import linalg

from napari_gausstex._types import Array
from napari_gausstex.destriping.basis import Basis

# The knots, in cycles a pixel; for the turns, in cycles along the stripes to one across.
_ACROSS = np.log([0.02, 0.035, 0.055, 0.08, 0.12, 0.18, 0.26, 0.36, 0.5])
_RADII = np.log([0.002, 0.008, 0.025, 0.06, 0.13, 0.25, 0.36, 0.52])
_TURNS = np.log([0.06, 0.15, 0.4, 1, 3])
_MISFIT = 0.02  # the variance of the log power in a bin that no smooth model explains
_BAND = 0.25  # of the ridge's highest frequency; below, it is not told from edges
_HIDDEN = 0.085  # cycles a pixel, above which it always is
_CORE = 0.015  # cycles a pixel along the stripes
_STEPS = 10


def _hats(x: Array, knots: Array) -> Array:
    """``(*x.shape, knots)``: the weights of linear interpolation."""
    return np.stack([np.interp(x, knots, row) for row in np.eye(len(knots))], -1)


def _bins(start: int, stop: int, count: int) -> Array:
    """``(bins, stop)``: averages over runs that grow from one index."""
    edges = np.unique(np.rint(np.geomspace(1, stop - start + 1, count))) + start - 1
    inside = (np.arange(stop) >= edges[:-1, None]) & (np.arange(stop) < edges[1:, None])
    return inside / inside.sum(1, keepdims=True)


class Ridge:
    """Whittle's likelihood for ``power = information * a(across) b(along) + c(radius) d(turn)``.

    The logs of all four are piecewise linear. A scene with a grain fills a fan, which `d` takes,
    and stripes fill a band. Edges make a ridge too, but of long waves, so there `a` is not fitted
    but held flat.
    """

    def __init__(self, basis: Basis) -> None:
        self.basis = basis
        count, waves, _ = basis.shape
        self.rows, self.columns = _bins(0, count, 18), _bins(1, waves, 36)
        self.knots = np.log(np.unique(np.rint(np.geomspace(1, count, 11))))
        self.along = _hats(np.log1p(np.arange(count)), self.knots)
        self.across = _hats(np.log(basis.across + 1e-9), _ACROSS)
        along, across = basis.along[:, None] + 1e-9, basis.across + 1e-9
        self.radius, self.turn = np.log(np.hypot(along, across)), np.log(along / across)
        self.counts = np.outer(*((x > 0).sum(1) for x in (self.rows, self.columns))).ravel()
        self.frequencies = np.tile(self.columns @ basis.across, len(self.rows))
        self.terms = (
            np.tile(self.columns @ self.across, (len(self.rows), 1)),
            np.repeat(self.rows @ self.along, len(self.columns), 0),
            _hats(self._binned(self.radius), _RADII),
            _hats(self._binned(self.turn), _TURNS),
        )
        self.logs: list[Array] = []
        self.hidden = 0.0

    def fit(self, power: Array, information: Array) -> tuple[Array, Array]:
        """The stripes' spectrum and the floor, ``(along, across)``, starting from the last fit."""
        seen, gain = self._binned(power) + 1e-9, self._binned(information)
        if not self.logs:
            level = np.median((seen / gain)[: len(self.columns)])
            a, c = np.full(len(_ACROSS), level), np.full(len(_RADII), np.median(seen))
            start = [np.log(a), -2 * self.knots, np.log(c), np.zeros(len(_TURNS))]
            self.logs = start
            stands = self._score(seen, gain)[: len(self.columns)] > 0.8
            top = self.frequencies[: len(stands)][stands].max() if stands.any() else np.inf
            self.logs, self.hidden = start, min(_BAND * top, _HIDDEN / self.basis.slant)
        self._score(seen, gain)
        a, b, c, d = self.logs
        spectrum = np.outer(np.exp(self.along @ b), np.exp(self.across @ a))
        spectrum[:, 0] = 0  # what changes only along the stripes is none
        return spectrum, np.exp(np.interp(self.radius, _RADII, c) + np.interp(self.turn, _TURNS, d))

    def _binned(self, values: Array) -> Array:
        return (self.rows @ values @ self.columns.T).ravel()

    def _score(self, seen: Array, gain: Array) -> Array:
        """Improve the logs by Fisher's scoring, and give the ridge's share of each bin."""
        trust = 1 / (1 / self.counts + _MISFIT)
        for _ in range(_STEPS):
            a, b, c, d = (np.exp(x @ logs) for x, logs in zip(self.terms, self.logs, strict=True))
            ridge, floor = gain * a * b, c * d
            share = ridge / (ridge + floor)
            clear = share * (self.frequencies > self.hidden)
            # Only the crest gives `a`, or the many bins of the flanks would bend it to the scene.
            says = clear * b / b.max(), clear, 1 - share, 1 - share
            slopes = np.hstack([x[:, None] * y for x, y in zip(says, self.terms, strict=True)])
            miss = np.minimum(seen / (ridge + floor) - 1, 4)
            logs, (rows, targets) = np.concatenate(self.logs), self._prior()
            bend = slopes.T * trust @ slopes + rows.T @ rows + 0.3 * np.eye(len(logs))
            pull = slopes.T @ (trust * miss) + rows.T @ (targets - rows @ logs)
            step = np.linalg.solve(bend, pull)
            logs += step / max(1, abs(step).max() / 2)
            self.logs = np.split(logs, np.cumsum([len(x) for x in self.logs[:-1]]))
        return share

    def _prior(self) -> tuple[Array, Array]:
        """Rows whose products with the logs should be near their targets, with unit variance."""
        a, b, c, d = (np.eye(len(x)) for x in self.logs)
        fall = np.diff(b, axis=0) / np.diff(self.knots)[:, None]
        # Beyond its core the ridge must fall as a drift's does, or it would take over the floor.
        most = -2.0 * (self.basis.along[np.rint(np.expm1(self.knots[1:])).astype(int)] > _CORE)
        stiff = np.where(fall @ self.logs[1] > most, 10, 0.1)
        # A scene's slopes are not independent: their power rises towards long waves.
        rise = -2.0 * (_RADII[1:] < np.log(_HIDDEN))
        parts = (
            np.diff(a, axis=0),
            np.vstack([fall * stiff[:, None], 0.3 * np.diff(fall, axis=0), b[:1]]),
            2 * np.diff(c, axis=0),
            np.vstack([2 * np.diff(d, axis=0), d[-2:-1]]),
        )
        wanted = np.zeros(0), most * stiff, 2 * rise, np.zeros(0)
        padded = (np.pad(x, (0, len(rows) - len(x))) for x, rows in zip(wanted, parts, strict=True))
        return linalg.block_diag(*parts), np.concatenate([*padded])
