"""See a model, check it against an image, and look inside a fill."""

from napari_gausstex.diagnostics.borders import BorderStudy, border_study
from napari_gausstex.diagnostics.spectra import spectrum
from napari_gausstex.diagnostics.trials import check, rank_models
from napari_gausstex.diagnostics.verdicts import Check
from napari_gausstex.diagnostics.weights import (
    conditional_covariance,
    influence,
    kriging_weights,
)

__all__ = [
    "BorderStudy",
    "Check",
    "border_study",
    "check",
    "conditional_covariance",
    "influence",
    "kriging_weights",
    "rank_models",
    "spectrum",
]
