"""Files that stand beside an image and speak of it."""

from pathlib import Path

from napari_gausstex.files.picture import Picture


def beside(_path: Path) -> list[Path]:
    """The sidecars that an image of this name has now."""
    return []


def read(_path: Path, picture: Picture) -> Picture:
    """The picture, with what its sidecars say."""
    return picture


def holds(_path: Path, _picture: Picture) -> set[str]:
    """The kinds of extra that can stand beside an image of this name."""
    return set()


def write(_path: Path, _picture: Picture) -> None:
    """Write a picture's sidecars beside it."""
