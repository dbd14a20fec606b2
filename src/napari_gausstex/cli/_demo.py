"""``gausstex demo``."""

from enum import StrEnum
from itertools import chain, count
from pathlib import Path
from typing import Annotated

import typer

from . import _options as options
from ._display import why_no_viewer

_SEED = 1
_DEFAULT_PICTURE = Path("gausstex-demo.png")


class Sample(StrEnum):
    """The samples of File > Open Sample."""

    table = "table"
    lawn = "lawn"
    wood = "wood"


def demo(
    save: Annotated[
        Path | None,
        typer.Option(
            metavar="PICTURE.png", dir_okay=False, help="Write a picture, and open no viewer."
        ),
    ] = None,
    sample: Annotated[Sample, typer.Option(help="The image to fill.")] = Sample.table,
    overwrite: options.Overwrite = False,
) -> None:
    """Open napari on a filled sample. With no display, write a picture of it."""
    if save is None:
        if (reason := why_no_viewer()) is None:
            from napari_gausstex.widgets._demo import run_demo

            run_demo(sample.value, _SEED)
            return
        typer.echo(f"{reason}\nWriting a picture instead of opening napari.", err=True)
        save = _DEFAULT_PICTURE if overwrite else _unused(_DEFAULT_PICTURE)

    from ._picture import save_picture

    try:
        save_picture(sample.value, _SEED, save, overwrite=overwrite)
    except (OSError, ValueError) as error:
        typer.echo(f"Cannot write {save}: {getattr(error, 'strerror', None) or error}", err=True)
        raise typer.Exit(1) from None
    typer.echo(f"Wrote {save.resolve()}")


def _unused(path: Path) -> Path:
    numbered = (path.with_stem(f"{path.stem}-{n}") for n in count(2))
    return next(name for name in chain([path], numbered) if not name.exists())
