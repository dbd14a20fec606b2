"""``gausstex tile``."""

from dataclasses import replace
from functools import cache, partial

import typer

from . import _options as options
from ._terminal import command


def tile(
    images: options.Images,
    output: options.Output,
    seed: options.Seed = None,
    nodata: options.Nodata = None,
    channel_axis: options.ChannelAxis = "auto",
    ending: options.Ending = None,
    overwrite: options.Overwrite = False,
    skip_existing: options.SkipExisting = False,
) -> None:
    """Make a photograph tile: even its light, crop it to whole periods, and refill the joins.

    \b
    Examples:
      gausstex tile wall.jpg -o wall_tile.png
      gausstex tile photographs/ -o tiles/
    """  # noqa: D301
    flags = dict(locals(), scheduler=None)
    with command():
        from napari_gausstex.files.picture import Picture
        from napari_gausstex.tileable.make_tileable import tile_of

        from . import _batch, _inputs

        def job(task: _batch.Task) -> None:
            image = _inputs.image(task.source, channel_axis, nodata)
            picture = image.picture
            settings = task.seed, image.channel_axis, task.progress, picture.nodata
            made = cache(partial(tile_of, image.array(lazy=True), *settings))

            def compute() -> list[Picture]:
                pixels, filled = made().pixels, made().made
                record = task.record.making(filled.sum())
                cropped = replace(picture.reframed(*filled.shape), pixels=pixels, record=record)
                return [image.restored(cropped)]

            # The crop is not known yet, and a format that holds the whole holds it too.
            whole = picture.reframed(*map(picture.length, "YX"))
            task.write({"result": image.restored(whole)}, compute)
            typer.echo(made().summary)

        _batch.run(job, images, {"result": output}, flags, of=tile, reads={})
