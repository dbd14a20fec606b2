"""The law of a batch of specks in a plane, by way of the compiled loops."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.draws.noise import WhiteNoise
from napari_gausstex.engine import report
from napari_gausstex.engine.fill import Draw
from napari_gausstex.fills.marginals import Marginals
from napari_gausstex.fills.specks.cutting import DEPTH, Batch
from napari_gausstex.fills.specks.texture import SpeckTexture
from napari_gausstex.inputs.transforms import Transform
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.kriging.system import Convergence
from napari_gausstex.kriging.variance import Variance
from napari_gausstex.numerics.neighbourhood import Neighbourhood


@dataclass(frozen=True, eq=False)
class SpeckModel:
    """What all of a plane's batches share."""

    texture: SpeckTexture
    transform: Transform | None
    values: ValueRange
    border: int
    adapts: bool
    """Whether a speck's model may differ from the plane's by more than a factor."""
    why: str
    warnings: tuple[str, ...]


class Simulated(NamedTuple):
    """A batch's answers, each ``(..., channels, n)``, and what each speck's model was."""

    kriging: Array
    variance: Array
    innovations: Array
    models: Array
    """(specks, components, numbers)"""
    is_local: Array
    residual: float
    """That of the largest speck's solve."""


class Borders(NamedTuple):
    """A batch's conditioning sets."""

    points: Array
    """(n, 2): each speck's border from the outside in, then its holes in reading order."""
    marks: Array
    """(specks, 4): where it begins in `points`, then its innermost ring, its holes, its end."""


class _Key(NamedTuple):
    """With a pixel's place in the batch's box, it selects the pixel's noise."""

    streams: Array
    row: int
    column: int
    height: int
    width: int
    """With `height`, the periods; see `Torus`."""


@dataclass(eq=False)
class SpeckFill(Marginals):
    """A `Fill`. It keeps the image, for factors would take more."""

    trials: ClassVar[int] = 128
    filler: SpeckModel
    near: Neighbourhood
    window: Batch
    values: ValueRange
    transform: Transform | None
    _last: Simulated | None = field(init=False, default=None)

    @property
    def normal_mean(self) -> Array:
        """See `Marginals`."""
        return self._solved.kriging

    def normal_variance(self) -> Variance:
        """See `Marginals`."""
        return Variance(self._solved.variance, 0.0)

    def innovations(self, seeds: Sequence[int]) -> list[Draw]:
        """See `Marginals`."""
        out = self._simulate(seeds)
        specks, local = len(out.is_local), int(out.is_local.sum())
        models, why = {"local": local, "shared": specks - local}, f"gaussian: {self.filler.why}"
        said = report.Report(warnings=self.filler.warnings, models=models, methods={why: specks})
        solve = report.of_solve(Convergence("cholesky", 0, out.residual))
        said = report.merged([said, solve])
        return [Draw(innovation, said) for innovation in out.innovations]

    def system(self, speck: int) -> tuple[Array, int, Array]:
        """One speck's points in the batch's box, how many of them are known, and their covariance.

        That is ``(points, components, points, components)``, as the speck was solved with it.
        """
        from napari_gausstex.fills.specks.local_model import covariance

        (points, marks), (*_, tables, coupled) = self._borders(), self.filler.texture
        begin, _, holes, end = marks[speck]
        points, seen = points[begin:end], int(holes - begin)
        joint = np.zeros((len(points), len(tables)) * 2)
        for c in range(0, len(tables), coupled):
            block = joint[:, c : c + coupled, :, c : c + coupled]
            size, models = len(points) * coupled, self._solved.models[speck]
            upper = np.triu(covariance(models, tables, c, c + coupled, points)[:size, :size])
            block[:] = (upper + np.triu(upper, 1).T).reshape(block.shape)
        return points, seen, joint

    @property
    def _solved(self) -> Simulated:
        return self._last or self._simulate([])

    @property
    def _specks(self) -> tuple[Array, Array, Array]:
        return self.window.pixels, self.window.starts, self.window.is_cut

    def _borders(self) -> Borders:
        from napari_gausstex.fills.specks.border import gather

        (pixels, starts, is_cut), border = self._specks, self.filler.border
        sides = np.maximum.reduceat(pixels, starts[:-1]) - np.minimum.reduceat(pixels, starts[:-1])
        room = (sides + 1 + 2 * np.where(is_cut, max(border, DEPTH), border)[:, None]).prod(1).sum()
        borders = Borders(np.empty((room, 2), np.int64), np.empty((len(is_cut), 4), np.int64))
        gather(self.near.known, self.near.holes, self._specks, border, *borders)
        return borders

    def _simulate(self, seeds: Sequence[int]) -> Simulated:
        # In three calls, so that a new install can compile them side by side.
        from napari_gausstex.fills.specks.simulation import simulate
        from napari_gausstex.fills.specks.surroundings import survey

        batch, near, texture = self.window, self.near, self.filler.texture
        values = near.read(near.box)[0]
        scores = self.transform.forward(values) if self.transform else values
        shape, count, borders = (len(values), len(batch.pixels)), len(batch.is_cut), self._borders()
        kriging, variance = np.zeros(shape), np.zeros(shape)
        planes, models = (
            np.zeros((count, len(values), 3)),
            np.zeros((count, len(texture.tables), 6)),
        )
        is_local, innovations = np.zeros(count, bool), np.zeros((len(seeds), *shape))
        shared, found = (texture.unmixing, texture.tables), (planes, kriging, models, is_local)
        survey(scores, near.known, self._specks, borders, shared, self.filler.adapts, found)
        noises = (WhiteNoise(seed, near.index).generator("specks") for seed in seeds)
        streams = np.array([noise.integers(2**63) for noise in noises], np.int64)
        key = _Key(streams, *map(int, (*near.box.start, *batch.periods)))
        answers = kriging, variance, innovations
        residual = simulate(scores, self._specks, borders, (planes, models), texture, key, answers)
        self._last = Simulated(kriging, variance, np.zeros(0), models, is_local, residual)
        return self._last._replace(innovations=innovations)
