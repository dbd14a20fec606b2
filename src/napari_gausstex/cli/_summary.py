"""What a command says of how it filled."""

from dataclasses import replace
from typing import Any

import typer

from napari_gausstex.engine.area import Area
from napari_gausstex.engine.lazy import LazySolution
from napari_gausstex.engine.report import Report
from napari_gausstex.engine.result import Result


def say_methods(report: Report) -> None:
    """The windows of each method, and how far a slow solver got."""
    for method, count in report.methods.items():
        typer.echo(f"{count} window{'s' * (count > 1)} by {method}")
    if report.solver == "normal_equations":  # the papers' solver, which seldom converges
        typer.echo(f"Relative residual {report.residual:.2g} after {report.iterations} steps")


def say_explained(report: Report, *, guided: bool) -> None:
    """How much the guides helped, if any were given or other bands did."""
    if report.methods and (guided or report.explained):
        share = min(report.explained, 0.99)  # some is always left
        typer.echo(f"Other planes, bands and guides explained {share:.0%} of the holes' variance")


def reporting(result: Result, reports: list[Report]) -> Any:
    """A lazy draw that adds each block's report as this process computes it.

    The result's own report would take a second run.
    """

    def note(area: Area) -> Area:
        reports.append(area.report())
        return area

    solution = result._solution
    assert isinstance(solution, LazySolution)
    return replace(solution, drawn=solution.drawn.then("note", note)).assemble("result")
