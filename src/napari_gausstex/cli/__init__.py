"""The ``gausstex`` command. Each subcommand imports what it needs only when it runs."""

from importlib.metadata import version
from typing import Annotated

import typer

from ._demo import demo

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
app.command()(demo)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"gausstex {version('napari-gausstex')}")
        raise typer.Exit


@app.callback()
def _main(
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version and exit.")
    ] = False,
) -> None:
    """Fill holes in textures by exact Gaussian simulation, with uncertainty."""
