"""What a command says of how it filled."""

import typer

from napari_gausstex.engine.report import Report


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
