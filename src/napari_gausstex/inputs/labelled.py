"""The door for labelled arrays: a job behind it sees only positions, and plain options."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar, cast

import numpy as np

from napari_gausstex.inputs import attributes
from napari_gausstex.inputs.dimensions import Dimensions, named, names_of
from napari_gausstex.inputs.others import Along
from napari_gausstex.inputs.warning import quietly, warn

P = ParamSpec("P")
R = TypeVar("R")
Options = dict[str, Any]

_MARKS = ("mask", "region", "protect")
_EXAMPLES = ("example", "reference")


def labelled(job: Callable[P, R]) -> Callable[P, R]:
    """Let a job, which takes the image first, go by dimensions, coordinates and attributes."""
    signature = inspect.signature(job)

    @blaming_caller
    @wraps(job)
    def at_door(*args: P.args, **kwargs: P.kwargs) -> R:
        given = [*args, *kwargs.values()]
        given += [x for some in given if isinstance(some, list | tuple) for x in some]
        if not any(hasattr(x, "attrs") for x in given):
            return job(*args, **kwargs)
        bound = signature.bind(*args, **kwargs).arguments
        options = {key: x for key, x in bound.items() if key != "options"} | kwargs
        return cast(R, _run(job, signature, options))

    return at_door


def blaming_caller(function: Callable[P, R]) -> Callable[P, R]:
    """Let the warnings of a function point at its caller, from however deep they come."""

    @wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        said: list[str] = []
        try:
            with quietly() as said:
                return function(*args, **kwargs)
        finally:
            warn(said)

    return call


def dimensions_for(image: Any, options: Options) -> Dimensions:
    """The dimensions of a labelled image, as a job with these options takes them."""
    dims = np.size(options["shape"]) if "shape" in options else options.get("spatial_dims", 2)
    dims = 3 if dims == 3 else 2  # the job refuses any other
    return Dimensions.of(image, options.get("channel_axis", "auto"), options.get("along"), dims)


def _run(job: Callable[..., Any], signature: inspect.Signature, options: Options) -> Any:
    first, takes = next(iter(options)), {*signature.parameters}
    takes |= {"nodata", "bounds"} if "options" in takes else set()  # they go on to `inpaint`
    image, marks = options[first], attributes.nodata_marks(options[first], "image")
    dimensions = dimensions_for(image, options) if names_of(image) else None
    options |= _others(options, dimensions)
    if marks and "nodata" in takes and options.get("nodata") is None:
        options["nodata"] = marks[0]
    if "bounds" in takes and (bounds := bounds_for(image, options)):
        options["bounds"] = bounds
    if dimensions:
        image, options["channel_axis"] = dimensions.inward(image), dimensions.channel_axis
        if options.get("along") is not None:
            options["along"] = _along(options["along"], dimensions)
    marks = [mark for mark in marks if mark != options.get("nodata")]
    answer = job(**options | {first: attributes.without(image, marks, "image")})
    is_new = "shape" in options and "factor" not in takes  # a synthesis has no stack to put back
    return answer if dimensions is None or is_new else _outward(answer, dimensions)


def _outward(answer: Any, dimensions: Dimensions) -> Any:
    """A job's answer, with its arrays in the image's own order."""
    if hasattr(answer, "ndim"):
        return dimensions.outward(answer, channels=answer.ndim == len(dimensions.order))
    if hasattr(answer, "_laid_out"):  # it makes its arrays later
        return answer._laid_out(dimensions)
    if hasattr(answer, "result"):
        arrays = {key: x for key, x in vars(answer).items() if hasattr(x, "ndim")}
        vars(answer).update({key: dimensions.outward(x) for key, x in arrays.items()})
    return answer


def bounds_for(image: Any, options: Options) -> Any:
    """The image's valid range, unless the options overrule it."""
    is_free = options.get("bounds") is None and not options.get("categorical")
    return attributes.valid_range(image) if is_free else None


def _others(options: Options, dimensions: Dimensions | None) -> Options:
    """The arrays that go with the image, laid out like it."""
    laid: Options = {}
    grids: dict[str, Dimensions | None] = dict.fromkeys(_MARKS, dimensions)
    for name in _EXAMPLES:
        if (example := options.get(name)) is not None:
            marks = attributes.nodata_marks(example, name)
            own: Dimensions | None = None
            if names_of(example) and dimensions:
                example, own = dimensions.of_example(example)
                example = own.inward(example)
            elif names_of(example):
                own = Dimensions.of(example, options.get("channel_axis", "auto"))
                example = own.inward(example)
            laid[name] = attributes.without(example, marks, name)
            grids["region"] = own  # it says where the example is learnt from
    for name, grid in grids.items():
        if options.get(name) is not None:
            laid[name] = on_grid(options[name], name, grid)
    if (guides := options.get("guides")) is not None:
        guides = guides if isinstance(guides, list | tuple) else [guides]
        laid["guides"] = [on_grid(x, "guide", dimensions) for x in guides]
    return laid


def on_grid(array: Any, name: str, dimensions: Dimensions | None) -> Any:
    """A mask, labels or a guide, for an image that may have `dimensions`."""
    if dimensions:
        return dimensions.laid(array, name, is_guide=name == "guide")
    return attributes.without(array, attributes.nodata_marks(array, name), name)


def _along(along: Any, dimensions: Dimensions) -> Along:
    name = named(along, (*dimensions.sizes,), "along")
    coordinate = dimensions.coordinates.get(name)
    return Along.of(
        dimensions.order.index(name), name, None if coordinate is None else coordinate.values
    )
