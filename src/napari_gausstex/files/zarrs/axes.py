"""What the names of dimensions say of the axes."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from napari_gausstex._types import Shape
from napari_gausstex.files.picture import guessed_axes

# In this order, a height is Y only where nothing else is.
_SPELLINGS = (
    ("Y", r"n?yc?|[nr]?lat(itude)?s?|n?rows?|lines?|northing|north|nj"),
    ("X", r"n?xc?|[nr]?lon(g|gitude)?s?|n?col(umn)?s?|easting|east|ni|width|w"),
    ("Y", r"height|h"),
    ("T", r"t|times?|timepoints?|frames?|dates?"),
    ("Z", r"z|depth|lev(el)?s?|slices?|planes?|height|altitude"),
    ("C", r"c|ch|channels?|bands?|wavelengths?"),
    ("S", r"s|samples?|rgba?|colou?rs?"),
)
_TYPES = {"time": "t", "channel": "c"}


def letters(described: Sequence[Mapping[str, Any]], shape: Shape) -> tuple[str, bool]:
    """The axes, from each one's name and NGFF or CF attributes; and whether they are a guess."""
    axes = ["Q"] * len(shape)
    words = [_words(axis) for axis in described] if len(described) == len(shape) else []
    for letter, spelling in _SPELLINGS:
        for i in reversed(range(len(words))):
            if axes[i] == "Q" and letter not in axes and re.search(_word(spelling), words[i]):
                axes[i] = letter
    unknown = [i for i, letter in enumerate(axes) if letter == "Q"]
    wanted = [letter for letter in "XY" if letter not in axes]
    if len(unknown) < len(wanted):
        return guessed_axes(shape), True
    colour = axes[-1] == "Q" and shape[-1] in (3, 4) and not {"C", "S"} & {*axes}
    if colour := colour and len(unknown) > len(wanted):
        axes[unknown.pop()] = "S"
    for letter in wanted:
        axes[unknown.pop()] = letter
    return "".join(axes), colour or bool(wanted)


def _words(axis: Mapping[str, Any]) -> str:
    stated = _TYPES.get(str(axis.get("type"))) or axis.get("axis")
    return str(stated or f"{axis.get('name')} {axis.get('standard_name', '')}").lower()


def _word(spelling: str) -> str:
    return rf"(?<![a-z])({spelling})(?![a-z])"
