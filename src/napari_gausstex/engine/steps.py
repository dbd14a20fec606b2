"""The steps of a job that conditions on data. None holds an image, so they are cheap to send."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from math import prod
from typing import Any, NamedTuple, Protocol

from napari_gausstex._types import Shape, Zoom
from napari_gausstex.engine.area import Area
from napari_gausstex.engine.fill import Fill
from napari_gausstex.engine.solver_cache import SolverCache
from napari_gausstex.inputs.planes import MarkedImage, Plane
from napari_gausstex.learning.sites import NothingKnownError, SitePixels, Sites, blank_bands
from napari_gausstex.numerics.box import Box


class _Blank:
    """What is learnt from a plane with no known pixel."""


class Learn(Protocol):
    """Learns what all of a plane's windows share."""

    def sites(self, marked: MarkedImage, index: Shape, /) -> Sites:
        """Where to look, for the plane at `index`."""

    def __call__(self, pixels: SitePixels, /) -> Any:
        """What is learnt there."""


class Split(Protocol):
    """Cuts a box into windows that are fixed in image coordinates."""

    @property
    def halo(self) -> int:
        """How many input pixels round a box decide its answer."""

    @property
    def block(self) -> int:
        """The side of a lazy block, in input pixels."""

    def __call__(self, plane: Plane, box: Box, learnt: Any, /) -> Sequence[Any]:
        """The windows."""


class Backdrop(Protocol):
    """What the windows are laid on."""

    @property
    def factor(self) -> int | Zoom:
        """Output pixels to an input pixel. A box's edges go to the nearest of theirs."""

    @property
    def spares_blank_bands(self) -> bool:
        """Whether a band with no known pixel can be left as it is."""

    def has_work(self, plane: Plane, /) -> bool:
        """Whether a plane needs a model."""

    def __call__(self, plane: Plane, box: Box, /, *, blank: bool) -> Area:
        """The answer for a box, with no windows; in a `blank` plane there will be none."""


class Steps(NamedTuple):
    """Learn, split, fit, and lay the windows on a backdrop."""

    learn: Learn
    split: Split
    fit: Callable[[Plane, Any, Any, SolverCache], Fill]
    """Takes a plane, what was learnt from it, one window and a cache."""
    backdrop: Backdrop
    calibrate: Callable[[SitePixels], Callable[[Shape, Fill], Fill]] | None = None
    """From a plane's sample to what widens a fill of that plane, given its index."""
    warnings: tuple[str, ...] = ()
    """About the job as a whole."""
    remedy: str = ""
    """For a blank plane."""
    fit_alone: Callable[[Plane, Any, Any, SolverCache], Fill] | None = None
    """What `fit` comes to in a plane that nothing else shows, if that is less."""
    lap: Callable[[int], int] = int
    """See `Torus.held`."""

    def learnt(self, stack: Shape, pixels: SitePixels) -> Any:
        """What a plane's windows share. A blank plane is an error, but not in a `stack`."""
        blank = blank_bands(pixels) if self.backdrop.spares_blank_bands else ()
        pixels = {k: [(plane.ignoring(blank), box) for plane, box in pixels[k]] for k in pixels}
        try:
            return self.learn(pixels), self.calibrate and self.calibrate(pixels), blank
        except NothingKnownError:
            if prod(stack) == 1:
                raise
            return _Blank()

    def plan(self, plane: Plane, box: Box, learnt: Any, cache: SolverCache) -> "Plan":
        """Split a box. A blank plane is left as it was, and so is a blank band."""
        if not self.backdrop.has_work(plane):
            return Plan(self.backdrop(plane, box, blank=False), [])
        area = self.backdrop(plane, box, blank=isinstance(learnt, _Blank))
        area = replace(area, warnings=(*area.warnings, *self.warnings))
        if isinstance(learnt, _Blank):
            text = f"Plane {plane.name} has no known pixel to learn from, so it is left as it was."
            return Plan(replace(area, warnings=(*area.warnings, text + self.remedy)), [])
        shared, calibrate, blank = learnt
        if blank:
            where = f" of plane {plane.name}" if plane.index else ""
            texts = (f"Band {c}{where} has no known pixel, so it is left as it was." for c in blank)
            area = replace(area, blank=blank, warnings=(*area.warnings, *texts))
        plane = plane.ignoring(blank)
        fit = self.fit
        if self.fit_alone and shared and plane.intact is None and not plane.others:
            fit = self.fit_alone
        fits = [
            partial(fit, copy, shared, window, cache)
            for copy, wanted in self._copies(plane, box)
            for window in self.split(copy, wanted, shared)
        ]
        return Plan(replace(area, calibrate=calibrate and partial(calibrate, plane.index)), fits)

    def _copies(self, plane: Plane, box: Box) -> Iterator[tuple[Plane, Box]]:
        """A window across a join is solved on one side of it, so a box is looked for on both."""
        halo = self.split.halo
        wanted = box.grown([halo * whole for whole in plane.image.spans(box)])
        for shift in plane.image.shifts(box, halo):
            yield replace(plane, box=plane.box.moved(shift)), wanted.moved(shift)


class Plan(NamedTuple):
    """An area with no fills yet, and what fits each of them."""

    area: Area
    fits: Sequence[Callable[[], Fill]]
