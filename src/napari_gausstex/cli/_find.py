"""``gausstex find``."""

from dataclasses import replace
from typing import Annotated

from typer import Option

from . import _options as options
from ._terminal import command


def find(
    images: options.Images,
    output: options.Output,
    size: options.FlawSize = None,
    sign: options.Sign = None,
    threshold: options.Threshold = None,
    along: Annotated[
        str | None,
        Option(
            metavar="AXIS",
            help="The planes on this axis show one scene, so what those beside one show too is no "
            "flaw. The file's own letter or name, such as t or z, or an index from 0.",
        ),
    ] = None,
    protect: options.Protect = None,
    nodata: options.Nodata = None,
    channel_axis: options.ChannelAxis = "auto",
    ending: options.Ending = None,
    overwrite: options.Overwrite = False,
    skip_existing: options.SkipExisting = False,
    scheduler: options.Scheduler = None,
) -> None:
    """Write a mask of the flaws: specks and lines, or spots of a given size.

    \b
    Examples:
      gausstex find frame.fits --sign bright -o rays.fits
      gausstex find tilts/ --size auto -o masks/
      gausstex find frames.tif --along t --protect target.png -o rays.tif
    """  # noqa: D301
    flags = dict(locals())
    search = options.search(flags)
    with command():
        from napari_gausstex.files.picture import Picture

        from . import _batch, _flaws, _inputs, _others, _outputs

        protected = _batch.one_or_each(protect)

        def job(task: _batch.Task) -> None:
            image = _inputs.image(task.source, channel_axis, nodata)
            plan = _outputs.planned_mask(task, image)
            own = search | {"along": _others.axis(along, image)}

            def compute() -> list[Picture]:
                flaws = _flaws.found(task, image, own, protected)
                return [replace(plan, pixels=_outputs.white(flaws))]

            task.write({"mask": plan}, compute)

        _batch.run(job, images, {"mask": output}, flags, of=find, reads={"protect": protected})
