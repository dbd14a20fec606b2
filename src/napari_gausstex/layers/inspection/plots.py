"""The plots of the views. Each draws on a blank matplotlib figure."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_gausstex.diagnostics import BorderStudy, Check
from napari_gausstex.models.model import Component

_BAND = 1.96
_TAILS = 5
_OVERHEAD = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 2, "handlelength": 1}


def model(
    covariance: np.ndarray, empirical: np.ndarray, components: Sequence[Component], figure: Any
) -> None:
    """The image's spectrum in dB with a kernel's terms, and the covariance along each axis."""
    above, below = figure.subplots(2, height_ratios=(3, 2))
    half = 0.5 / len(empirical)
    low, high = -0.5 - half, 0.5 - half
    picture = above.imshow(empirical, cmap="magma", extent=(low, high, high, low))
    figure.colorbar(picture, label="dB")
    above.set(title="The image's spectrum", xlabel="cycles per column", ylabel="cycles per row")
    if components:
        weights = np.array([term.weight for term in components])
        waves = np.array([np.exp(1j * np.radians(x.direction)) / x.period for x in components])
        waves, sizes = np.r_[waves, -waves], np.tile(15 + 150 * weights / weights.max(), 2)
        above.scatter(waves.real, waves.imag, sizes, facecolors="none", edgecolors="cyan")
        above.set_title("The kernel's terms on the spectrum")
    centre = len(covariance) // 2
    below.plot(covariance[centre:, centre], label="down")
    below.plot(covariance[centre, centre:], label="across")
    below.set(xlabel="lag in pixels", ylabel="covariance")
    below.legend(**_OVERHEAD)


def check(found: Check, figure: Any) -> None:
    """The errors of the trial fills, against what the model expects of them."""
    from scipy.special import erf, erfinv

    above, below = figure.subplots(2)
    edges = np.linspace(-_TAILS, _TAILS, 51)
    above.hist(found.errors.clip(-_TAILS, _TAILS), edges, density=True, label="trial holes")
    above.plot(edges, np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi), label="expected")
    above.set(xlabel="error in standard deviations", ylabel="density")
    above.legend(**_OVERHEAD)
    shares = np.linspace(0, 0.995, 100)
    held = np.searchsorted(np.sort(abs(found.errors)), np.sqrt(2) * erfinv(shares))
    below.plot(100 * shares, 100 * held / found.errors.size)
    below.plot([0, 100], [0, 100], ":")
    below.plot(100 * erf(_BAND / np.sqrt(2)), 100 * found.coverage, "oC0")
    below.set(xlabel="the band, in %", ylabel="% inside")


def ranking(checks: Sequence[Check], figure: Any) -> None:
    """Each kind's score and coverage."""
    names = [found.model.replace("_", " ") for found in checks]
    above, below = figure.subplots(2)
    above.plot([found.score for found in checks], names, "o")
    above.set_xlabel("score; lower is better")
    below.plot([100 * found.coverage for found in checks], names, "o")
    below.axvline(95, color="C1", linestyle=":")
    below.set_xlabel("% inside the 95 % band")
    for axes in (above, below):
        axes.set_ylim(len(names) - 0.5, -0.5)


def pixel(maps: dict[str, np.ndarray], place: Sequence[int], figure: Any) -> None:
    """Each map's values, against their distance from the pixel."""
    for axes, (role, values) in zip(
        figure.subplots(len(maps), squeeze=False).flat, maps.items(), strict=True
    ):
        axes.plot(np.hypot(*(np.argwhere(values) - place).T), values[values != 0], ".", ms=3)
        axes.set(xlabel="distance in pixels", ylabel=role)


def borders(study: BorderStudy, figure: Any) -> None:
    """The distance to the law given all pixels, and the condition number."""
    above, below = figure.subplots(2, sharex=True)
    above.plot(study.widths, study.distances, "o-", label="whole law")
    above.plot(study.widths, study.mean_distances, ".--", label="kriging alone")
    above.set_ylabel("distance to all pixels")
    above.legend()
    below.semilogy(study.widths, study.condition_numbers, "o-")
    below.set(xlabel="border width in pixels", ylabel="condition number")
