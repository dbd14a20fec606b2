"""``gausstex fit``."""

from pathlib import Path
from typing import Annotated, Any, Literal, get_args

import typer
from typer import Argument, BadParameter, Option

from . import _options as options
from ._terminal import FAULTS, command, complain, watching

Kernel = Literal[
    "spectral_mixture",
    "spectral_mixture_product",
    "squared_exponential",
    "matern12",
    "matern",
    "matern52",
    "rational_quadratic",
]


def fit(
    example: Annotated[Path, Argument(metavar="EXAMPLE", help="The image to learn from.")],
    output: Annotated[
        Path, Option("--output", "-o", metavar="MODEL", help="The file, usually NAME.gausstex.")
    ],
    region: options.Region = None,
    texton: Annotated[
        int | None, Option(metavar="SIZE", help="Find a texton, a spot of this side, such as 31.")
    ] = None,
    kernel: Annotated[
        Kernel | None,
        Option(metavar="NAME", help=f"Fit a kernel: {', '.join(get_args(Kernel))}."),
    ] = None,
    components: Annotated[int, Option(metavar="N", help="The terms of a spectral mixture.")] = 40,
    start: Annotated[
        Literal["peaks", "random", "spectrum"] | None,
        Option(help="Where a kernel's fit starts: at peaks, or for --variant paper at random."),
    ] = None,
    restarts: Annotated[int, Option(metavar="N", help="Fit a kernel N more times.")] = 0,
    seed: options.Seed = None,
    variant: options.Variant = "auto",
    volume: options.Volume = False,
    nodata: options.Nodata = None,
    channel_axis: options.ChannelAxis = "auto",
    overwrite: options.Overwrite = False,
) -> None:
    """Learn a model and save it, for --model in the other commands.

    \b
    Examples:
      gausstex fit lawn.png -o lawn.gausstex
      gausstex fit lawn.png --texton 31 -o spot.gausstex
      gausstex fit weave.tif --region clean.png --kernel spectral_mixture -o weave.gausstex
    """  # noqa: D301
    flags = dict(locals())
    if kernel and (texton is not None or volume):
        raise BadParameter("--kernel goes with neither --texton nor --volume.")
    if start and not kernel:
        raise BadParameter("--start is where a kernel's fit starts. Give --kernel too.")
    with command():
        import napari_gausstex as gt
        from napari_gausstex._atomic import replacing
        from napari_gausstex.files.faults import blaming
        from napari_gausstex.inputs.checks import read_seed

        from . import _batch, _inputs, _plan

        reads = _plan.inputs({"example": example, "region": region})
        _plan.check(reads, [_plan.File("model", output)])
        _batch.check_free(output, overwrite)
        image = _inputs.image(example, channel_axis, nodata)
        learn: Any = gt.fit_kernel if kernel else gt.estimate if texton is None else gt.texton
        flags |= {"size": texton, "seed": read_seed(seed), "spatial_dims": 3 if volume else 2}
        settings = options.keywords(
            learn, flags, region=_inputs.marks(region, on=image), channel_axis=image.channel_axis
        )
        if "seed" in settings:
            typer.echo(f"Seed {settings['seed']}")
        try:
            with replacing(output, overwrite=overwrite) as draft, watching(example) as progress:
                model = learn(image.example(), progress=progress, **settings)
                with blaming("write", output):
                    model.save(draft)
        except FAULTS as error:
            complain(error, example)
            raise typer.Exit(1) from None
        typer.echo(f"Wrote {output}")
