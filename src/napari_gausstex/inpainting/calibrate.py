"""Calibrate: widen each fill by the misses of trials in holes like its own."""

from dataclasses import replace
from threading import Lock
from typing import Any

import numpy as np

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Shape
from napari_gausstex.engine.fill import Fill
from napari_gausstex.fills.calibrated import Calibrated
from napari_gausstex.fills.calibration import Calibration
from napari_gausstex.fills.guided import Guided, Unfilled
from napari_gausstex.fills.marginals import Marginals
from napari_gausstex.fills.specks.cutting import Batch
from napari_gausstex.fills.surfaces import OnSurfaces
from napari_gausstex.inpainting.learn import Learn
from napari_gausstex.inpainting.split import Split
from napari_gausstex.inpainting.trials import label_of, try_out
from napari_gausstex.learning.sites import SitePixels

_WIDEST = {2: 16, 3: 4}  # pixels; a wider trial hole costs more, and too few of them fit


class Calibrate:
    """The step that calibrates, for one plane: once for each kind of fill and size of hole."""

    def __init__(self, learn: Learn, split: Split, pixels: SitePixels) -> None:
        self.learn, self.split = learn, split
        self.sites = {label: [plane.cut(box) for plane, box in pixels[label]] for label in pixels}
        self._found: dict[Any, Calibration] = {}
        self._lock = Lock()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=Lock())

    def __call__(self, plane: Shape, fill: Fill) -> Fill:
        """The fill, with all of its doubt."""
        if isinstance(fill, Guided | Unfilled):
            return fill.calibrated() if isinstance(fill, Guided) else fill
        if isinstance(fill, OnSurfaces):
            return replace(fill, rest=self(plane, fill.rest))
        assert isinstance(fill, Marginals)
        label = label_of(fill.window)
        known = sum(np.count_nonzero(site.known) for site in self.sites[label])
        # A wider hole would hide too much of what there is to learn from.
        widest = min(_WIDEST[self.split.dims], (known / 32) ** (1 / self.split.dims))
        # And the few pixels of a narrower one would tell too little for what a window costs.
        depth = max(fill.window.depth, 2 if isinstance(fill.window, Batch) else 4)
        radius = 2 ** int(np.log2(max(min(2**0.5 * depth, widest), 1)))
        with self._lock:
            if (key := (type(fill), label, radius)) not in self._found:
                trials = try_out(self.learn, self.split, self.sites, fill, radius)
                self._found[key] = Calibration.of(trials, radius)
        return Calibrated(fill, self._found[key], radius, plane, self._is_rounded)

    @cached_property
    def _is_rounded(self) -> bool:
        seen = (x.values[:, x.known] for sites in self.sites.values() for x in sites)
        is_whole = (x.dtype.kind == "f" and (x == np.rint(x)).all() for x in seen)
        return not self.split.options.values.is_stated and all(is_whole)
