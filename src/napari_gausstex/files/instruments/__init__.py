"""The files of instruments, which are read through their fields' own libraries, and not written.

Each library is an extra, imported only to read, so that a refusal to write needs none.
"""

from collections.abc import Iterable, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

from napari_gausstex.files.picture import About, Extra, Picture

METADATA = Extra("", "the instrument's metadata and other signals")


def library(module: str, extra: str, note: str = "") -> Any:
    """A module that an extra installs."""
    try:
        return import_module(module)
    except ImportError as error:
        command = f'pip install "napari-gausstex[{extra}]"'
        raise ImportError(f"it needs {error.name or module}{note}: {command}") from error


def holds(path: Path, _picture: Picture) -> NoReturn:
    """Refuse to write."""
    raise ValueError(f"{path.suffix} files are read only. Use .tif, .ome.tif or .zarr.")


def chosen(names: Sequence[str], member: str | None) -> int:
    """Which of a file's images is meant: by name or by number, and otherwise the first."""
    if not names:
        raise ValueError("it holds no image.")
    for known in (list(names), [str(i) for i in range(len(names))]):
        if member in known:
            return known.index(member)
    if member is not None:
        raise ValueError(f"it has no image {member}, only {', '.join(names)}.")
    return 0


def others(names: Sequence[str], index: int) -> Iterable[Extra]:
    """The images that were not chosen."""
    rest = (name for i, name in enumerate(names) if i != index)
    return (Extra("", f"the image {name}", about=About.DATA) for name in rest)


def letters(names: Iterable[str]) -> str:
    """Axes, from their names in a library that has more kinds."""
    return "".join(name if name in tuple("TZCYXS") else "Q" for name in names)
