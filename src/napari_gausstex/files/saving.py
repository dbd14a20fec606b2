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
from napari_gausstex.files import formats, sidecar_names, sidecars
from napari_gausstex.files.accounting import check_replaceable, fitted, listed
from napari_gausstex.files.blocks import Raw, as_blocks
from napari_gausstex.files.faults import FileError, blaming
from napari_gausstex.files.picture import Picture
from napari_gausstex.inputs.warning import warn


@dataclass(frozen=True)
class Draft:
    """An output that is known to be possible, and awaits its pixels."""

    path: Path
    scratch: Path
    form: formats.Format


@contextmanager
def drafting(path: Path, picture: Picture, *, overwrite: bool) -> Iterator[Draft]:
    """Check at once that an image like `picture` can be written; put it in place on success."""
    with ExitStack() as stack:
        with blaming("write", path):
            form = _format(path)
            stand_in = picture.blank(picture.pixels.shape, picture.pixels.dtype)
            held = fitted(replace(stand_in, lossy=False), path, form)
            if overwrite and path.exists():
                check_replaceable(path, held)
            replacement = replacing(
                path, overwrite=overwrite, companions=sidecar_names.beside(path)
            )
            scratch = stack.enter_context(replacement).absolute()
            if (free := shutil.disk_usage(scratch.parent).free) < held.pixels.nbytes:
                raise ValueError(
                    f"it takes {held.pixels.nbytes:,} bytes, and the disk has {free:,} free."
                )
        if held.left_out:
            warn([f"Left out of {path}: {listed(held.left_out)}."])
        if held.lossy:
            warn([f"{form.name} loses detail, so known pixels change too. Use .png or .tif."])
        yield Draft(path, scratch, form)
        with blaming("write", path):
            stack.close()
            if form is formats.ZARR:
                form.module.reconsolidate(path)


def _format(path: Path) -> formats.Format:
    if formats.split_member(path)[1] is not None:
        raise ValueError("an output is a whole file. Name the member in the input alone.")
    if formats.is_store(path) or formats.is_store(path.parent):
        return formats.by_ending(path) or formats.ZARR
    if (form := formats.by_ending(path)) is None:
        endings = ", ".join(known.endings[0] for known in formats.FORMATS)
        raise ValueError(f"its ending names no format. Use one of {endings}.")
    return form


def save(drafts: Sequence[Draft], pictures: Sequence[Picture]) -> None:
    """Give each draft its picture. Lazy arrays are computed together, so they share their tasks."""
    received, sources = [], []
    targets: list[Any] = []
    for draft, given in zip(drafts, pictures, strict=True):
        with blaming("write", draft.path):
            picture = fitted(given, draft.path, draft.form)
            for name in ("pixels", "invalid"):
                if (receiver := _receiver(draft, picture, name)) is not None:
                    sources.append(as_blocks(getattr(picture, name)))
                    targets.append(_Target(receiver, draft.path, draft.scratch.parent))
                    picture = replace(picture, **{name: receiver})
        received.append(picture)
    if sources:
        da.store(sources, targets, lock=False)
    for draft, picture in zip(drafts, received, strict=True):
        with blaming("write", draft.path):
            draft.form.module.write(draft.scratch, picture)
            sidecars.write(draft.scratch, picture)


def _receiver(draft: Draft, picture: Picture, name: str) -> Any:
    """Blocks come in any order. Zarr takes them so; for the rest they gather in a plain file."""
    if draft.form is formats.ZARR and name == "pixels":
        return draft.form.module.create(draft.scratch, picture)
    if not isinstance(array := getattr(picture, name), da.Array):
        return None
    raw = Raw(draft.scratch.parent.with_name(name), array.shape, array.dtype)
    with Path(raw.path).open("wb") as file:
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
