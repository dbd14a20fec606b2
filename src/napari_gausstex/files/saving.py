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
from napari_gausstex._progress import advance, checkpoint, expect
from napari_gausstex._types import Array
from napari_gausstex.files import formats, sidecar_names, sidecars
from napari_gausstex.files.accounting import check_replaceable, fitted, listed
from napari_gausstex.files.blocks import Raw, as_blocks
from napari_gausstex.files.faults import FileError, blaming
from napari_gausstex.files.picture import Picture
from napari_gausstex.inputs.warning import warn
from napari_gausstex.numerics.threads import scheduler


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
        endings = ", ".join(known.endings[0] for known in formats.FORMATS if known.writable)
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
                    targets.append(_Target(receiver, draft))
                    picture = replace(picture, **{name: receiver})
            if picture.record and isinstance(made := picture.record.made, da.Array):
                sources.append(made)
                targets.append(_Target(counts := _raw(draft, "made", made), draft))
                picture = replace(picture, record=picture.record.making(counts))
        received.append(picture)
    if sources:
        expect(sum(source.npartitions for source in sources))
        with scheduler() as chosen:
            da.store(sources, targets, lock=False, scheduler=chosen)
    for draft, picture in zip(drafts, received, strict=True):
        with blaming("write", draft.path):
            draft.form.module.write(draft.scratch, _with_its_record(picture))
            sidecars.write(draft.scratch, picture)
    checkpoint()  # the last chance to keep the old files


def _with_its_record(picture: Picture) -> Picture:
    if (record := picture.record) is None:
        return picture
    if isinstance(counts := record.made, Raw):
        record = record.making(counts[(slice(None),)].item())
    is_unchanged = record.made is not None and not record.made
    return picture if is_unchanged else picture.noting("record", record.line(picture.area))


def _receiver(draft: Draft, picture: Picture, name: str) -> Any:
    """Blocks come in any order. Zarr takes them so; for the rest they gather in a plain file."""
    if draft.form is formats.ZARR and name == "pixels":
        return draft.form.module.create(draft.scratch, picture)
    array = getattr(picture, name)
    return _raw(draft, name, array) if isinstance(array, da.Array) else None


def _raw(draft: Draft, name: str, array: da.Array) -> Raw:
    raw = Raw(draft.scratch.parent.with_name(name), array.shape, array.dtype)
    with Path(raw.path).open("wb") as file:
        file.truncate(raw.end)
    return raw


@dataclass(frozen=True)
class _Target:
    """Takes blocks on any thread or worker."""

    array: Any
    draft: Draft

    def __setitem__(self, box: tuple[slice, ...], block: Array) -> None:
        # Also stops a worker that outlives a cancelled job from making the folder again.
        if not self.draft.scratch.parent.is_dir():
            raise FileError(f"Cannot write {self.draft.path}: a worker does not see its folder.")
        with blaming("write", self.draft.path):
            self.array[box] = np.asarray(block)
        advance()
