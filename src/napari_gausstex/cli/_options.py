"""The options that several commands share."""

from collections.abc import Callable, Mapping
from inspect import signature
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, BadParameter, Option

Flags = Mapping[str, Any]
"""A command's arguments by name, as ``locals()`` gives them on its first line."""

Images = Annotated[list[Path], Argument(metavar="IMAGE...", help="Images, or a folder.")]
# Text, and not a Path, which would drop the final slash that marks a folder.
Output = Annotated[
    str,
    Option(
        "--output",
        "-o",
        metavar="OUT",
        help="The file to write; its ending picks the format. For several inputs, a folder.",
    ),
]
Kriging = Annotated[str | None, Option(metavar="FILE", help="Also write the best guess.")]
Innovation = Annotated[str | None, Option(metavar="FILE", help="Also write the random part.")]
Variance = Annotated[str | None, Option(metavar="FILE", help="Also write the uncertainty.")]
Ensemble = Annotated[
    str | None,
    Option(metavar="FILE", help="Also write a stack of draws, to repeat a measurement on."),
]
Measure = Annotated[
    Path | None,
    Option(
        metavar="LABELS",
        help="Measure each label's sum and mean, with error bars; or a folder of label images.",
    ),
]
Table = Annotated[
    str | None, Option(metavar="FILE.csv", help="Where to write what --measure finds.")
]
Draws = Annotated[
    int | None,
    Option(metavar="N", min=1, help="The draws of --ensemble and --measure. By default 100."),
]
Ending = Annotated[
    str | None,
    Option("--format", metavar="ENDING", help="In a folder, write this format, such as tif."),
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace files that exist.")]
SkipExisting = Annotated[
    bool, Option("--skip-existing", help="Resume a batch: leave out inputs whose outputs exist.")
]
Together = Annotated[
    bool,
    Option("--together", help="The files are the maps of one material: keep them in register."),
]
Example = Annotated[
    Path | None, Option(metavar="FILE", help="Learn the texture from this other image.")
]
Method = Annotated[
    Literal["auto", "gaussian", "patches"],
    Option(help="patches copies edges and shapes, gaussian never; auto decides for each hole."),
]
Region = Annotated[
    Path | None, Option(metavar="FILE", help="Learn the texture only where this is marked.")
]
Model = Annotated[
    Path | None, Option(metavar="FILE", help="Use exactly this model, from gausstex fit.")
]
Seed = Annotated[
    int | None, Option(metavar="N", min=0, help="Selects the draw. By default a new one.")
]
Nodata = Annotated[
    float | None,
    Option(metavar="VALUE", help="The value of missing pixels. By default the file's own."),
]
Bounds = Annotated[
    tuple[float, float] | None,
    Option(
        metavar="LOW HIGH",
        help="The values that new pixels may take; inf leaves an end open. By default, inpaint and "
        "upscale keep to the file's own range, such as 0 to 4095 for 12 bits.",
    ),
]
Cycle = Annotated[
    float | None,
    Option(metavar="PERIOD", help="The values wrap round at this, as degrees do at 360."),
]
Categorical = Annotated[
    bool | None,
    Option(
        "--categorical/--no-categorical",
        help="The values are classes, and none is made up. By default, if the file has a palette "
        "that is no grey ramp.",
    ),
]
ChannelAxis = Annotated[
    str,
    Option(
        metavar="AXIS",
        callback=lambda value: value.lower(),
        help="The axis of channels: a number, none, or auto to ask the file.",
    ),
]
Volume = Annotated[bool, Option("--volume", help="Take a stack as one volume, not as planes.")]
Histogram = Annotated[bool, Option("--histogram", help="Keep the texture's histogram.")]
Variant = Annotated[Literal["auto", "paper"], Option(help="paper is the method as published.")]
Scheduler = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="Run on this dask cluster, whose workers share your files."),
]
FlawSize = Annotated[
    str | None,
    Option(
        metavar="PIXELS|auto",
        help="Find round spots of this diameter, not specks and lines; auto measures it.",
    ),
]
Protect = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        help="Never mark a flaw where this is marked; or a folder of such, named as the images.",
    ),
]
Sign = Annotated[
    Literal["bright", "dark", "both"] | None, Option(help="The flaws to find. By default both.")
]
Threshold = Annotated[
    float | None,
    Option(
        metavar="N",
        help="How far a flaw stands out, in local standard deviations. By default 5; at least 3.",
    ),
]


def given(**values: Any) -> dict[str, Any]:
    """The options that were given, so that the library's defaults stand for the others."""
    return {name: value for name, value in values.items() if value is not None}


def search(flags: Flags) -> dict[str, Any]:
    """The keywords of `find_flaws` that serve every image."""
    try:
        size = flags["size"] if flags["size"] in (None, "auto") else float(flags["size"])
    except ValueError:
        raise BadParameter("--size is a diameter in pixels, or auto.") from None
    return given(size=size, sign=flags["sign"], threshold=flags["threshold"])


def check_draws(flags: Flags) -> None:
    """Refuse flags of error bars that lack their partner."""
    if bool(flags["measure"]) != bool(flags["table"]):
        raise BadParameter("--measure LABELS and --table FILE.csv go together. Give both.")
    if flags["draws"] and not (flags["measure"] or flags["ensemble"]):
        raise BadParameter("--draws needs --ensemble or --measure.")
    if flags["draws"] == 1 and flags["measure"]:
        raise BadParameter("--measure needs 2 or more --draws.")


def check_together(flags: Flags) -> None:
    """Refuse flags that would treat the maps of a material each in its own way."""
    for name in ("find", "measure", "model", "example", "reference", "cycle", "categorical"):
        if flags["together"] and flags.get(name):
            raise BadParameter(f"--{name} is for one image, so it cannot go with --together.")


def keywords(function: Callable[..., Any], flags: Flags, **converted: Any) -> dict[str, Any]:
    """Each flag that is named as a keyword of `function`, as typed unless it was `converted`."""
    return {name: flags[name] for name in flags.keys() & signature(function).parameters} | converted
