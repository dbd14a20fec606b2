"""Fill a batch of specks: the Gaussian filler's fast path, for holes of a few pixels."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from napari_gausstex._types import Array
from napari_gausstex.draws.noise import WhiteNoise
from napari_gausstex.engine import report
from napari_gausstex.engine.fill import Draw
from napari_gausstex.fills.marginals import Marginals
from napari_gausstex.fills.specks.cutting import Batch
from napari_gausstex.fills.specks.texture import SpeckTexture
from napari_gausstex.inputs.transforms import Transform
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.kriging.system import Convergence
from napari_gausstex.kriging.variance import Variance
from napari_gausstex.numerics.neighbourhood import Neighbourhood


@dataclass(frozen=True, eq=False)
class Specks:
    """A `Filler`."""

    texture: SpeckTexture
    transform: Transform | None
    values: ValueRange
    border: int
    adapts: bool
    """Whether a speck's model may differ from the plane's by more than a factor."""
    why: str
    warnings: tuple[str, ...]

    def fit(self, near: Neighbourhood, batch: Batch) -> "SpeckFill":
        """See `Filler`."""
        near = near.part(batch.box, copy=True)
        least = np.array([channel[near.known].min() for channel in near.values], float)
        return SpeckFill(self, near, batch, self.values.near(least), self.transform)


class Simulated(NamedTuple):
    """A batch's answers, each ``(..., channels, n)``, and what each speck's model was."""

    kriging: Array
    variance: Array
    innovations: Array
    models: Array
    """(specks, components, numbers)"""
    is_local: Array
    residual: Array
    """(1,): that of the largest speck's solve."""


class _Options(NamedTuple):
    """How a batch is solved. The last four, with a pixel's place, select its noise."""

    border: int
    adapts: bool
    largest: int
    streams: Array
    row: int
    column: int
    periods: Array


@dataclass(eq=False)
class SpeckFill(Marginals):
    """A `Fill`. It keeps the image, for factors would take more."""

    trials: ClassVar[int] = 128
    filler: Specks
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
        solve = report.of_solve(Convergence("cholesky", 0, float(out.residual[0])))
        said = report.merged([said, solve])
        return [Draw(innovation, said) for innovation in out.innovations]

    def system(self, speck: int) -> tuple[Array, int, Array]:
        """One speck's points in the batch's box, how many of them are known, and their covariance.

        That is ``(points, components, points, components)``, as the speck was solved with it.
        """
        from napari_gausstex.fills.specks.border import gather
        from napari_gausstex.fills.specks.local_model import covariance

        batch, near, (*_, tables, coupled) = self.window, self.near, self.filler.texture
        own = batch.pixels[batch.starts[speck] : batch.starts[speck + 1]]
        points, seen, _ = gather(
            near.known, near.holes, own, batch.is_cut[speck], self.filler.border
        )
        joint = np.zeros((len(points), len(tables)) * 2)
        for c in range(0, len(tables), coupled):
            block = joint[:, c : c + coupled, :, c : c + coupled]
            lower = np.tril(covariance(self._solved.models[speck], tables, c, c + coupled, points))
            lower = lower[: len(points) * coupled, : len(points) * coupled]
            block[:] = (lower + np.tril(lower, -1).T).reshape(block.shape)
        return points, seen, joint

    @property
    def _solved(self) -> Simulated:
        return self._last or self._simulate([])

    def _simulate(self, seeds: Sequence[int]) -> Simulated:
        from napari_gausstex.fills.specks.simulation import simulate

        batch, near, filler = self.window, self.near, self.filler
        shape, specks = (len(near.values), len(batch.pixels)), len(batch.is_cut)
        out = Simulated(
            np.zeros(shape),
            np.zeros(shape),
            np.zeros((len(seeds), *shape)),
            np.zeros((specks, len(filler.texture.tables), 6)),
            np.zeros(specks, bool),
            np.zeros(1),
        )
        noises = (WhiteNoise(seed, near.index).generator("specks") for seed in seeds)
        streams = np.array([noise.integers(2**63) for noise in noises], np.int64)
        largest = int(np.diff(batch.starts).argmax())
        row, column = map(int, near.box.start)
        periods = np.array(batch.periods)
        options = _Options(filler.border, filler.adapts, largest, streams, row, column, periods)
        values = near.read(near.box)[0]
        scores = self.transform.forward(values) if self.transform else values
        simulate((scores, near.known, near.holes), batch, filler.texture, options, out)
        self._last = out._replace(innovations=np.zeros(0))
        return out
