"""Fit the constants of the extrapolated spectrum's tail, and print them beside those in use.

Each photograph is shrunk and its spectrum continued. The misfit is the error of that spectrum
against the photograph's own, in rings of the frequencies that the shrinking has removed.

This fit does not reproduce the constants in use. They were fitted to photographs of materials that
the repository does not hold, and these are scikit-image's, most of them scenes.
"""

from contextlib import suppress
from unittest.mock import patch

import numpy as np
from scipy.optimize import least_squares
from skimage import data

import napari_gausstex as gt
from benchmarks.enlarging import middle
from benchmarks.measuring import header, row
from benchmarks.upscaling import resized
from napari_gausstex.learning.correlogram import Correlogram
from napari_gausstex.learning.example import Example
from napari_gausstex.numerics import fourier, matrices
from napari_gausstex.upscaling import power_law

FITTED_ON = ("grass", "brick", "immunohistochemistry", "moon", "chelsea", "coins", "coffee", "text")
CHECKED_ON = ("gravel", "cell", "camera", "astronaut")
CONSTANTS = (
    *("_OPTICS", "_PEAKS", "_WHITE_TAIL", "_KEPT", "_SMOOTH", "_STREAKS", "_MOST_STREAKS"),
    *("_MOSAIC", "_USUAL_CONTRAST", "_HIDDEN", "_MOST_HIDDEN", "_OFFSET", "_GRAINY"),
)
IN_USE = [getattr(power_law, name) for name in CONSTANTS]
RINGS = 4
ROUNDS = 2  # the tail's aliases are seen, so each law is fitted again under the new constants
REACH = 12  # pixels; the lags of the photograph's own spectrum
DECIBELS = 10 / np.log(10)


class Case:
    """One photograph at one factor."""

    def __init__(self, name, factor):
        sharp = middle(getattr(data, name)())
        small = np.rint(resized(sharp, len(sharp) // factor)).clip(0, 255).astype(np.uint8)
        with (
            patch.object(power_law, "continued", side_effect=InterruptedError) as continued,
            suppress(InterruptedError),  # the rest of the job is not needed
        ):
            gt.upscale(small, factor, channel_axis=-1)
        self.arguments = continued.call_args.args
        self.basis, torus = self.arguments[0].basis, self.arguments[0].torus
        edges = np.geomspace(0.5 / factor, 0.5, RINGS + 1)
        ring = np.digitize(np.hypot(*fourier.frequencies(torus)), edges)
        self.rings = [ring == index + 1 for index in range(RINGS)]
        example = Example(np.moveaxis(sharp, -1, 0)[:, None], np.ones((1, *sharp.shape[:2])))
        spectrum, _ = Correlogram(example.components, example.weights, REACH).spectrum(REACH, torus)
        self.truth = self.powers(example.basis, spectrum)

    def powers(self, basis, spectrum):
        total = matrices.diagonal(matrices.congruent(basis, spectrum)).sum(0)
        return np.log([total[ring].mean() for ring in self.rings])

    def fit_laws(self):
        """Fit what is seen, which is slow, and keep it for `errors`."""
        fit, self.laws = power_law._fit, []

        def keeping(*arguments):
            self.laws.append(fit(*arguments))
            return self.laws[-1]

        with patch.object(power_law, "_fit", keeping):
            power_law.continued(*self.arguments)

    def errors(self):
        with patch.object(power_law, "_fit", side_effect=self.laws):
            return self.powers(self.basis, power_law.continued(*self.arguments)) - self.truth


def shifted(shifts):
    """The constants in use, each moved; both ends of a range move together."""
    return {n: np.add(x, shift) for n, x, shift in zip(CONSTANTS, IN_USE, shifts, strict=True)}


def errors(shifts, cases, refit=False):
    with patch.multiple(power_law, **shifted(shifts)):
        for case in cases if refit else ():
            case.fit_laws()
        return np.concatenate([case.errors() for case in cases])


def main():
    groups = {
        label: [Case(name, factor) for name in names for factor in (2, 4, 8)]
        for label, names in (("fitted on", FITTED_ON), ("checked on", CHECKED_ON))
    }
    shifts = none = np.zeros(len(CONSTANTS))
    for _ in range(ROUNDS):
        errors(shifts, groups["fitted on"], refit=True)
        best = least_squares(errors, shifts, args=(groups["fitted on"],), ftol=1e-2, max_nfev=10)
        shifts = best.x
    header("Constant", "In use", "Fitted")
    for (name, value), old, slopes in zip(shifted(shifts).items(), IN_USE, best.jac.T, strict=True):
        fitted = str(value.round(2)) if slopes.any() else "no image depends on it"
        row(f"`{name}`", str(np.array(old)), fitted)
    print()
    header("Root mean square error, dB", "In use", "Fitted")
    for label, cases in groups.items():
        found = (errors(x, cases, refit=True) for x in (none, shifts))
        row(f"Images {label}", *(DECIBELS * np.sqrt(np.mean(x**2)) for x in found))
    print("\nThe constants in use come from other photographs, so this fit does not give them.")


if __name__ == "__main__":
    main()
