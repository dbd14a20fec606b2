"""``gausstex find``."""

from dataclasses import replace

from . import _options as options
from ._terminal import command


def find(
    images: options.Images,
    output: options.Output,
    size: options.FlawSize = None,
    sign: options.Sign = None,
    threshold: options.Threshold = None,
    nodata: options.Nodata = None,
    channel_axis: options.ChannelAxis = "auto",
    ending: options.Ending = None,
    overwrite: options.Overwrite = False,
    scheduler: options.Scheduler = None,
) -> None:
    """Write a mask of the flaws: specks and lines, or spots of a given size.

    \b
    Examples:
      gausstex find frame.fits --sign bright -o rays.fits
      gausstex find tilts/ --size 12 --sign dark -o masks/
    """  # noqa: D301
    flags = dict(locals())
    with command():
        from napari_gausstex.files.picture import Picture

        from . import _batch, _flaws, _inputs, _outputs

        search = options.given(size=size, sign=sign, threshold=threshold)

        def job(task: _batch.Task) -> None:
            image = _inputs.image(task.source, channel_axis, nodata)
            plan = _outputs.planned_mask(task, image)

            def compute() -> list[Picture]:
                return [replace(plan, pixels=_outputs.white(_flaws.found(task, image, search)))]

            task.write({"mask": plan}, compute)

        _batch.run(job, images, {"mask": output}, flags, reads={})
