"""``gausstex inpaint``."""

from functools import partial
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from . import _options as options
from ._terminal import command


def inpaint(
    images: Annotated[
        list[Path],
        Argument(metavar="IMAGE [MASK]", help="An image and its mask; or several, or a folder."),
    ],
    output: options.Output,
    mask: Annotated[
        Path | None,
        Option(metavar="FILE", help="Marks the holes; or a folder of masks named as the images."),
    ] = None,
    region: options.Region = None,
    example: Annotated[
        Path | None, Option(metavar="FILE", help="Learn the texture from this other image.")
    ] = None,
    model: options.Model = None,
    seed: options.Seed = None,
    kriging: options.Kriging = None,
    innovation: options.Innovation = None,
    variance: options.Variance = None,
    border: Annotated[
        int, Option(metavar="N", min=0, help="Match the N pixels round a hole; 0 for all.")
    ] = 3,
    grow: Annotated[int, Option(metavar="N", min=0, help="Widen the holes by N pixels.")] = 0,
    adapt: Annotated[
        Literal["auto", "blend", "local", "shared", "none"],
        Option(help="How the model follows the image."),
    ] = "auto",
    by_label: Annotated[
        bool, Option("--by-label", help="Fill each label's holes from that label's region.")
    ] = False,
    histogram: options.Histogram = False,
    nodata: options.Nodata = None,
    missing: Annotated[
        Literal["fill", "inner", "keep"],
        Option(help="What becomes of NaN and no-data; inner keeps what touches the edge."),
    ] = "fill",
    variant: options.Variant = "auto",
    volume: options.Volume = False,
    channel_axis: options.ChannelAxis = "auto",
    ending: options.Ending = None,
    overwrite: options.Overwrite = False,
    scheduler: options.Scheduler = None,
) -> None:
    """Fill the holes that a mask, NaN or a no-data value marks.

    \b
    Examples:
      gausstex inpaint wood.png hole.png -o filled.png
      gausstex inpaint heights.tif -o filled.tif --variance variance.tif
      gausstex inpaint tilts/*.mrc --mask beads.png --seed 1 -o filled/
    """  # noqa: D301
    with command():
        import napari_gausstex as gt

        from . import _batch, _inputs

        one_output = not _batch.is_folder(output) and bool(Path(output).suffix)
        if len(images) == 2 and mask is None and (one_output or _batch.is_folder(images[0])):
            images, mask = images[:1], images[1]
        texture, where = _inputs.model(model), _inputs.marks(region)
        shared = None if mask is None or _batch.is_folder(mask) else _inputs.marks(mask)

        def job(task: _batch.Task) -> None:
            image = _inputs.image(task.source, channel_axis, nodata)
            holes = shared
            if mask is not None and shared is None:
                holes = _inputs.marks(_namesake(task.source, _batch.images_in(mask)))
            if holes is None and image.nodata is None and image.pixels.dtype.kind != "f":
                raise ValueError("Nothing marks its holes. Give --mask or --nodata.")
            fill = partial(
                gt.inpaint,
                _inputs.array(image.pixels, lazy=task.streams(image)),
                holes,
                region=where,
                model=texture,
                example=_inputs.example_for(example, image),
                border=border or None,
                adapt=adapt,
                by_label=by_label,
                histogram=histogram,
                nodata=image.nodata,
                missing=missing,
                grow=grow,
                variant=variant,
                channel_axis=image.channel_axis,
                spatial_dims=3 if volume else 2,
            )
            task.write_result(image, fill)

        _batch.run(
            job,
            images,
            {"result": output, "kriging": kriging, "innovation": innovation, "variance": variance},
            ending=ending,
            seed=seed,
            overwrite=overwrite,
            scheduler=scheduler,
        )


def _namesake(image: Path, masks: list[Path]) -> Path:
    found = [mask for mask in masks if mask.stem in (image.stem, f"{image.stem}_mask")]
    if len(found) != 1:
        raise ValueError(f"{masks[0].parent} has {len(found)} masks of its name, and needs one.")
    return found[0]
