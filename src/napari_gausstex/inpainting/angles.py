"""A fill of values on a circle is a fill of their points on it."""

from dataclasses import replace
from typing import Any

import numpy as np

from napari_gausstex.inpainting.check import Options
from napari_gausstex.inputs import images
from napari_gausstex.inputs.cycles import Circle
from napari_gausstex.inputs.planes import MarkedImage
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.learning.sites import choose_sites, read_sites


def as_points(
    marked: MarkedImage, example: Any, options: Options, cycle: Any
) -> tuple[Circle, MarkedImage, Any, Options]:
    """The circle, and the image, the example and the options that the other steps then take."""
    clashes = {
        "model": options.model is not None,
        "categorical": options.categorical,
        "bounds": options.values.is_stated,
        "histogram": options.histogram,
    }
    if clash := next((name for name, is_given in clashes.items() if is_given), None):
        raise ValueError(f"{clash} is for values on a line, so it cannot go with cycle. Give one.")
    circle = Circle.of(marked.image, cycle, marked.rules)
    anywhere = replace(marked, region=None, along=None, guides=())
    sample = read_sites(anywhere, choose_sites(anywhere, list(np.ndindex(marked.image.stack))))
    circle = circle.like(np.hstack([plane.values[plane.seen] for plane, _ in sample]))
    rules, points = replace(marked.rules, nodata=None), circle.points
    if example is not None:
        example = Circle.of(images.read_like(example, marked.image, "example"), cycle, rules).points
        example = example.layout.outward(example.values)
    free = ValueRange.of(points.layout, points.channels, (None, None))
    return (
        circle,
        replace(marked, image=points, rules=rules),
        example,
        replace(options, values=free),
    )
