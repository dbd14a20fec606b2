"""What the names of dimensions say of the axes. Those that are not known go by position."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from napari_gausstex._types import Shape
from napari_gausstex.files.picture import guessed_axes

# Each is a whole name. In this order, a height is Y only where nothing else is.
_SPELLINGS = (
    ("Y", r"n?yc?|[nr]?lat(itude)?s?|n?rows?|n?lines?|scanlines?|north(ing)?|nj|south_north"),
    ("X", r"n?xc?|[nr]?lon(g|gitude)?s?|n?col(umn)?s?|east(ing)?|ni|west_east|width|w"),
    ("Y", r"grid_latitude|projection_y_coordinate|y_?dim|number_of_lines|height|h"),
    ("X", r"grid_longitude|projection_x_coordinate|x_?dim|pixels_per_line"),
    ("T", r"t|times?|valid_time|timepoints?|frames?|dates?"),
    ("Z", r"z|depth|lev(el)?s?|slices?|planes?|height|altitude"),
    ("C", r"c|ch|channels?|bands?|number_of_bands|wavelengths?"),
    ("S", r"rgba?|colou?rs?"),
)
_ALONG_A_LINE = ("sample", "samples", "pixel", "pixels", "frame", "frames")
_COLOURS_IF_LAST = ("s", "sample", "samples")
_TYPES = {"time": "t", "channel": "c"}


def letters(described: Sequence[Mapping[str, Any]], shape: Shape) -> tuple[str, bool]:
    """The axes, from each one's name and NGFF or CF attributes; and whether they are a guess."""
    if len(described) != len(shape):
        return guessed_axes(shape), True
    axes = _named([_names(axis) for axis in described])
    if by_position := not {"Y", "X"} <= {*axes}:
        _pair(axes)
    unknown = [i for i, letter in enumerate(axes) if letter == "Q"]
    wanted = [letter for letter in "XY" if letter not in axes]
    if len(unknown) < len(wanted):
        return guessed_axes(shape), True
    colour = axes[-1] == "Q" and shape[-1] in (3, 4) and not {"C", "S"} & {*axes}
    if colour := colour and len(unknown) > len(wanted) and described[-1].get("type") != "space":
        axes[unknown.pop()] = "S"
    for letter in wanted:
        axes[unknown.pop()] = letter
    return "".join(axes), colour or by_position


def _names(axis: Mapping[str, Any]) -> list[str]:
    stated = _TYPES.get(str(axis.get("type"))) or axis.get("axis")
    names = [stated] if stated else [axis.get("standard_name"), axis.get("name")]
    return [re.sub(r"_?\d+$", "", str(name).lower()) for name in names]  # as in lat_0


def _named(names: list[list[str]]) -> list[str]:
    """A letter for each axis whose name is known."""
    axes = ["Q"] * len(names)
    for letter, spelling in _SPELLINGS:
        for i in reversed(range(len(names))):
            if axes[i] == "Q" and letter not in axes:
                axes[i] = letter if any(re.fullmatch(spelling, n) for n in names[i]) else "Q"
    if "Y" in axes and "X" not in axes:
        for i in range(axes.index("Y") + 1, len(axes)):
            if names[i][-1] in _ALONG_A_LINE and "X" not in axes:
                axes[i] = "X"
    elif "X" in axes and "S" not in axes and names[-1][-1] in _COLOURS_IF_LAST:
        axes[-1] = "S" if axes[-1] == "Q" else axes[-1]
    return axes


def _pair(axes: list[str]) -> None:
    """Give rows the next free axis as columns, or the reverse. One name alone never transposes."""
    for known, other, side in (("Y", "X", 1), ("X", "Y", -1)):
        if known in axes and other not in axes:
            at = axes.index(known)
            free = [i for i in range(len(axes))[at::side] if axes[i] == "Q"]
            axes[free[0] if free else at] = other if free else "Q"
