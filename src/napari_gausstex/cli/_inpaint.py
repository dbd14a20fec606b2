"""``gausstex inpaint``."""

import re
from dataclasses import replace
from functools import cache, partial, reduce
from operator import or_
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, BadParameter, Option

from . import _options as options
from ._terminal import command


def _bits(text: str) -> int:
    try:
        bits = reduce(or_, (int(flag, 0) for flag in re.split(r"[,+|]", text)))
    except ValueError:
        bits = 0
    if bits <= 0:
        raise BadParameter("give positive flag values, as in 4,16,0x100.")
    return bits


def inpaint(
    images: Annotated[
        list[Path],
        Argument(metavar="IMAGE [MASK]", help="An image and its mask; or several, or a folder."),
    ],
    output: options.Output,
    mask: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Marks the holes; or a folder of masks named as the images; or a member of each "
            "image's own file, as in '[DQ]'.",
        ),
    ] = None,
    bits: Annotated[
        int | None,
        Option(
            "--mask-bits",
            metavar="FLAGS",
            parser=_bits,
            help="Only these flags of the mask are holes, as in 4096 or 4,16,0x100.",
        ),
    ] = None,
    find: Annotated[
        bool, Option("--find", help="Fill the flaws too, as gausstex find marks them.")
    ] = False,
    size: options.FlawSize = None,
    sign: options.Sign = None,
    threshold: options.Threshold = None,
    protect: options.Protect = None,
    save_mask: Annotated[
        str | None, Option(metavar="FILE", help="With --find, also write the mask that was used.")
    ] = None,
    along: Annotated[
        str | None,
        Option(
            metavar="AXIS",
            help="The planes on this axis show one scene, so fill each from those beside it, "
            "and with --find compare it with them. The "
            "file's own letter or name, such as t or z, or an index from 0.",
        ),
    ] = None,
    guide: Annotated[
        list[Path] | None,
        Option(
            metavar="FILE",
            help="Another image on the same grid, which shows what is in the holes; or a folder "
            "of them, named as the images. Repeat it for several.",
        ),
    ] = None,
    region: options.Region = None,
    example: options.Example = None,
    model: options.Model = None,
    seed: options.Seed = None,
    method: options.Method = "auto",
    kriging: options.Kriging = None,
    innovation: options.Innovation = None,
    variance: options.Variance = None,
    ensemble: options.Ensemble = None,
    measure: options.Measure = None,
    table: options.Table = None,
    draws: options.Draws = None,
    source: Annotated[
        str | None,
        Option(metavar="FILE", help="Also write the row and column that each patch came from."),
    ] = None,
    border: Annotated[
        int, Option(metavar="N", min=0, help="Match the N pixels round a hole; 0 for all.")
    ] = 3,
    grow: Annotated[int, Option(metavar="N", min=0, help="Widen the holes by N pixels.")] = 0,
    periodic: Annotated[
        Literal["none", "x", "y", "both", "all"],
        Option(
            help="The image wraps round: x from right to left, as a map of the globe does, y from "
            "bottom to top, both as a tile does, and all also through a --volume."
        ),
    ] = "none",
    adapt: Annotated[
        Literal["auto", "blend", "local", "shared", "none"],
        Option(help="How the model follows the image."),
    ] = "auto",
    by_label: Annotated[
        bool, Option("--by-label", help="Fill each label's holes from that label's region.")
    ] = False,
    histogram: options.Histogram = False,
    bounds: options.Bounds = None,
    cycle: options.Cycle = None,
    categorical: options.Categorical = None,
    nodata: options.Nodata = None,
    missing: Annotated[
        Literal["fill", "inner", "keep", "seen"],
        Option(
            help="What becomes of NaN and no-data; inner keeps what touches the edge, and seen "
            "what no plane of --along saw."
        ),
    ] = "fill",
    max_hole: Annotated[
        int | None,
        Option(metavar="PIXELS", min=0, help="Larger regions of NaN and no-data stay missing."),
    ] = None,
    variant: options.Variant = "auto",
    volume: options.Volume = False,
    together: options.Together = False,
    channel_axis: options.ChannelAxis = "auto",
    ending: options.Ending = None,
    overwrite: options.Overwrite = False,
    skip_existing: options.SkipExisting = False,
    scheduler: options.Scheduler = None,
) -> None:
    """Fill the holes that a mask, NaN or a no-data value marks, or that --find finds.

    \b
    Examples:
      gausstex inpaint wood.png hole.png -o filled.png
      gausstex inpaint heights.tif -o filled.tif --variance variance.tif
      gausstex inpaint film.tif dust.png --along t -o clean.tif
      gausstex inpaint frame.fits --find -o clean.fits --save-mask rays.fits
      gausstex inpaint sky.fits -o clean.fits --measure stars.tif --table fluxes.csv
      gausstex inpaint wall.png hole.png --method patches -o filled.png --source source.tif
      gausstex inpaint tilts/*.mrc --mask beads.png --seed 1 -o filled/
    """  # noqa: D301
    flags = dict(locals())
    options.check_together(flags)
    options.check_draws(flags)
    search = options.search(flags)
    _refuse_clashes(flags, search)
    with command():
        import napari_gausstex as gt
        from napari_gausstex.files.formats import is_store
        from napari_gausstex.inputs.images import periodic_axes

        from . import _batch, _flaws, _inputs, _others, _outputs, _together

        one_output = (
            not together
            and not _batch.is_folder(output)
            and (bool(Path(output).suffix) or is_store(Path(output).parent))
        )
        if len(images) == 2 and mask is None and (one_output or _batch.is_folder(images[0])):
            images, mask = images[:1], images[1]
            flags["mask"] = mask
        texture, where = _inputs.model(model), _inputs.shared_marks(region)
        if mask is None and bits is not None:
            raise ValueError("--mask-bits needs a mask, such as --mask 'frame.fits[DQ]'.")
        masks = _batch.images_in(mask) if mask and _batch.is_folder(mask) else []
        own = mask is not None and str(mask).startswith("[") and not mask.exists()
        if together and (masks or own):
            raise ValueError("Files that go --together share their holes. Give --mask one file.")
        shared = _inputs.shared_marks(None if masks or own else mask, bits)
        spatial_dims = 3 if volume else 2
        numeric = (method == "gaussian", variant == "paper", kriging, innovation, variance, find)
        classes = _inputs.classes(
            categorical, model, example, bounds, histogram, cycle, together, *numeric
        )
        read = partial(_inputs.image, channel_axis=channel_axis, nodata=nodata, categorical=classes)

        labels, protected = _batch.one_or_each(measure), _batch.one_or_each(protect)
        guides = [_batch.images_in(x) if _batch.is_folder(x) else x for x in guide or ()]

        def job(task: _batch.Task) -> None:
            image = read(task.source)
            picture, holes = image.picture, shared(image)
            axis = _others.axis(along, image)
            if masks:
                holes = _inputs.marks(_batch.named_as(task.source, masks, "mask"), bits, image)
            elif own:
                holes = _inputs.marks(_other_member(task.source, str(mask)[1:-1]), bits, image)
            unmarked = holes is None and picture.nodata is None and picture.invalid is None
            if unmarked and not find and picture.pixels.dtype.kind != "f":
                raise ValueError("Nothing marks its holes. Give --mask or --nodata, or --find.")

            @cache
            def used() -> Any:
                asked = search | {"along": axis}
                return _flaws.found(task, image, asked, protected, holes) if find else holes

            settings = options.keywords(
                gt.inpaint,
                flags,
                along=axis,
                guides=_others.guides(guides, task.source, image, spatial_dims),
                region=where(image),
                model=texture,
                example=_inputs.example_for(example, image),
                border=border or None,
                periodic=periodic_axes(periodic, spatial_dims),
                bounds=bounds or (None if cycle else image.bounds()),
                spatial_dims=spatial_dims,
                **image.keywords,
            )
            inpainting = _together.sharing(gt.inpaint, task, read)
            fill = partial(inpainting, image.array(lazy=task.streams(picture)), **settings)
            # A blank plane stays missing, and so does a blank band.
            whole = missing == "fill" and max_hole is None and (volume or picture.planes == 1)
            whole = whole and not image.has_invalid_band()
            filled = replace(picture, invalid=None) if whole else picture
            _outputs.write_result(
                task,
                image,
                filled,
                lambda **run: fill(mask=used(), **run),
                labels,
                spatial_dims,
                used,
                guided=axis is not None or bool(guides),
            )

        parts = {"kriging": kriging, "innovation": innovation, "variance": variance}
        parts |= {"ensemble": ensemble, "table": table}
        reads = {"mask": masks or mask, "region": region, "example": example, "model": model}
        every_guide = [x for some in guides for x in (some if isinstance(some, list) else [some])]
        _batch.run(
            job,
            images,
            {"result": output, **parts, "source": source, "mask": save_mask},
            flags,
            of=inpaint,
            reads=reads | {"labels": labels, "guide": every_guide, "protect": protected},
            in_place=True,
        )


def _refuse_clashes(flags: options.Flags, search: dict[str, Any]) -> None:
    of_find = [*search, *(name for name in ("protect", "save_mask") if flags[name])]
    if of_find and not flags["find"]:
        raise BadParameter(f"--{of_find[0].replace('_', '-')} needs --find.")
    if flags["find"] and (flags["by_label"] or flags["categorical"]):
        raise BadParameter(
            "--find goes with neither --by-label, as flaws have no labels, nor --categorical, as "
            "classes have no noise to stand out from. Mark the holes with --mask."
        )
    if flags["missing"] == "seen" and flags["along"] is None:
        raise BadParameter("--missing seen needs --along, the axis of the planes.")
    if flags["volume"] and flags["along"] is not None:
        raise BadParameter("--along fills plane by plane, and --volume all at once. Give one.")


def _other_member(image: Path, member: str) -> Path:
    """Another member of an image's file, of the same version: ``[DQ,2]`` for ``[SCI,2]``."""
    from napari_gausstex.files.formats import split_member

    file, own = split_member(image)
    version = "".join(own.partition(",")[1:]) if own and member.isidentifier() else ""
    return Path(f"{file}[{member}{version}]")
