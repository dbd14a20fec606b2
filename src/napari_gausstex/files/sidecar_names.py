"""Which files beside an image are its sidecars."""

import glob
import os
from itertools import product
from pathlib import Path

from napari_gausstex.files.picture import About

IMAGE_ENDINGS = (".png", ".jpg", ".jpeg", ".bmp", ".gif", ".tif", ".tiff", ".btf")
COPIED = {
    ".prj": ("the .prj file", About.SCENE),
    ".rpb": ("the RPCs in the .RPB file", About.GRID),
    "_rpc.txt": ("the RPCs in the _RPC.TXT file", About.GRID),
}


def world_endings(path: Path) -> list[str]:
    """In the order that GDAL tries them."""
    suffix = path.suffix.lower()
    return [f"{suffix[:2]}{suffix[-1:]}w", f"{suffix}w", ".wld"]


def _endings(path: Path) -> list[str]:
    """What may follow an image's stem in the name of a sidecar."""
    own = (path.suffix + ending for ending in (".aux.xml", ".ovr", ".msk", ".msk.ovr"))
    return [*world_endings(path), *COPIED, *own]


def by_ending(path: Path) -> dict[str, Path]:
    """The sidecars by ending. Trying a few spellings is quicker than listing a large folder."""
    if path.suffix.lower() not in IMAGE_ENDINGS:
        return {}
    found: dict[str, Path] = {}
    for ending, case in product(_endings(path), (str.lower, str.upper, str.title)):
        own = path.suffix if ending.startswith(f"{path.suffix}.") else ""
        file = path.with_name(path.stem + own + case(ending.removeprefix(own)))
        if os.path.isfile(file):  # noqa: PTH113 (pathlib raises if the name is too long)
            found.setdefault(ending, file)
    return found


def is_shared(path: Path, ending: str) -> bool:
    """Whether another file of the same stem, such as an image or a shapefile, has this sidecar."""
    return any(
        other.stem == path.stem
        and other.suffix.lower() not in (path.suffix.lower(), *_endings(path))
        and ending in _endings(other)
        for other in path.parent.glob(f"{glob.escape(path.stem)}.*")
    )


def beside(path: Path) -> list[Path]:
    """The sidecars that an image of this name has now, and that are its alone."""
    return [file for ending, file in by_ending(path).items() if not is_shared(path, ending)]
