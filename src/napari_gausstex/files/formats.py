"""The formats: how each is recognised, and reading any of them."""

from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from napari_gausstex.files.picture import Picture, blaming


class Format(NamedTuple):
    """A file format.

    Its module has ``read(path)``; ``prepare(path, picture)``, which arranges a picture as the file
    will hold it or refuses it; and ``write(path, picture)``.
    """

    name: str
    module_name: str
    endings: tuple[str, ...]
    signatures: tuple[bytes, ...] = ()
    signature_at: int = 0

    @property
    def module(self) -> Any:
        """The code for this format."""
        return import_module(f"napari_gausstex.files.{self.module_name}")


ZARR = Format("Zarr", "zarrs", (".zarr",))
MRC = Format("MRC", "mrc", (".mrc", ".mrcs", ".st", ".ali", ".rec", ".map"), (b"MAP ",), 208)
FORMATS = (
    Format("PNG", "photo", (".png",), (b"\x89PNG",)),
    Format("JPEG", "photo", (".jpg", ".jpeg"), (b"\xff\xd8\xff",)),
    Format("GIF", "photo", (".gif",), (b"GIF87a", b"GIF89a")),
    Format("TIFF", "tiff", (".tif", ".tiff", ".btf"), (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")),
    Format("FITS", "fits", (".fits", ".fit", ".fts"), (b"SIMPLE  =",)),
    Format("NumPy", "npy", (".npy",), (b"\x93NUMPY",)),
    MRC,
    Format("BMP", "photo", (".bmp",), (b"BM",)),  # after MRC, whose width may spell the same
    ZARR,
)


def by_ending(path: Path) -> Format | None:
    """The format that a name's ending stands for."""
    return next((form for form in FORMATS if path.suffix.lower() in form.endings), None)


def is_store(path: Path) -> bool:
    """Whether a folder is a Zarr array or group."""
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def read(path: Path) -> Picture:
    """Open an image by its content, whatever its ending. The pixels are lazy where they can be."""
    with blaming("read", path):
        picture: Picture = _by_content(path).module.read(path.absolute())
        if picture.pixels.dtype.kind not in "biuf":
            raise ValueError(f"its values are {picture.pixels.dtype}, and not real numbers.")
        return picture


def _by_content(path: Path) -> Format:
    if path.is_dir():
        if is_store(path):
            return ZARR
        raise ValueError("it is a folder, and not a Zarr store.")
    with path.open("rb") as file:
        head = file.read(256)
    for form in FORMATS:
        if head[form.signature_at :].startswith(form.signatures):
            return form
    if head and by_ending(path) is MRC:
        return MRC  # older files have no signature
    names = ", ".join(form.name for form in FORMATS)
    raise ValueError(f"it is none of {names}." if head else "it is empty.")
