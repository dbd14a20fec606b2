"""``gausstex upscale``."""

import re
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

from typer import BadParameter, Option

from . import _options as options
from ._terminal import command


def upscale(
    images: options.Images,
    output: options.Output,
    factor: Annotated[
        float | None, Option(metavar="N", min=1, help="Up to 16, such as 1.5; or 1 to deblur.")
    ] = None,
    size: Annotated[
        str | None, Option(metavar="WIDTHxHEIGHT", help="The result's, in place of --factor.")
    ] = None,
    reference: Annotated[
        Path | None, Option(metavar="FILE", help="A sharp patch of the same material.")
    ] = None,
    region: options.Region = None,
    model: options.Model = None,
    seed: options.Seed = None,
    kriging: options.Kriging = None,
    innovation: options.Innovation = None,
    variance: options.Variance = None,
    ensemble: options.Ensemble = None,
    measure: options.Measure = None,
    table: options.Table = None,
    draws: options.Draws = None,
    blur: Annotated[
        str,
        Option(
            metavar="NAME|FILE",
            help="What made the input: bicubic, gaussian, box, or a point spread function.",
        ),
    ] = "bicubic",
    width: Annotated[
        float | None, Option(metavar="PIXELS", help="The gaussian's sigma, in fine pixels.")
    ] = None,
    noise: Annotated[
        float, Option(metavar="SIGMA", help="The standard deviation of the input's noise.")
    ] = 0.0,
    periodic: Annotated[bool, Option("--periodic", help="The input wraps round.")] = False,
    bounds: options.Bounds = None,
    categorical: options.Categorical = None,
    nodata: options.Nodata = None,
    variant: Annotated[
        Literal["auto", "paper", "paper_iterative"], Option(help="Or a method as published.")
    ] = "auto",
    iterations: Annotated[
        int | None, Option(metavar="N", min=1, help="The most steps of paper_iterative; else 1000.")
    ] = None,
    together: options.Together = False,
    channel_axis: options.ChannelAxis = "auto",
    ending: options.Ending = None,
    overwrite: options.Overwrite = False,
    skip_existing: options.SkipExisting = False,
    scheduler: options.Scheduler = None,
) -> None:
    """Enlarge, with plausible detail that shrinks back to the input.

    \b
    Examples:
      gausstex upscale small.png --factor 4 --reference sharp.png -o big.png
      gausstex upscale scans/ --size 1920x1080 --blur box --noise 3 -o enlarged/
    """  # noqa: D301
    factor = int(factor) if factor and factor.is_integer() else factor  # for the record
    flags = dict(locals())
    options.check_together(flags)
    options.check_draws(flags)
    if (factor is None) == (size is None):
        raise BadParameter("give --factor or --size, and not both.")
    if size is not None and not re.fullmatch(r"[1-9]\d*x[1-9]\d*", size.lower()):
        raise BadParameter("give pixels, as in 1920x1080.", param_hint="--size")
    shape = tuple(map(int, reversed(size.lower().split("x")))) if size else None
    with command():
        import napari_gausstex as gt
        from napari_gausstex.upscaling.resizing import read_zoom

        from . import _batch, _inputs, _outputs, _together

        texture, where = _inputs.model(model), _inputs.shared_marks(region)
        spread = Path(blur) if Path(blur).suffix else None
        kernel = _inputs.image(spread).array(lazy=False) if spread else blur.lower()
        blurred = blur.lower() != "bicubic"
        numeric = (blurred, noise, variant != "auto", kriging, innovation, variance)
        classes = _inputs.classes(categorical, model, reference, bounds, together, *numeric)
        read = partial(_inputs.image, channel_axis=channel_axis, nodata=nodata, categorical=classes)

        labels = _batch.one_or_each(measure)

        def job(task: _batch.Task) -> None:
            image = read(task.source)
            sides = image.picture.length("Y"), image.picture.length("X")
            enlarged = image.picture.enlarged(read_zoom(factor, shape, sides))
            settings = options.keywords(
                gt.upscale,
                flags,
                shape=shape,
                reference=_inputs.example_for(reference, image),
                region=where(image),
                model=texture,
                blur=kernel,
                bounds=bounds or image.bounds(),
                **image.keywords | {"nodata": enlarged.nodata},
            )
            upscaling = _together.sharing(gt.upscale, task, read)
            enlarge = partial(upscaling, image.array(lazy=task.streams(enlarged)), **settings)
            _outputs.write_result(task, image, enlarged, enlarge, labels)

        parts = {"kriging": kriging, "innovation": innovation, "variance": variance}
        reads = {"reference": reference, "region": region, "model": model, "blur": spread}
        _batch.run(
            job,
            images,
            {"result": output, **parts, "ensemble": ensemble, "table": table},
            flags,
            of=upscale,
            reads=reads | {"labels": labels},
            in_place=True,
        )
