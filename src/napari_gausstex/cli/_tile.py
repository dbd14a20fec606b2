"""``gausstex tile``."""

from dataclasses import replace
from functools import partial
from typing import Any

import typer

from . import _options as options
from ._terminal import command


def tile(
    images: options.Images,
    output: options.Output,
    seed: options.Seed = None,
    nodata: options.Nodata = None,
    together: options.Together = False,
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
      gausstex tile colour.png normal.png height.png --together -o material/
    """  # noqa: D301
    flags = dict(locals(), scheduler=None)
    with command():
        from napari_gausstex.files.picture import Picture
        from napari_gausstex.tileable.make_tileable import Tile, tile_of

        from . import _batch, _inputs, _together

        read = partial(_inputs.image, channel_axis=channel_axis, nodata=nodata)
        last: list[Tile] = []

        def tiled(pixels: Any, **settings: Any) -> Any:
            last[:] = [tile_of(pixels, **settings)]
            return last[0].pixels

        def job(task: _batch.Task) -> None:
            image = read(task.source)
            picture, tiling = image.picture, _together.sharing(tiled, task, read)

            def compute() -> list[Picture]:
                own = {"channel_axis": image.channel_axis, "nodata": picture.nodata}
                pixels = tiling(
                    image.array(lazy=True), seed=task.seed, progress=task.progress, **own
                )
                record = task.record.making(last[0].made.sum())
                cropped = picture.reframed(*last[0].made.shape)
                return [image.restored(replace(cropped, pixels=pixels, record=record))]

            # The crop is not known yet, and a format that holds the whole holds it too.
            whole = picture.reframed(*map(picture.length, "YX"))
            task.write({"result": image.restored(whole)}, compute)
            if last:
                typer.echo(last.pop().summary)

        _batch.run(job, images, {"result": output}, flags, of=tile, reads={})
