"""A batch of specks as one solved window."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from napari_gausstex._types import Array, Shape, trailing
from napari_gausstex.draws.noise import WhiteNoise
from napari_gausstex.engine.marginals import Marginals
from napari_gausstex.engine.report import Report
from napari_gausstex.engine.solved_window import Draw, Placement
from napari_gausstex.inpainting.specks.cutting import Batch
from napari_gausstex.inpainting.specks.texture import SpeckTexture
from napari_gausstex.inputs.transforms import Transform
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.kriging.variance import Variance
from napari_gausstex.numerics.box import Box


class Simulated(NamedTuple):
    """A batch's answers: three arrays ``(channels, n)``, and what each speck's model was."""

    kriging: Array
    innovation: Array
    variance: Array
    models: Array
    """(specks, components, numbers)"""
    is_local: Array


class _Options(NamedTuple):
    """How a batch is solved. The last three, with a pixel's place, select its noise."""

    border: int
    adapts: bool
    stream: int
    row: int
    column: int


@dataclass(eq=False)
class SpeckWindow(Marginals):
    """A `SolvedWindow` whose pixels are a list. It keeps the image, for factors would take more."""

    batch: Batch
    image: Array
    """(channels, *context), in the user's dtype."""
    known: Array
    holes: Array
    texture: SpeckTexture
    border: int
    adapts: bool
    """Whether a speck's model may differ from the plane's by more than a factor."""
    transform: Transform | None
    values: ValueRange
    plane: Shape
    report: Report

    def placed(self, area: Box) -> Placement:
        """See `SolvedWindow`."""
        points = self.batch.pixels + np.subtract(self.batch.context.start, area.start)
        inside = ((points >= 0) & (points < area.shape)).all(1)
        return Placement(trailing(inside), trailing(*points[inside].T))

    def redraw(self, seed: int) -> Draw:
        """See `SolvedWindow`."""
        from napari_gausstex.inpainting.specks.simulation import simulate

        batch, texture, specks = self.batch, self.texture, len(self.batch.is_cut)
        kriging, innovation, variance = np.zeros((3, len(self.image), len(batch.pixels)))
        numbers = np.zeros((specks, len(texture.tables), 6))
        out = Simulated(kriging, innovation, variance, numbers, np.zeros(specks, bool))
        stream = WhiteNoise(seed, self.plane).generator("specks").integers(2**63)
        options = _Options(self.border, self.adapts, int(stream), *map(int, batch.context.start))
        simulate((self._scores(), self.known, self.holes), batch, texture, options, out)
        self.normal_mean, self._variance, self.models = out.kriging, out.variance, out.models
        local = int(out.is_local.sum())
        models = {"local": local, "shared": specks - local}
        report = replace(self.report, models={kind: n for kind, n in models.items() if n})
        return Draw(self.drawn(out.innovation), report)

    def system(self, speck: int) -> tuple[Array, int, Array]:
        """One speck's points in the context, how many of them are known, and their covariance.

        That is ``(points, components, points, components)``, as the speck was solved with it.
        """
        from napari_gausstex.inpainting.specks.border import gather
        from napari_gausstex.inpainting.specks.local_model import covariance

        batch, tables, coupled = self.batch, self.texture.tables, self.texture.coupled
        own = batch.pixels[batch.starts[speck] : batch.starts[speck + 1]]
        points, seen, _ = gather(self.known, self.holes, own, batch.is_cut[speck], self.border)
        joint = np.zeros((len(points), len(tables)) * 2)
        for c in range(0, len(tables), coupled):
            block = joint[:, c : c + coupled, :, c : c + coupled]
            lower = np.tril(covariance(self.models[speck], tables, c, c + coupled, points))
            lower = lower[: len(points) * coupled, : len(points) * coupled]
            block[:] = (lower + np.tril(lower, -1).T).reshape(block.shape)
        return points, seen, joint

    def _scores(self) -> Array:
        """The context's values, transformed."""
        values = np.zeros(self.image.shape)
        np.copyto(values, self.image, where=self.known)
        return self.transform.forward(values) if self.transform else values

    def normal_variance(self) -> Variance:
        """See `Marginals`."""
        return Variance(self._variance, 0.0)
