"""Calibrate: shrink the input once more, enlarge it again, and widen by the misses."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from napari_gausstex._cached import shared_property
from napari_gausstex._types import Array, Shape
from napari_gausstex.engine.fill import Fill
from napari_gausstex.engine.solver_cache import SolverCache
from napari_gausstex.fills.calibration import Calibration, Trial
from napari_gausstex.inputs.planes import Plane
from napari_gausstex.learning import em
from napari_gausstex.learning.example import Example
from napari_gausstex.learning.sites import SitePixels, gather
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.torus import Torus
from napari_gausstex.upscaling import blurs
from napari_gausstex.upscaling.blurs import Camera
from napari_gausstex.upscaling.sharp_fill import SharpFill
from napari_gausstex.upscaling.tiles import TileSolver

_HALVING = Camera(blurs.named("bicubic", 2, 0, 2), 2, 0.0)  # it leaves the most to learn from
_FEWEST = 12**2  # pixels that a shrunk image must keep, to be learnt from
_SIDE = 16  # pixels of the input in one trial, each way
_DOUBT = Calibration(spread=0.25)  # in the contrast, which no trial at another scale can settle


class Calibrate:
    """The step that calibrates, for one plane."""

    def __init__(self, solve: TileSolver, pixels: SitePixels) -> None:
        self.solve = solve
        self.sites = [(plane.cut(box), box) for plane, box in pixels[None]]

    def __call__(self, _: Shape, fill: Fill) -> Fill:
        """The fill, with all of its doubt."""
        assert isinstance(fill, SharpFill)
        # A trial that goes well says little of the next scale, so it never narrows.
        factor = max(self._shown, fill.least_widening, _DOUBT.factor)
        return fill.calibrated(_DOUBT._replace(contrast=(factor / _DOUBT.factor) ** 0.5))

    @shared_property
    def _shown(self) -> float:
        """The factor on the variance that the trials call for."""
        if self.solve.learn.camera.factor == 1:  # shrinking says nothing of a deblurring
            return 1.0
        return Calibration.of(list(self._trials()), _SIDE / 2).factor

    def _trials(self) -> Iterator[Trial]:
        """There are none if the input, or the reference, is too small to shrink."""
        learn = replace(
            self.solve.learn, camera=_HALVING, period=None, resizing=None, has_highlights=False
        )
        example = self.solve.learn.without_highlights(gather(self.sites))[0].example
        if (small := _shrunk(example, _HALVING)) is None:
            return
        if learn.reference is not None:  # it must look as the input does
            camera = self.solve.learn.camera
            noise = np.sqrt(camera.noise**2 + learn.rounding)
            if (reference := _shrunk(learn.reference, camera._replace(noise=noise))) is None:
                return
            learn = replace(learn, reference=reference, model=em.learn(reference).model())
        box, solve = Box.whole(small.shape), replace(self.solve, learn=learn, denoiser=None)
        planes = [
            Plane(box, values, known, ~known, None, Torus.round(box), ())
            for values, known in small.each_patch()
        ]
        fitted = learn({None: [(plane, box) for plane in planes]})
        truths = fitted.transform.forward(example.values) if fitted.transform else example.values
        for plane, truth in zip(planes, truths.swapaxes(0, 1), strict=True):
            if plane.known.any():
                law = solve(plane, fitted, (box, box), SolverCache()).trial()
                yield from _scored(plane.known.repeat(2, 0).repeat(2, 1), truth, *law)


def _shrunk(example: Example, camera: Camera) -> Example | None:
    """As the camera would see it, where all under its blur is known; None if that is too little."""
    shape = tuple(n // camera.factor for n in example.shape)
    if np.prod(shape) * len(example.weights) < _FEWEST or min(shape) < 4:
        return None
    lens = camera.observing(np.ones(shape, bool))
    rows, columns = (
        np.arange(start, start + n).clip(0, size - 1)
        for start, n, size in zip(camera.offset, lens.extent, example.shape, strict=True)
    )
    under = ..., rows[:, None], columns
    support = camera._replace(weights=(camera.weights != 0) * 1.0).observing(lens.where)
    known = support.measure((example.weights[under] == 0) * 1.0) < 0.5
    if known.sum() < _FEWEST:
        return None
    values = lens.measure(example.deviations[under])
    noise = camera.noise * np.random.default_rng(0).normal(size=values.shape)
    values += noise * values.any((1, 2, 3), keepdims=True) + example.mean[:, None, None, None]
    return Example(values * known, known * 1.0)


def _scored(known: Array, *parts: Array) -> Iterator[Trial]:
    """A trial for each square, from the truth and the law ``(..., rows, columns)``."""
    for _, cell in Box.whole(known.shape).cells(_SIDE):
        inside = known[cell.within(Box.whole(known.shape))]
        if inside.sum() > _SIDE:
            points = np.argwhere(inside).T + np.array(cell.start)[:, None]
            truth, mean, variance, drawn = (part[..., *points] for part in parts)
            yield Trial(points, truth, mean, variance, drawn, np.zeros_like(truth))
