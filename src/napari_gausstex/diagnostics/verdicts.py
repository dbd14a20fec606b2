"""Score a trial fill against the pixels that were hidden from it."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array
from napari_gausstex.diagnostics.area import Area
from napari_gausstex.engine.result import Result
from napari_gausstex.learning import gaussianity

_COVERAGE = (0.88, 0.99)
_SURE = 0.05  # the chance of a wrong class that answers to a 95 % band
_LEAST_CHANCE = 0.01  # of a wrong class; a few votes can't tell a smaller one


@dataclass(frozen=True, eq=False)
class Check:
    """How well trial holes were filled.

    Attributes
    ----------
    model : str
        The kind of model, or ``"given"``.
    passed : bool
        Whether the coverage, the spectrum and the departure from Gaussian are all acceptable.
    verdict : str
        The same in one sentence, with the reason.
    coverage : float
        The share of the hidden values inside the 95 % band; 0.88 to 0.99 passes.
    spectrum_error, spectrum_chance : float
        The root mean square difference in dB of band energies between the fill and the truth, and
        between two draws. The first passes up to 1 dB more than twice the second.
    departure : float
        From Gaussian: 0 for a Gaussian field, toward 1 for flat areas with sharp edges. About 0.05
        passes, and anything if the holes got patches.
    score : float
        The mean of minus the log density of the hidden values, in nats, for a texture of unit
        variance. Lower is better.
    errors : ndarray of shape (n,)
        The hidden values less their best guess, in standard deviations.
    accuracy : float or None
        For a class map, the share of hidden pixels whose class was guessed. The other numbers are
        then of the event that a guess is wrong: `coverage` is the accuracy where the stated chance
        of that is at most 5 %, and the spectrum and the departure are NaN.
    """

    model: str
    passed: bool
    verdict: str
    coverage: float
    spectrum_error: float
    spectrum_chance: float
    departure: float
    score: float
    errors: Array
    accuracy: float | None = None


def varying_channels(area: Area) -> Array:
    """Which channels have a texture; at least one must."""
    known = area.values[area.usable]
    varying = known.std(0) > 1e-12 * abs(known).max(0)
    if not varying.any():
        raise ValueError("The image is flat, so there is no texture to check.")
    return varying


def of_classes(name: str, area: Area, trials: Array, fill: Result) -> Check:
    """Judge the fill of a class map."""
    truth = area.like_values(area.image)[trials]
    wrong = (area.like_values(fill.kriging)[trials] != truth).any(1)
    chance = area.like_values(fill.variance)[trials].max(1).astype(float)
    sure, accuracy = chance <= _SURE, 1 - float(wrong.mean())
    coverage = 1 - float(wrong[sure].mean()) if sure.any() else 1.0
    commonest = np.unique(truth, axis=0, return_counts=True)[1].max() / len(truth)
    if accuracy < commonest - _SURE:
        fault = f", where its commonest class alone would get {commonest:.0%}"
    elif coverage < _COVERAGE[0]:
        fault = f", and {coverage:.0%} of those they are sure of, so distrust the variance map"
    else:
        fault = ""
    verdict = (
        f"This class map {'does not suit' if fault else 'suits'} the fill: trial fills get "
        f"{accuracy:.0%} of hidden pixels right{fault}."
    )
    chance = chance.clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)
    score = -float(np.log(np.where(wrong, chance, 1 - chance)).mean())
    errors = (wrong - chance) / np.sqrt(chance * (1 - chance))
    return Check(
        name, not fault, verdict, coverage, np.nan, np.nan, np.nan, score, errors, accuracy
    )


def of_values(name: str, area: Area, trials: Array, fill: Result) -> Check:
    """Judge a fill's variance and spectrum."""
    truth, usable, varying = area.values, area.usable, varying_channels(area)
    std = truth[usable].std(0)
    deviation = np.sqrt(area.like_values(fill.variance)[trials])[:, varying].clip(
        1e-9 * std[varying]
    )
    errors = (truth - area.like_values(fill.kriging))[trials][:, varying] / deviation
    coverage = float(np.mean(abs(errors) < 1.96))
    score = float(np.mean(errors**2 / 2 + np.log(np.sqrt(2 * np.pi) * deviation / std[varying])))
    standard = (
        (x - truth[usable].mean(0))[..., varying] / std[varying]
        for x in (
            truth,
            *(area.like_values(one.result) for one in (fill, fill.resample(fill.seed + 1))),
        )
    )
    true, first, second = (np.where(area.plane.known, x.mean(-1), 0) for x in standard)
    bands = [_band_levels(grey, trials) for grey in (true, first, second)]
    error, chance = (float(np.sqrt(np.mean((bands[1] - other) ** 2))) for other in bands[::2])
    models = fill.report.models
    patches = 2 * models.get("patches", 0) > sum(models.values())
    suited = "patches" if patches else "the model"
    if not patches and gaussianity.warnings(true, usable):
        fault = "it has edges or distinct shapes, so a fill will match its grain but not those"
    elif error > 1 + 2 * chance:
        fault = (
            f"trial fills miss its spectrum by {error:.1f} dB, where chance explains {chance:.1f}"
        )
    elif not _COVERAGE[0] <= coverage <= _COVERAGE[1]:
        fault = f"the 95 % band holds {coverage:.0%} of hidden values, so distrust the variance map"
    else:
        fault = ""
    verdict = (
        f"This image does not suit {suited}: {fault}."
        if fault
        else f"This image suits {suited}: trial fills match its spectrum within {error:.1f} dB, "
        f"and the 95 % band holds {coverage:.0%} of hidden values."
    )
    departure = gaussianity.edginess(true, usable)[0]
    return Check(
        name, not fault, verdict, coverage, error, chance, departure, score, errors.ravel()
    )


def _band_levels(grey: Array, where: Array) -> Array:
    """The energy in dB of second derivatives at three scales."""
    bands = (
        ndimage.gaussian_filter(grey, scale, order=order)
        for scale in (0.8, 1.6, 3.2)
        for order in ((2, 0), (1, 1), (0, 2))
    )
    return 10 * np.log10([np.mean(band[where] ** 2) + 1e-12 for band in bands])
