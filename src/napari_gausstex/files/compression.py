"""Files that are compressed whole."""

import bz2
import gzip
import lzma
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo


@contextmanager
def _zip(path: Path, mode: str) -> Iterator[Any]:
    with ZipFile(path, "w" if mode == "wb" else "r") as archive:
        if mode == "wb":
            (entry := ZipInfo(path.stem)).compress_type = ZIP_DEFLATED
            file = archive.open(entry, "w", force_zip64=True)
        elif len(entries := [e for e in archive.infolist() if not e.is_dir()]) == 1:
            file = archive.open(entries[0])
        else:
            raise ValueError(f"it is an archive of {len(entries)} files. Unpack it first.")
        with file:
            yield file


# By ending: the signature, and how to open such a file.
_METHODS: dict[str, tuple[bytes, Any]] = {
    ".gz": (b"\x1f\x8b\x08", lambda path, mode: gzip.GzipFile(path, mode, 6, mtime=0)),
    ".bz2": (b"BZh", bz2.open),
    ".xz": (b"\xfd7zXZ\0", lzma.open),
    ".zip": (b"PK\3\4", _zip),
}
_UNIX_COMPRESS = b"\x1f\x9d\x90"
ENDINGS = tuple(_METHODS)


def opener(path: Path) -> Any:
    """What opens a file's plain bytes, given the path and "rb". None if it is not compressed."""
    with path.open("rb") as file:
        head = file.read(8)
    if head.startswith(_UNIX_COMPRESS):
        raise ValueError("it is packed by Unix's compress. Unpack it first, as with gunzip.")
    return next((how for signature, how in _METHODS.values() if head.startswith(signature)), None)


def compress(path: Path) -> None:
    """Compress a draft where it is, if its ending asks for that."""
    if (ending := path.suffix.lower()) in _METHODS:
        plain = path.rename(path.parent.with_name("plain"))
        with plain.open("rb") as source, _METHODS[ending][1](path, "wb") as target:
            shutil.copyfileobj(source, target)
