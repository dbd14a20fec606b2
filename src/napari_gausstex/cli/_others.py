"""``--along`` and ``--guide``: what else shows the place of a hole."""

from pathlib import Path
from typing import Any

import numpy as np

from napari_gausstex.files.cf.dimensions import dimensions
from napari_gausstex.files.faults import blaming
from napari_gausstex.inputs.images import MAX_BANDS, read_image
from napari_gausstex.inputs.others import Along, read_guides

from . import _inputs
from ._batch import named_as

_WORDS = {"T": ["time", "frame", "frames"], "Z": ["depth", "slice", "slices"]}


def axis(text: str | None, image: _inputs.Image) -> Along | None:
    """The job's axis that a letter, a name or an index in the file stands for."""
    if text is None:
        return None
    letters, named = image.stored.axes, dimensions(image.stored)
    names = [dimension.name for dimension in named]
    own = [name or letter.replace("Q", "") for name, letter in zip(names, letters, strict=True)]
    spellings = (  # the file's own word goes first
        [[x.lower(), str(i), str(i - len(own))] for i, x in enumerate(own)],
        [[x.lower(), *_WORDS.get(x, ())] if x != "Q" else [] for x in letters],
    )
    found = (i for words in spellings for i, x in enumerate(words) if text and text.lower() in x)
    chosen, channels = next(found, None), image.channel_axis
    planes = [x for i, x in enumerate(image.order) if i - len(image.order) != channels][:-2]
    if chosen in planes:
        return Along.of(image.order.index(chosen), text, named[chosen].coordinate)
    offered = " or ".join(f"{own[i]} ({i})" if own[i] else str(i) for i in planes)
    remedy = f"Give {offered}." if planes else "It holds one plane."
    if chosen is None:
        raise ValueError(f"It has no axis {text!r} for --along. {remedy}")
    if channels is not None and chosen == image.order[channels]:
        raise ValueError(
            f"--along {text} is its channels, which fill each other's gaps anyway. If they are "
            "planes, add --channel-axis none."
        )
    raise ValueError(f"--along {text} is its rows or columns, and no axis of planes. {remedy}")


def guides(
    files: list[Path | list[Path]], source: Path, image: _inputs.Image, spatial_dims: int
) -> list[Any] | None:
    """Each file's pixels, or those of a folder's file of the image's name, with no-data masked."""
    found = []
    for given in files:
        path = named_as(source, given, "guide") if isinstance(given, list) else given
        guide = _inputs.image(path, like=image.picture)
        pixels, channels = guide.example(), guide.channel_axis
        if channels is not None:  # last, where they cannot be taken for planes
            pixels = np.moveaxis(pixels, channels, -1)
        while pixels.ndim > spatial_dims + (channels is not None) and len(pixels) == 1:
            pixels = pixels[0]
        checked = read_image(
            image.array(lazy=True), image.channel_axis, spatial_dims, most=MAX_BANDS
        )
        with blaming("use", path):
            read_guides([pixels], checked)
        found.append(pixels)
    return found or None
