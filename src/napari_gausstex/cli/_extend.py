"""``gausstex extend``."""

import re
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import BadParameter, Option

from . import _options as options
from ._terminal import command


def extend(
    images: options.Images,
    output: options.Output,
    margin: Annotated[
        str,
        Option(metavar="PIXELS", help="To add on every side; or X,Y; or LEFT,TOP,RIGHT,BOTTOM."),
    ],
    mask: Annotated[Path | None, Option(metavar="FILE", help="Holes to fill as well.")] = None,
    region: options.Region = None,
    example: options.Example = None,
    model: options.Model = None,
    seed: options.Seed = None,
    method: options.Method = "auto",
    kriging: options.Kriging = None,
    innovation: options.Innovation = None,
    variance: options.Variance = None,
    bounds: options.Bounds = None,
    cycle: options.Cycle = None,
    categorical: options.Categorical = None,
    nodata: options.Nodata = None,
    channel_axis: options.ChannelAxis = "auto",
    ending: options.Ending = None,
    overwrite: options.Overwrite = False,
    skip_existing: options.SkipExisting = False,
    scheduler: options.Scheduler = None,
) -> None:
    """Continue a texture beyond the image's edges.

    \b
    Examples:
      gausstex extend lawn.png --margin 64 -o wider.png
      gausstex extend wall.png --margin 0,0,200,0 --method patches -o longer.png
    """  # noqa: D301
    flags = dict(locals())
    if not re.fullmatch(r"\d+(,\d+|(,\d+){3})?", margin):
        raise BadParameter("give pixels, as in 64 or 0,0,200,0.", param_hint="--margin")
    left, top, right, bottom = (list(map(int, margin.split(","))) * 4)[:4]
    with command():
        import napari_gausstex as gt

        from . import _batch, _inputs, _outputs

        texture, where, holes = _inputs.model(model), *map(_inputs.shared_marks, (region, mask))
        numeric = (method == "gaussian", kriging, innovation, variance)
        classes = _inputs.classes(categorical, model, example, bounds, cycle, *numeric)

        def job(task: _batch.Task) -> None:
            image = _inputs.image(task.source, channel_axis, nodata, classes)
            rows, columns = map(image.picture.length, "YX")
            grown = image.picture.reframed(top + rows + bottom, left + columns + right)
            sides = {"Y": (top, bottom), "X": (left, right)}
            grow = partial(
                gt.extend,
                image.array(lazy=task.streams(grown)),
                tuple(sides[axis] for axis in image.picture.axes if axis in sides),
                holes(image),
                region=where(image),
                model=texture,
                example=_inputs.example_for(example, image),
                method=method,
                bounds=bounds or (None if cycle else image.bounds()),
                cycle=cycle,
                **image.keywords,
            )
            _outputs.write_result(task, image, grown, grow, None)

        parts = {"kriging": kriging, "innovation": innovation, "variance": variance}
        reads = {"mask": mask, "region": region, "example": example, "model": model}
        _batch.run(job, images, {"result": output, **parts}, flags, of=extend, reads=reads)
