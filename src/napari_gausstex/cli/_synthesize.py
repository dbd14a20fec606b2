"""``gausstex synthesize``."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, BadParameter, Option

from . import _options as options
from ._terminal import command

if TYPE_CHECKING:
    from napari_gausstex.files.picture import Picture

_CHUNKS = {2: 2048, 3: 128}


def synthesize(
    output: options.Output,
    size: Annotated[
        str, Option(metavar="WIDTHxHEIGHT", help="In pixels. Add xDEPTH for a volume.")
    ],
    examples: Annotated[
        list[Path] | None, Argument(metavar="EXAMPLE...", help="Images, or a folder.")
    ] = None,
    region: options.Region = None,
    model: options.Model = None,
    seed: options.Seed = None,
    method: Annotated[
        Literal["gaussian", "spot_noise", "random_phase", "patches"] | None,
        Option(help="By default gaussian. patches keeps edges and shapes, and needs an example."),
    ] = None,
    tileable: Annotated[bool, Option("--tileable", help="Wrap without a seam.")] = False,
    histogram: options.Histogram = False,
    impacts: Annotated[
        float, Option(metavar="N", help="For spot noise, the spots that cover a pixel.")
    ] = 50,
    origin: Annotated[
        str | None, Option(metavar="X,Y", help="Where to start in the endless texture.")
    ] = None,
    bounds: options.Bounds = None,
    categorical: options.Categorical = None,
    nodata: options.Nodata = None,
    together: options.Together = False,
    channel_axis: options.ChannelAxis = "auto",
    ending: options.Ending = None,
    overwrite: options.Overwrite = False,
    skip_existing: options.SkipExisting = False,
    scheduler: options.Scheduler = None,
) -> None:
    """Draw a texture of any size, from an example or a model.

    \b
    Examples:
      gausstex synthesize lawn.png --size 1920x1080 --tileable -o tile.png
      gausstex synthesize brick.png --size 1024x1024 --method patches -o wall.png
      gausstex synthesize --model lawn.gausstex --size 20000x20000 -o lawn.ome.zarr
    """  # noqa: D301
    flags = dict(locals())
    options.check_together(flags)
    if not re.fullmatch(r"[1-9]\d*(x[1-9]\d*){0,2}", size.lower()):
        raise BadParameter("give pixels, as in 1920x1080.", param_hint="--size")
    if origin and not re.fullmatch(r"-?\d+(,-?\d+){1,2}", origin):
        raise BadParameter("give pixels, as in 4096,0.", param_hint="--origin")
    if bool(examples) == bool(model):
        raise BadParameter("give an example or --model, and not both.")
    sides = [int(side) for side in reversed(size.lower().split("x"))]
    shape = tuple(sides * 2 if len(sides) == 1 else sides)
    with command():
        import napari_gausstex as gt

        from . import _batch, _inputs, _together

        settings = options.keywords(
            gt.synthesize,
            flags,
            region=_inputs.marks(region),
            method=method or "gaussian",
            origin=tuple(map(int, reversed(origin.split(",")))) if origin else None,
        )
        classes = _inputs.classes(categorical, bounds, together, method not in (None, "patches"))
        read = partial(_inputs.image, channel_axis=channel_axis, nodata=nodata, categorical=classes)

        def job(task: _batch.Task) -> None:
            if model or task.source.suffix.lower() == ".gausstex":
                source = _inputs.model(task.source)
                texture = _planned(*_picture_like(source), shape)
                own: dict[str, Any] = {"categorical": bool(categorical), "channel_axis": None}
            else:
                image = read(task.source)
                source, own = image.example(), image.keywords
                texture = _planned(image.picture, image.channel_axis, shape)
            lazy = task.streams(texture) and method != "random_phase"
            own |= {"chunks": _CHUNKS[len(shape)] if lazy else None, "seed": task.seed}

            def draw() -> list[Any]:
                synthesis = _together.sharing(gt.synthesize, task, read)
                pixels = synthesis(source, shape, progress=task.progress, **settings | own)
                pixels = pixels.astype(texture.pixels.dtype, copy=False)
                return [replace(texture, pixels=pixels, record=task.record.making(texture.area))]

            task.write({"result": texture}, draw)

        _batch.run(
            job,
            [model] if model else examples or [],
            {"result": output},
            flags,
            of=synthesize,
            reads={"region": region},
            role="model" if model else "example",
        )


def _picture_like(model: Any) -> tuple["Picture", int | None]:
    """A picture with the dtype and the channels that a model remembers."""
    import napari_gausstex as gt
    from napari_gausstex.files.picture import Picture, plain_axes
    from napari_gausstex.models.texture_model import unwrapped

    sides = (1,) * model.spatial_dims
    pixel = gt.synthesize(model, sides, chunks=1, seed=0)
    axis = unwrapped(model).draw_layout.channel_axis
    axes = plain_axes(pixel.ndim, None if axis is None else max(axis, -pixel.ndim))
    picture = Picture(pixel, axes, alpha=axis == -1 and len(model.mean) == 4)
    return picture, picture.channel_axis


def _planned(example: "Picture", axis: int | None, shape: tuple[int, ...]) -> "Picture":
    """The example's dtype, channels and pixel size, but not its place in the world."""
    from napari_gausstex.files.picture import About

    axes, sides = list("ZYX"[-len(shape) :]), list(shape)
    if axis is not None:
        at = max(len(shape) + 1 + axis, 0)
        axes.insert(at, example.axes[axis])
        sides.insert(at, example.channels)
    steps = {name: step for name, step in example.steps.items() if name in axes}
    texture = replace(
        example.derived(About.VALUES), axes="".join(axes), steps=steps, nodata=None, invalid=None
    )
    texture = replace(texture, alpha=example.alpha and axis is not None)
    try:
        return texture.blank(tuple(sides), example.pixels.dtype)
    except ValueError as error:
        raise ValueError(f"Cannot make such a texture: {error}") from None
