"""The ``gausstex`` command. Each subcommand imports what it needs only when it runs."""

import gc
import io
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from ._demo import demo
from ._destripe import destripe
from ._extend import extend
from ._find import find
from ._fit import fit
from ._inpaint import inpaint
from ._synthesize import synthesize
from ._tile import tile
from ._upscale import upscale

app = typer.Typer(
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"], "token_normalize_func": str.lower},
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for _command in (inpaint, extend, find, destripe, upscale, synthesize, tile, fit, demo):
    app.command()(_command)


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
    """Fill, enlarge and synthesise textures by Gaussian simulation, with uncertainty."""
    # On Windows a pipe or a log has the local code page, which cannot spell every file's name.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def run() -> None:
    """Run the command as a process of its own, most of whose short life goes on imports."""
    # What imports make lives to the end, so searching it for garbage, then or at exit, is wasted.
    gc.set_threshold(*gc.get_threshold()[:2], 1000)
    try:
        app()
    finally:
        gc.freeze()
