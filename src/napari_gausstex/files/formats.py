"""The formats: how each is recognised, and reading any of them."""

import re
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from napari_gausstex._atomic import is_store
from napari_gausstex.files import compression, printing, sidecars
from napari_gausstex.files.faults import blaming
from napari_gausstex.files.picture import Picture


class Format(NamedTuple):
    """A file format.

    Its module has these functions:

    ``read(path)``
        The picture, with everything else in the file as its remainder.
    ``holds(path, picture)``
        The kinds of extra that the file can carry, and which of "steps", "print-resolution",
        "nodata", "invalid", "calibration" and "palette". All else is converted or left out.
    ``prepare(path, picture)``, unless any array will do
        The picture as the file will hold it, or a refusal. It is first called with a stand-in, so
        it computes no pixels.
    ``write(path, picture)``
        Write a prepared picture, whose arrays take a slice for each axis.

    A format of several images a file also has ``members(path)`` and ``read(path, member)``. Of one
    that is not `writable`, ``holds`` is the refusal. One with no signature is known by its ending.
    """

    name: str
    module_name: str
    endings: tuple[str, ...]
    signatures: tuple[bytes, ...] = ()
    signature_at: int = 0
    writable: bool = True

    @property
    def module(self) -> Any:
        """The code for this format."""
        return import_module(f"napari_gausstex.files.{self.module_name}")

    def begins(self, head: bytes) -> bool:
        """Whether a file's first bytes have this format's signature."""
        return head[self.signature_at :].startswith(self.signatures)


def _instrument(name: str, module_name: str, *signatures: bytes) -> Format:
    endings = (f".{name.lower()}",)
    return Format(name, f"instruments.{module_name}", endings, signatures, writable=False)


def _and_packed(*endings: str) -> tuple[str, ...]:
    return tuple(ending + packed for packed in ("", *compression.ENDINGS) for ending in endings)


_HDF5 = b"\x89HDF\r\n\x1a\n"
ZARR = Format("Zarr", "zarrs", (".zarr",))
MRC = Format(
    "MRC", "mrc", _and_packed(".mrc", ".mrcs", ".st", ".ali", ".rec", ".map"), (b"MAP ",), 208
)
FITS = Format("FITS", "fits", (*_and_packed(".fits", ".fit", ".fts"), ".fz"), (b"SIMPLE  =",))
TEXT = Format("text", "text", (".csv", ".tsv", ".txt"))
X3P = _instrument("X3P", "surfaces")
_NETPBM = tuple(b"P%c%c" % (kind, space) for kind in b"2356" for space in b" \t\r\n")
FORMATS = (
    Format("PNG", "photo", (".png",), (b"\x89PNG",)),
    Format("JPEG", "photo", (".jpg", ".jpeg"), (b"\xff\xd8\xff",)),
    Format("GIF", "photo", (".gif",), (b"GIF87a", b"GIF89a")),
    Format("TIFF", "tiff", (".tif", ".tiff", ".btf"), (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")),
    FITS,
    Format("NumPy", "npy", (".npy",), (b"\x93NUMPY",)),
    MRC,
    Format("BMP", "photo", (".bmp",), (b"BM",)),  # after MRC, whose width may spell the same
    ZARR,
    Format("netCDF", "netcdf", (".nc", ".nc4", ".cdf"), (b"CDF\1", b"CDF\2", b"CDF\5", _HDF5)),
    Format("HDF5", "netcdf", (".h5", ".hdf5"), (_HDF5,)),
    Format("WebP", "photo", (".webp",), (b"WEBPVP8",), 8),
    Format("JPEG 2000", "photo", (".jp2", ".j2k"), (b"\0\0\0\x0cjP  ", b"\xff\x4f\xff\x51")),
    Format("AVIF", "photo", (".avif",), (b"ftypavif", b"ftypavis"), 4),
    Format("TGA", "photo", (".tga",)),
    Format("Netpbm", "photo", (".pgm", ".ppm", ".pnm"), _NETPBM),
    Format("Radiance HDR", "photo", (".hdr",), (b"#?RADIANCE", b"#?RGBE")),
    Format("EXR", "exr", (".exr",), (b"v/1\1",)),
    TEXT,
    _instrument("DM3", "electron"),
    _instrument("DM4", "electron"),
    _instrument("EMD", "electron", _HDF5),
    _instrument("SUR", "surfaces", b"DIGITAL SURF", b"DSCOMPRESSED"),
    X3P,
    _instrument("GWY", "surfaces", b"GWYP"),
    _instrument("ND2", "nikon", b"\xda\xce\xbe\x0a"),
    _instrument("CZI", "zeiss", b"ZISRAWFILE"),
)


def split_member(path: Path) -> tuple[Path, str | None]:
    """A file, and the image in it that a name such as ``frame.fits[DQ]`` picks."""
    named = re.fullmatch(r"(.*[^/])\[([^\[\]]+)\]", path.as_posix(), re.DOTALL)
    return (Path(named[1]), named[2]) if named and not path.exists() else (path, None)


def split_ending(path: Path) -> tuple[str, str]:
    """A file's name without its ending, and all of that ending, as in ``.ome.tif``."""
    name = split_member(path)[0].name
    packed = "|".join(map(re.escape, (*compression.ENDINGS, ".fz")))
    parts = re.fullmatch(rf"(?is)(.+?)((\.ome)?(\.[^.]+)?({packed})?)", name)
    return (parts[1], parts[2]) if parts else (name, "")


def by_ending(path: Path) -> Format | None:
    """The format that a name's ending stands for."""
    ending = split_ending(path)[1].lower()
    return next((form for form in FORMATS if ending.endswith(form.endings)), None)


def ending_like(source: Path) -> str:
    """The ending for a result: its source's, if that format can be written, and else TIFF's."""
    form = by_ending(source)
    return split_ending(source)[1] if form and form.writable else ".tif"


def read(name: Path) -> Picture:
    """Open an image by its content, whatever its ending. The pixels are lazy where they can be."""
    path, member = split_member(name)
    with blaming("read", name):
        form = _by_content(path)
        if member is not None and not hasattr(form.module, "members"):
            raise ValueError(f"it holds one image, and no member {member}. Leave out the brackets.")
        picture: Picture = form.module.read(path.absolute(), *filter(None, [member]))
        if form.module_name in ("photo", "tiff"):
            picture = printing.marked(picture)
        if picture.pixels.dtype.kind not in "biuf":
            raise ValueError(f"its values are {picture.pixels.dtype}, and not real numbers.")
        return sidecars.read(path, replace(picture, source=name))


def members(path: Path) -> list[str | None]:
    """The names in brackets of a file's images, the main one first. None is the file itself."""
    with blaming("read", path):
        listing = getattr(_by_content(path).module, "members", None)
        return (listing and listing(path.absolute())) or [None]


def _by_content(path: Path) -> Format:
    if path.is_dir():
        if is_store(path):
            return ZARR
        raise ValueError("it is a folder, and not a Zarr store.")
    named = by_ending(path)
    packed = None if named is X3P else compression.opener(path)  # X3P is a zip of its own.
    with (packed or open)(path, "rb") as file:
        head = file.read(256)
    if named is TEXT and head.startswith((b"BM", b"P")) and b"\0" not in head and not packed:
        return TEXT  # Its first word only spells a signature.
    if found := [form for form in ((FITS, MRC) if packed else FORMATS) if form.begins(head)]:
        return named if named and named in found else found[0]
    if head and named and (named is MRC or not (named.signatures or packed or named is ZARR)):
        return named  # Older MRC files have no signature either.
    if packed:
        raise ValueError("it is compressed, and neither FITS nor MRC. Unpack it first.")
    names = ", ".join(form.name for form in FORMATS)
    raise ValueError(f"it is none of {names}." if head else "it is empty.")
