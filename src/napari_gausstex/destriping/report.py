"""What `destripe` found, in words."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from napari_gausstex.engine.report import Report
from napari_gausstex.kriging.system import Convergence

_NOTHING = "No stripes were found, so the image is unchanged."
_UNSURE = "Nothing was removed, so the image is unchanged."
_MOST_LINES = 12


class Finding(NamedTuple):
    """A family of stripes or a wave, in one window of one channel."""

    where: str
    angle: float
    """Degrees anticlockwise from the vertical."""
    strength: float
    """The standard deviation of what was removed."""
    length: float = np.inf
    is_gain: bool = False
    period: float | None = None
    """Of a wave, in pixels."""
    convergence: Convergence = Convergence("none", 0, 0.0)


@dataclass(frozen=True)
class StripeReport(Report):
    """A `Report` that also says what was found. ``str(report)`` gives that and the warnings.

    Attributes
    ----------
    summary : str
        What was removed, in plain sentences, one to a line; or that nothing was.
    found : bool
        Whether anything was removed.
    angles : tuple of float
        The directions of the stripes, in degrees anticlockwise from the vertical.
    periods : tuple of float
        Those of the periodic interference, in pixels.
    """

    summary: str = _NOTHING
    found: bool = False
    angles: tuple[float, ...] = ()
    periods: tuple[float, ...] = ()

    def __str__(self) -> str:
        return "\n".join((self.summary, *self.warnings))


def written(findings: Sequence[Finding], warnings: Iterable[str]) -> StripeReport:
    """The report on all windows."""
    warnings, groups = tuple(dict.fromkeys(warnings)), defaultdict(list)
    for x in findings:
        groups[round(x.angle), x.period and f"{x.period:.2g}"].append(x)
    lines = [_sentence(group) for group in groups.values()]
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES - 1 :] = [f"{len(lines) - _MOST_LINES + 1} more patterns were removed."]
    firsts, solves = [group[0] for group in groups.values()], [x.convergence for x in findings]
    return StripeReport(
        max((x.residual for x in solves), default=0.0),
        max((x.iterations for x in solves), default=0),
        min((x.solver for x in solves), default="none"),
        warnings,
        summary="\n".join(lines) or (_UNSURE if warnings else _NOTHING),
        found=bool(findings),
        angles=tuple(dict.fromkeys(round(x.angle, 2) for x in firsts if x.period is None)),
        periods=tuple(dict.fromkeys(round(x.period, 2) for x in firsts if x.period)),
    )


def named(angle: float) -> str:
    """What to call stripes of a direction."""
    names = {0.0: "vertical stripes", 90.0: "horizontal stripes"}
    return names.get(angle, f"stripes at {angle:.1f}° from the vertical")


def _sentence(group: Sequence[Finding]) -> str:
    first, strength = group[0], np.median([x.strength for x in group])
    if first.period:
        what = f"a wave with a period of {first.period:.3g} pixels, its crests at "
        what += f"{round(first.angle)}° from the vertical"
    else:
        length = np.median([x.length for x in group])
        what = named(first.angle)
        what += f", about {length:.0f} pixels long" if np.isfinite(length) else ", of full length"
        is_gain = np.mean([x.is_gain for x in group]) >= 0.5
        what += ", which scale with the signal" if is_gain else ", which add to the signal"
    places = {x.where for x in group}
    where = first.where if len(places) == 1 else f", in {len(places)} planes or channels"
    return f"Removed {what}{where}: standard deviation {strength:.3g}."
