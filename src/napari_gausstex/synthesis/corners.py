"""Which crop each corner of a patchwork is copied from."""

from functools import lru_cache

import numpy as np

from napari_gausstex._types import Array, Shape
from napari_gausstex.draws.noise import WhiteNoise
from napari_gausstex.numerics.box import Box
from napari_gausstex.synthesis.crops import Crops
from napari_gausstex.synthesis.grid import PieceGrid

_CANDIDATES = 128  # crops; more fit hardly better, and begin to repeat
_REMEMBERED = 4096  # picks, of which each serves all the walls round it


class Corners:
    """As on a chessboard, half of them are picked freely, and the rest to suit their neighbours."""

    def __init__(self, crops: Crops, seed: int, period: Shape | None) -> None:
        self.crops, self.noise, self.period = crops, WhiteNoise(seed), period
        self.grid = PieceGrid.of(crops.shape, period)
        self._picked = lru_cache(_REMEMBERED)(self._pick)

    def read(self, index: Shape, box: Box) -> tuple[Array, Array]:
        """A corner's crop, carried on to `box`: values ``(channels, *box)``, and which count."""
        sources, where = self.crops.sources, self._source(index, box)
        known = self.crops.cut(sources.usable, *where)[0]
        return np.where(known, self.crops.cut(sources.values, *where)[:, 0], 0).astype(float), known

    def grey(self, index: Shape, box: Box) -> Array:
        """The same in one channel, of mean 0 and variance 1 at most."""
        return self.crops.cut(self.crops.grey, *self._source(index, box))[0]

    def _source(self, index: Shape, box: Box) -> tuple[Array, Box]:
        return self._picked(self.grid.original(index)), self._from_crop(index, box)

    def _from_crop(self, index: Shape, box: Box) -> Box:
        """`box`, counted from the first pixel of a crop that is centred on a corner."""
        corner = self.grid.piece(index)
        inset = np.subtract(self.crops.shape, corner.shape) // 2
        return Box.at(np.subtract(box.start, corner.start) + inset, box.shape)

    def _is_free(self, index: Shape) -> bool:
        return sum(self.grid.original(index)) % 4 == 0

    def _pick(self, index: Shape) -> Array:
        generator, free = self.noise.generator("corner", index), self._is_free(index)
        start = np.negative(self._from_crop(index, Box.whole(self.crops.shape)).start)
        picks = self.crops.in_step(start, self.period, 1 if free else _CANDIDATES, generator)
        if free:
            return picks
        products, squares = np.zeros((2, len(picks)))
        for step in np.vstack([np.eye(len(index), dtype=int), -np.eye(len(index), dtype=int)]):
            if self._is_free(neighbour := tuple((index + 2 * step).tolist())):
                wall = self.grid.piece(tuple((index + step).tolist()))
                ours = self.crops.cut(self.crops.grey, picks, self._from_crop(index, wall))
                products += (ours * self.grey(neighbour, wall)).reshape(len(picks), -1).sum(1)
                squares += (ours**2).reshape(len(picks), -1).sum(1)
        # By correlation, for the least difference would favour crops with nothing in them.
        return picks[[np.argmax(products / np.sqrt(squares + 1e-9))]]
