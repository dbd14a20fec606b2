"""Every file that a command reads or writes, checked before any work so that none is lost."""

import os
import sys
import unicodedata
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar
from xml.etree.ElementTree import fromstring

from napari_gausstex.files import formats, sidecar_names

T = TypeVar("T")
_IGNORES_CASE = sys.platform in ("win32", "darwin")


@dataclass(frozen=True)
class File:
    """A file, a store or a member that is read or written."""

    role: str
    name: Path
    image: Path | None = None
    """The one image of the batch that it is read for, or is a new form of and may replace."""


def inputs(
    roles: Mapping[str, Path | Sequence[Path] | None], image: Path | None = None
) -> list[File]:
    """The files that options name: none, one or several for each role."""
    return [
        File(role, name, image)
        for role, names in roles.items()
        for name in ([names] if isinstance(names, Path) else names or ())
    ]


def check(reads: Sequence[File], outputs: Sequence[File]) -> None:
    """Refuse an output that would replace an input or another output, in whole or in part."""
    read, written = _Files[tuple[File, Path]](), _Files[File]()
    for given in reads:
        file = _file(given.name)
        for path in (file, *sidecar_names.by_ending(file).values()):
            read.add(path, (given, path))
    for output in outputs:
        file = _file(output.name)
        for other in (*written.within(file), *written.holding(file)):
            raise ValueError(
                f"Two outputs would take the same place: the {other.role} {other.name} and the "
                f"{output.role} {output.name}. Give them different names."
            )
        written.add(file, output)
        for path in (file, *_sidecars_changed(file), *_rest_of_set(file)):
            # A new member of a store takes nothing from it.
            for given, lost in (*read.within(path), *(read.holding(path) if path.exists() else ())):
                if not _may_replace(output, given):
                    sidecar = "" if lost == _file(given.name) else f"{lost}, a sidecar of "
                    whole = sidecar or _identity(file) in _with_parents(lost)
                    part = "" if whole else "part of "
                    raise ValueError(
                        f"Cannot write {output.name}: the {output.role} would replace {part}"
                        f"{sidecar}the {given.role} {given.name}. Write to another name."
                    )


def _may_replace(output: File, given: File) -> bool:
    """An image gives way to its new form. Saving sees to it that its file's other members stay."""
    if output.image is None or output.image != given.image:
        return False
    image, file = _identity(_file(output.image)), _file(given.name)
    holders = _with_parents(file) if formats.is_store(file) else [_identity(file)]
    return image == _identity(_file(output.name)) and image in holders


def _file(name: Path) -> Path:
    return formats.split_member(name)[0]


def _sidecars_changed(path: Path) -> list[Path]:
    """The old file's go with it, and a world file is written whoever else has it."""
    if path.suffix.lower() not in sidecar_names.IMAGE_ENDINGS:
        return []
    return [*sidecar_names.beside(path), path.with_suffix(sidecar_names.world_endings(path)[0])]


def _rest_of_set(path: Path) -> list[Path]:
    """The other files of an OME-TIFF's set, whose images need this one's planes."""
    if not (path.is_file() and (form := formats.by_ending(path)) and form.name == "TIFF"):
        return []
    from tifffile import tiffcomment

    from napari_gausstex.files.tiff import ome

    with suppress(Exception):  # A file that cannot be read is part of nothing.
        if ome.is_of_a_set(xml := tiffcomment(path) or ""):
            links = fromstring(xml).iter()
            names = {link.get("FileName") or link.get("MetadataFile") for link in links}
            return [path.parent / name for name in names if name]
    return []


class _Files(Generic[T]):
    """Things at paths, found by any name of the path or of a folder that holds it."""

    def __init__(self) -> None:
        self._at: defaultdict[Hashable, list[T]] = defaultdict(list)
        self._within: defaultdict[Hashable, list[T]] = defaultdict(list)

    def add(self, path: Path, thing: T) -> None:
        places = _with_parents(path)
        self._at[places[0]].append(thing)
        for place in places:
            self._within[place].append(thing)

    def within(self, path: Path) -> list[T]:
        """Those at the path, or below it."""
        return self._within[_identity(path)]

    def holding(self, path: Path) -> Iterator[T]:
        """Those that hold the path."""
        return (thing for place in _with_parents(path)[1:] for thing in self._at[place])


def _with_parents(path: Path) -> list[Hashable]:
    """The identities of a path, and then of the folders that it is in."""
    real = Path(os.path.realpath(path))
    return [_identity(place) for place in (real, *real.parents)]


def _identity(path: Path) -> Hashable:
    """The same for all names of a file, also of one that is yet to be made."""
    with suppress(OSError):
        if (status := path.stat()).st_ino:  # Some network drives number no files.
            return status.st_dev, status.st_ino
    name = os.path.realpath(path)
    return unicodedata.normalize("NFC", name).casefold() if _IGNORES_CASE else name
