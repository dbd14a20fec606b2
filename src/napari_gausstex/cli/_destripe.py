"""``gausstex destripe``."""

from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from . import _options as options
from ._terminal import command

_STORED_AS = {"stripes": "innovation"}  # both are differences of the image's values


def destripe(
    images: options.Images,
    output: options.Output,
    mask: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Marks what is no evidence of stripes, and is still corrected; or a folder of "
            "masks named as the images.",
        ),
    ] = None,
    angle: Annotated[
        float | None,
        Option(
            metavar="DEGREES",
            help="The stripes' direction, anticlockwise: 0 along columns, 90 along rows. By "
            "default it is found.",
        ),
    ] = None,
    stripes: Annotated[
        str | None, Option(metavar="FILE", help="Also write what was taken away.")
    ] = None,
    kriging: Annotated[
        str | None, Option(metavar="FILE", help="Also write the result as floats, unclipped.")
    ] = None,
    variance: options.Variance = None,
    nodata: options.Nodata = None,
    channel_axis: options.ChannelAxis = "auto",
    ending: options.Ending = None,
    overwrite: options.Overwrite = False,
    skip_existing: options.SkipExisting = False,
    scheduler: options.Scheduler = None,
) -> None:
    """Remove stripes, curtains, scan lines and hum, and say what was found.

    \b
    Examples:
      gausstex destripe section.tif -o clean.tif --stripes stripes.tif
      gausstex destripe scans/ --angle 90 --mask grains/ -o levelled/
    """  # noqa: D301
    flags = dict(locals())
    with command():
        import numpy as np

        from napari_gausstex.destriping.destripe import destripe_stored
        from napari_gausstex.files import parts
        from napari_gausstex.files.palettes import indexed
        from napari_gausstex.files.picture import Picture
        from napari_gausstex.tiling.graphs import each_block

        from . import _batch, _inputs

        masks = _batch.one_or_each(mask)

        def job(task: _batch.Task) -> None:
            image = _inputs.image(task.source, channel_axis, nodata)
            picture = image.picture
            own = _batch.named_as(task.source, masks, "mask") if isinstance(masks, list) else masks
            pixels, marks = image.array(lazy=task.streams(picture)), _inputs.marks(own, on=image)
            settings = "auto" if angle is None else angle, image.channel_axis, task.progress
            clean = cache(
                partial(destripe_stored, pixels, marks, *settings, picture.nodata, image.bounds())
            )
            planned = {
                part: parts.planned(picture, _STORED_AS.get(part, part), path)
                for part, path in task.targets.items()
            }

            def stored(part: str, made: Picture) -> Picture:
                made = image.restored(made)
                return indexed(made, image.stored) if part == "result" else made

            def computed(part: str) -> Picture:
                plan, values = planned[part], each_block(np.asarray, getattr(clean(), part))
                values = values.astype(plan.pixels.dtype, copy=False)
                return stored(part, replace(plan, pixels=values, invalid=picture.invalid))

            task.write(
                {part: stored(part, plan) for part, plan in planned.items()},
                lambda: [computed(part) for part in planned],
            )
            typer.echo(clean().report.summary)

        outputs = {"result": output, "stripes": stripes, "kriging": kriging, "variance": variance}
        _batch.run(job, images, outputs, flags, of=destripe, reads={"mask": masks}, in_place=True)
