"""Survey a plane, and take the stripes out of one window of it, channel by channel."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_gausstex._types import Array
from napari_gausstex.destriping import ridges, scene, survey, waves
from napari_gausstex.destriping.report import Finding, named
from napari_gausstex.inputs.planes import Plane
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.neighbourhood import LARGEST

SMALLEST = 16  # pixels a side
_FLAT = 5  # pixels a side of the least area that counts as clipped
_SHORT = 24  # pixels; a scene has many streaks that are shorter
_MOST = 0.6  # of the image's deviation, beyond which a pattern may be its subject
_DOUBT = (
    "The {} may be the scene's own, as {} is. Look at the stripes that were removed before you "
    "trust the result."
)
_KEPT = (
    "The {} were kept, for they may be the scene's own, as fibres or the grain of wood are. To "
    "remove them, give the angle {:.4g}."
)
_LINES = (
    "Lines and edges that are far stronger than the {} were kept, as the scene's own. If they are "
    "flaws, find and fill them."
)
_WOVEN = "A repeating pattern was kept{}: it is more like a weave or a lattice than interference."


class Channel(NamedTuple):
    """One channel of a box."""

    values: Array
    """float32 in units of `scale`; 0 where they are not finite."""
    evidence: Array
    free: Array
    """The pixels that may change."""
    scale: float
    black: float
    """What 0 has become."""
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
    return Channel(scaled.astype(np.float32), evidence, free, scale, float(-middle / scale), where)


def learn(angle: float | None, *sites: Plane) -> list[list[survey.Direction]]:
    """The directions of each channel's stripes: the `angle` given, or those found."""
    if angle is not None:
        return [[survey.Direction(angle)]] * len(sites[0].values)
    found = []
    for index in range(len(sites[0].values)):
        channels = filter(None, (_channel(site, index) for site in sites))
        hums = [(x, waves.interference(x.values, x.evidence)) for x in channels]
        # The rows of a weave are no stripes.
        sample = [(x.values - hum.values, x.evidence) for x, hum in hums if not hum.is_woven]
        found.append(survey.directions(sample))
    return found


def take(plane: Plane, learnt: Sequence[list[survey.Direction]]) -> tuple[Taken, Notes]:
    """The stripes of all that is in memory of a plane."""
    taken = Taken(
        plane.box, *np.zeros((2, *plane.values.shape), np.result_type(plane.values, "f4"))
    )
    notes = Notes([], [])
    for index, directions in enumerate(learnt):
        if (channel := _channel(plane, index)) is not None:
            stripes, variance = _patterns(channel, directions, notes)
            taken.stripes[index] = stripes.astype(float) * channel.free * channel.scale
            taken.variance[index] = variance * channel.free * channel.scale**2
    return taken, notes


def _patterns(
    channel: Channel, directions: list[survey.Direction], notes: Notes
) -> tuple[Array, Array]:
    """The sum of a channel's waves and stripes, and its variance. Each is added to the `notes`."""
    values, evidence, _, scale, black, where = channel
    most = _MOST * values[evidence].std()
    hum = waves.interference(values, evidence)
    for (down, across), strength in hum.found:
        angle = survey.folded(np.degrees(np.arctan2(-down, across)).round())
        period = float(1 / np.hypot(down, across))
        notes.findings.append(Finding(where, angle, strength * scale, period=period))
    if hum.is_woven:
        notes.warnings.append(_WOVEN.format(where))
    elif hum.values.std() > most / (3 if len(hum.found) > 2 else 1):
        notes.warnings.append(_DOUBT.format(f"waves{where}", "a weave"))
    total, variance = hum.values, np.full(values.shape, hum.variance)
    for angle, is_doubtful in directions:
        if is_doubtful:
            notes.warnings.append(_KEPT.format(f"{named(angle)}{where}", angle))
            continue
        found = ridges.krige(values - total, evidence, angle, black)
        if (strength := float(found.values[evidence].std())) < scene.ROUNDING:
            continue
        total, variance = total + found.values, variance + found.variance
        said = found.length, found.is_gain, None, found.convergence
        notes.findings.append(Finding(where, angle, strength * scale, *said))
        if found.kept_lines:
            notes.warnings.append(_LINES.format(f"{named(angle)}{where}"))
        is_exact = angle in (0, 90) and found.length == np.inf  # as only an instrument's are
        if found.length < _SHORT or (strength > most and not is_exact):
            notes.warnings.append(_DOUBT.format(f"{named(angle)}{where}", "the grain of wood"))
    return total, variance
