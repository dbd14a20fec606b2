"""Survey a plane, and take the stripes out of one window of it, channel by channel."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array
from napari_gausstex.destriping import ridges, survey, waves
from napari_gausstex.destriping.report import Finding, named
from napari_gausstex.inputs.planes import Plane
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbourhood import LARGEST

SMALLEST = 16  # pixels a side
_FLAT = 5  # pixels a side of the least area that counts as clipped


class Channel(NamedTuple):
    """One channel of a box."""

    values: Array
    """float32 in units of `scale`; 0 where they are not finite."""
    evidence: Array
    free: Array
    """The pixels that may change."""
    scale: float
    where: str


class Taken(NamedTuple):
    """The stripes in a window and their variance, both ``(channels, *box)``."""

    box: Box
    stripes: Array
    variance: Array


class Notes(NamedTuple):
    """What a window adds to the report."""

    findings: list[Finding]
    warnings: list[str]


def _channel(plane: Plane, index: int) -> Channel | None:
    """None if there is too little to go by."""
    values, free = plane.values[index], plane.seen[index]
    evidence = free if plane.region is None else free & (plane.region == 0)
    is_alpha = plane.opaque is not None and index == len(plane.values) - 1
    if is_alpha or evidence.sum() < SMALLEST**2:
        return None
    seen = values[evidence].astype(float)
    if (size := abs(seen).max()) > LARGEST:
        raise ValueError(
            f"The image has values as large as {size:.3g}, whose squares no float can hold. If "
            "they mark missing pixels, make them NaN; else scale the image down."
        )
    for end in (seen.min(), seen.max()):  # a saturated or padded area shows no stripes
        if (seen == end).sum() >= _FLAT**2:
            free = free & ~ndimage.grey_opening(values == end, _FLAT)
    evidence = evidence & free
    if evidence.sum() < SMALLEST**2:
        return None
    seen = values[evidence].astype(float)
    low, middle, high = np.percentile(seen[::3], (1, 50, 99))
    if not (scale := high - low or np.ptp(seen)):
        return None
    scaled = (np.where(free, values.astype(float) - middle, 0) / scale).clip(-1e6, 1e6)
    places = [f"channel {index}"] * (len(plane.values) > 1) + [f"plane {plane.name}"] * bool(
        plane.index
    )
    where = f", in {' of '.join(places)}" if places else ""
    return Channel(scaled.astype(np.float32), evidence, free, scale, where)


def learn(angle: float | None, *sites: Plane) -> list[list[survey.Direction] | None]:
    """The directions of each channel's stripes; None for a channel with nothing to go by."""
    found: list[list[survey.Direction] | None] = []
    for index in range(len(sites[0].values)):
        channels = filter(None, (_channel(site, index) for site in sites))
        sample = [(x.values - _hum(x)[1].values, x.evidence) for x in channels]
        found.append(survey.directions(sample, angle) if sample else None)
    return found


def _hum(channel: Channel) -> tuple[Array, waves.Waves]:
    peaks = waves.find(channel.values, channel.evidence)
    if not 0 < len(peaks) <= waves.MOST:
        return peaks, waves.Waves(np.zeros_like(channel.values), 0.0, np.zeros(0))
    return peaks, waves.fit(channel.values, channel.evidence, peaks)


def take(plane: Plane, learnt: Sequence[list[survey.Direction] | None]) -> tuple[Taken, Notes]:
    """The stripes of all that is in memory of a plane."""
    taken = Taken(plane.box, np.zeros(plane.values.shape), np.zeros(plane.values.shape))
    notes = Notes([], [])
    for index, directions in enumerate(learnt):
        if (channel := _channel(plane, index)) is None:
            continue
        values, evidence, free, scale, where = channel
        peaks, hum = _hum(channel)
        if len(peaks) > waves.MOST:
            notes.warnings.append(
                f"A repeating pattern was kept{where}: it has so many waves that it is more "
                "likely a lattice or a weave than interference."
            )
        for (down, across), strength in zip(peaks, hum.strengths, strict=False):
            angle = survey.folded(np.degrees(np.arctan2(-down, across)))
            period = float(1 / np.hypot(down, across))
            notes.findings.append(Finding(where, angle, strength * scale, period=period))
        stripes, variance = hum.values, np.full(values.shape, hum.variance)
        for angle, is_doubtful in directions or ():
            found = ridges.krige(values - stripes, evidence, angle)
            stripes, variance = stripes + found.values, variance + found.variance
            strength = float(found.values[evidence].std()) * scale
            notes.findings.append(
                Finding(
                    where, angle, strength, found.length, found.is_gain, None, found.convergence
                )
            )
            if is_doubtful:
                notes.warnings.append(
                    f"The {named(angle)}{where} may be the scene's own, as the grain of wood is. "
                    "Look at the stripes that were removed before you trust the result."
                )
        taken.stripes[index] = stripes.astype(float) * free * scale
        taken.variance[index] = variance * free * scale**2
    return taken, notes
