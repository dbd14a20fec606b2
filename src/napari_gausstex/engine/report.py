"""What a job says about itself."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from napari_gausstex.kriging.system import TOLERANCE, Convergence

_UNCONVERGED = (
    f"The solver stopped short of its tolerance of {TOLERANCE:g}, so the answer is only "
    "approximate: see the report's residual. The default variant and model converge best."
)


@dataclass(frozen=True)
class Report:
    """How an answer was reached.

    Attributes
    ----------
    residual : float
        The worst relative residual of any window's solve.
    iterations : int
        The most steps that any window's solve took; 0 for a direct solve.
    solver : str
        The solvers used, joined by ``"+"``.
    warnings : tuple of str
        Reasons to doubt the answer, in plain sentences.
    models : dict
        How many windows used each kind of model, such as ``{"blend": 12, "patches": 3}``.
    methods : dict
        How many windows of a fill used each method, and why, such as
        ``{"gaussian: a small or thin hole": 12, "patches: the texture has edges or shapes": 3}``.
    explained : float
        The share of the variance in the holes that other planes, bands and guides explained, on
        average over the windows.
    """

    residual: float = 0.0
    iterations: int = 0
    solver: str = "none"
    warnings: tuple[str, ...] = ()
    models: dict[str, int] = field(default_factory=dict)
    methods: dict[str, int] = field(default_factory=dict)
    explained: float = 0.0


def of_solve(convergence: Convergence) -> Report:
    """What one solve adds to a report."""
    solver, iterations, residual = convergence
    return Report(residual, iterations, solver, () if residual <= TOLERANCE else (_UNCONVERGED,))


def merged(reports: Iterable[Report]) -> Report:
    """The report of a whole made of these parts."""
    reports = list(reports)
    solvers = {name for report in reports for name in report.solver.split("+")} - {"none"}
    windows = [sum(report.methods.values()) for report in reports]
    explained = sum(n * report.explained for n, report in zip(windows, reports, strict=True))
    return Report(
        max((report.residual for report in reports), default=0.0),
        max((report.iterations for report in reports), default=0),
        "+".join(sorted(solvers)) or "none",
        tuple(dict.fromkeys(text for report in reports for text in report.warnings)),
        dict(sum((Counter(report.models) for report in reports), Counter())),
        dict(sum((Counter(report.methods) for report in reports), Counter())),
        explained / max(sum(windows), 1),
    )
