"""A conditional draw as four layers."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from napari.layers import Image

from napari_gausstex import Result
from napari_gausstex._progress import Progress

from ._grid import placement
from ._publish import METADATA_KEY

_LOOK = ("contrast_limits", "colormap", "gamma", "interpolation2d", "blending")


@dataclass(frozen=True)
class Source:
    """What outputs inherit from an image layer, as it was when the job began."""

    name: str
    rgb: bool
    placement: dict[str, Any]
    look: dict[str, Any]

    @classmethod
    def of(cls, image: Image) -> Self:
        """Take note of an image layer."""
        if not isinstance(image, Image):
            raise TypeError(f"The image must be an Image layer, not {type(image).__name__}.")
        look = {key: getattr(image, key) for key in _LOOK}
        return cls(image.name, image.rgb, placement(image), look)

    def layer(self, role: str, data: Any, record: dict[str, Any], **look: Any) -> Image:
        """A layer named ``<image> <role>``, with the record of its making as metadata."""
        metadata = {METADATA_KEY: {"role": role, **record}}
        name = f"{self.name} {role}"
        return Image(data, name=name, rgb=self.rgb, metadata=metadata, **self.placement, **look)


class ResultLayers(list[Image]):
    """The layers ``<image> result``, ``kriging``, ``innovation`` and ``variance``, in that order.

    Only the result is visible. Each has its seed and settings in ``metadata["gausstex"]``.

    Attributes
    ----------
    fill : napari_gausstex.Result
        The arrays behind the layers, and the solver's report.
    """

    def __init__(
        self, fill: Result, source: Source, settings: dict[str, Any], progress: Progress | None
    ) -> None:
        self.fill, self._source, self._settings = fill, source, settings
        fill.compute_variance(progress=progress)
        innovation, variance = fill.innovation, fill.variance
        if source.rgb:  # as alpha, their zeros would make these two transparent
            innovation, variance = innovation[..., :3], variance[..., :3]
        swing = float(np.abs(innovation).max()) or 1.0
        peak = float(variance.max()) or 1.0
        views = {
            "result": (fill.result, source.look),
            "kriging": (fill.kriging, source.look),
            "innovation": (innovation, {"contrast_limits": (-swing, swing), "colormap": "PiYG"}),
            "variance": (variance, {"contrast_limits": (0, peak), "colormap": "magma"}),
        }
        record = {**settings, "seed": fill.seed, "warnings": fill.report.warnings}
        super().__init__(
            source.layer(role, data, record, visible=role == "result", **look)
            for role, (data, look) in views.items()
        )

    def resample(self, seed: int | None = None, *, progress: Progress | None = None) -> Self:
        """Make four new layers from another draw, reusing the model and the solve.

        Parameters
        ----------
        seed : int, optional
            By default a new one.
        progress : callable, optional
            Called as ``progress(done, total)``; an exception raised in it cancels.
        """
        fill = self.fill.resample(seed, progress=progress)
        return type(self)(fill, self._source, self._settings, progress)
