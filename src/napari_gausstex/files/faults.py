"""What goes wrong with files, and the limits on their size."""

from collections.abc import Iterator
from contextlib import contextmanager
from math import prod
from pathlib import Path

from napari_gausstex._types import Shape

MAX_VALUES = 2**37
MAX_PLANES = 100_000
MAX_DECODED = 2**30
"""The most pixels in a piece that can only be decoded or encoded whole."""


class FileError(ValueError):
    """A file cannot be read or written. The message is one line, and names it."""


class SeveralImagesError(ValueError):
    """A container holds several images, and nothing says which is meant."""


@contextmanager
def blaming(verb: str, path: Path) -> Iterator[None]:
    """Turn whatever a file library raises into a `FileError`."""
    try:
        yield
    except FileError:
        raise
    except Exception as error:
        reason = getattr(error, "strerror", None) or str(error) or type(error).__name__
        raise FileError(f"Cannot {verb} {path}: {' '.join(reason.split())}") from error


def check_size(shape: Shape, most: int = MAX_VALUES) -> None:
    """Refuse a size that is empty or past a limit, before anything is allocated."""
    sides = " x ".join(map(str, shape))
    if len(shape) < 2 or min(shape) < 1:
        raise ValueError(f"it holds no image: its size is {sides or 'one value'}.")
    if prod(map(int, shape)) > most:
        raise ValueError(f"its size, {sides}, is past the limit of {most:,} values.")
