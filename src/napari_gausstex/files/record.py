"""The line by which a file says that a job made some of its pixels."""

import json
import re
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import PurePath
from typing import Any, NamedTuple

import dask.array as da

_MOST_CHARACTERS = 120  # of one option's value


class Record(NamedTuple):
    """What made a picture."""

    job: str
    options: Mapping[str, Any]
    """The seed, and whatever else was not left at its default."""
    made: Any = None
    """How many pixels are simulated. If lazy, it is an array of that one number."""

    def making(self, made: Any) -> "Record":
        """With the count of pixels."""
        return self._replace(made=made)

    def of_part(self, part: str) -> "Record":
        """For a file that goes with the result, such as its variance."""
        return Record(f"{self.job} ({part})", self.options)

    def line(self, area: int) -> str:
        """Printable ASCII, for every header. What matters most is first, as some have few bytes."""
        share = "" if self.made is None else f" made {int(self.made)} of {area} pixels"
        ordered = sorted(self.options.items(), key=lambda option: option[0] != "seed")
        options = " ".join(f"{name}={_spelt(value)}" for name, value in ordered)
        line = f"gausstex {version('napari-gausstex')} {self.job}{share}"
        return f"{line}: {options}" if options else line


def count_pixels(made: Any, channel_axis: int | None) -> Any:
    """`Record.made`, from a map of the values that were made."""
    count = (made if channel_axis is None else made.any(channel_axis)).sum()
    return count.reshape(1) if isinstance(count, da.Array) else count


def _spelt(value: Any) -> str:
    """A value without the folders of a file. Text that is more than a word is quoted."""
    if isinstance(value, list | tuple):
        return ",".join(map(_spelt, value))
    text = value.name if isinstance(value, PurePath) else str(value)
    if len(text) > _MOST_CHARACTERS:
        text = f"{text[:_MOST_CHARACTERS]}..."
    plain = re.fullmatch(r"[\w.+\[\]-]+", text, re.ASCII)
    return text if plain else json.dumps(text).replace("\x7f", "\\u007f")
