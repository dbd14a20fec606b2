"""Write several images in one pass over the work, each whole or not at all."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np

from napari_gausstex._atomic import replacing
from napari_gausstex._types import Array
from napari_gausstex.files import formats
from napari_gausstex.files.blocks import Raw
from napari_gausstex.files.picture import FileError, Picture, blaming


@dataclass(frozen=True)
class Draft:
    """An output that is known to be possible, and awaits its pixels."""

    path: Path
    scratch: Path
    form: formats.Format
    picture: Picture


@contextmanager
def drafting(path: Path, picture: Picture, *, overwrite: bool) -> Iterator[Draft]:
    """Check at once that an image like `picture` can be written; put it in place on success."""
    with ExitStack() as stack:
        with blaming("write", path):
            if (form := formats.by_ending(path)) is None:
                endings = ", ".join(known.endings[0] for known in formats.FORMATS)
                raise ValueError(f"its ending names no format. Use one of {endings}.")
            form.module.prepare(path, picture)
            scratch = stack.enter_context(replacing(path, overwrite=overwrite)).absolute()
            if (free := shutil.disk_usage(scratch.parent).free) < picture.pixels.nbytes:
                raise ValueError(
                    f"it takes {picture.pixels.nbytes:,} bytes, and the disk has {free:,} free."
                )
        yield Draft(path, scratch, form, picture)
        with blaming("write", path):
            stack.close()


def save(drafts: Sequence[Draft], arrays: Sequence[Any]) -> None:
    """Give each draft its pixels. Lazy arrays are computed together, so they share their tasks."""
    pictures, sources = [], []
    targets: list[Any] = []
    for draft, array in zip(drafts, arrays, strict=True):
        with blaming("write", draft.path):
            pixels = array.astype(draft.picture.pixels.dtype, copy=False)
            picture = draft.form.module.prepare(draft.path, replace(draft.picture, pixels=pixels))
            if draft.form is formats.ZARR or isinstance(picture.pixels, da.Array):
                sources.append(picture.pixels)
                picture = replace(picture, pixels=_receiver(draft, picture))
                targets.append(_Target(picture.pixels, draft.path, draft.scratch.parent))
        pictures.append(picture)
    if sources:
        da.store([_as_blocks(source) for source in sources], targets, lock=False)
    for draft, picture in zip(drafts, pictures, strict=True):
        with blaming("write", draft.path):
            draft.form.module.write(draft.scratch, picture)


def _as_blocks(pixels: Any) -> da.Array:
    return pixels if isinstance(pixels, da.Array) else da.from_array(pixels, -1, name=False)


def _receiver(draft: Draft, picture: Picture) -> Any:
    """Blocks come in any order. Zarr takes them so; for the rest they gather in a plain file."""
    if draft.form is formats.ZARR:
        return draft.form.module.create(draft.scratch, picture)
    raw = Raw(draft.scratch.with_name("blocks"), picture.pixels.shape, picture.pixels.dtype)
    with raw.path.open("wb") as file:
        file.truncate(raw.end)
    return raw


@dataclass(frozen=True)
class _Target:
    """Takes blocks on any thread or worker."""

    array: Any
    path: Path
    folder: Path

    def __setitem__(self, box: tuple[slice, ...], block: Array) -> None:
        # Also stops a worker that outlives a cancelled job from making the folder again.
        if not self.folder.is_dir():
            raise FileError(f"Cannot write {self.path}: a worker does not see its folder.")
        with blaming("write", self.path):
            self.array[box] = np.asarray(block)
