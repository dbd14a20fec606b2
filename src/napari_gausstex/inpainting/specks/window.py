"""A batch of specks as one solved window."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from napari_gausstex._types import Array, Shape, trailing
from napari_gausstex.draws.noise import WhiteNoise
from napari_gausstex.engine.marginals import Marginals
from napari_gausstex.engine.report import Report
from napari_gausstex.engine.solved_window import Draw, Placement
from napari_gausstex.inpainting.specks.cutting import SIDE, WIDEST_BORDER, Batch
from napari_gausstex.inputs.transforms import Transform
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.kriging.variance import Variance
from napari_gausstex.models.model import Model
from napari_gausstex.numerics import fourier
from napari_gausstex.numerics.box import Box

_LONGEST_LAG = SIDE + 2 * (WIDEST_BORDER + 2)


class SpeckTexture(NamedTuple):
    """What all of a plane's specks start from."""

    basis: Array
    unmixing: Array
    tables: Array
    """(components, lags, lags): each component's covariance, with lag 0 in the middle."""
    border: int
    adapts: bool

    @classmethod
    def of(cls, model: Model, border: int, *, adapts: bool) -> Self:
        """From the plane's model, whose components are taken as independent."""
        table = model.circulant(model.torus((_LONGEST_LAG + 1,) * 2)).table
        tables = fourier.centred(np.einsum("aa...->a...", table), (_LONGEST_LAG,) * 2)
        return cls(
            *(np.array(x, float, order="C") for x in (model.basis, model.unmixing, tables)),
            border,
            adapts,
        )


class Simulated(NamedTuple):
    """A batch's answers: three arrays ``(channels, n)``, and what each speck's model was."""

    kriging: Array
    innovation: Array
    variance: Array
    models: Array
    """(specks, components, numbers)"""
    is_local: Array


class _Key(NamedTuple):
    """What, with a pixel's place in the context, selects its white noise."""

    stream: int
    row: int
    column: int


@dataclass(eq=False)
class SpeckWindow(Marginals):
    """A `SolvedWindow` whose pixels are a list. It keeps the pixels, for factors would take more."""

    batch: Batch
    image: Array
    """(channels, *context), in the user's dtype."""
    known: Array
    holes: Array
    texture: SpeckTexture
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
        out = Simulated(
            *np.zeros((3, len(self.image), len(batch.pixels))),
            np.zeros((specks, len(texture.tables), 6)),
            np.zeros(specks, bool),
        )
        stream = WhiteNoise(seed, self.plane).generator("specks").integers(2**63)
        key = _Key(int(stream), *batch.context.start)
        simulate(self.scores(), self.known, self.holes, batch, texture, key, out)
        self.normal_mean, self._variance, self.models = out.kriging, out.variance, out.models
        local = int(out.is_local.sum())
        models = {"local": local, "shared": specks - local}
        report = replace(self.report, models={kind: n for kind, n in models.items() if n})
        return Draw(self.drawn(out.innovation), report)

    def scores(self) -> Array:
        """The context's values, transformed."""
        values = np.zeros(self.image.shape)
        np.copyto(values, self.image, where=self.known)
        return self.transform.forward(values) if self.transform else values

    def normal_variance(self) -> Variance:
        """See `Marginals`."""
        return Variance(self._variance, 0.0)
