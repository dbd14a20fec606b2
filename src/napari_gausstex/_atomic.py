"""Write a file or a folder whole, or not at all."""

import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from uuid import uuid4

STORE_MARKS = ("zarr.json", ".zarray", ".zgroup")


def is_store(path: Path) -> bool:
    """Whether a folder is a Zarr array or group. No other folder is ever replaced."""
    return any((path / name).is_file() for name in STORE_MARKS)


@contextmanager
def replacing(
    path: str | os.PathLike[str], *, overwrite: bool, companions: Sequence[Path] = ()
) -> Iterator[Path]:
    """Yield a temporary path of the same name, and move it to `path` if all goes well.

    What is written beside it moves with it, and the old file's `companions` go with that file.
    """
    target = Path(path)
    _check(target, overwrite)
    real = target.resolve()  # A link stays a link, to the new content.
    with _scratch(real) as folder:
        draft = Path(folder, "new", target.name)
        draft.parent.mkdir()
        yield draft
        _check(target, overwrite)
        others = {new: target.with_name(new.name) for new in draft.parent.iterdir() if new != draft}
        stale = [old for old in companions if target.exists() and old not in others.values()]
        for new, old in others.items():
            if old.is_file() and old.read_bytes() != new.read_bytes():
                _check(old, overwrite)
        for new, old in {draft: real, **others}.items():
            _move(new, old, folder)
        for old in stale:
            old.unlink(missing_ok=True)


@contextmanager
def _scratch(target: Path) -> Iterator[Path]:
    """A folder beside the target, so that the move stays on one file system and is atomic."""
    # Not tempfile's: on Windows all that is made in those stays its owner's alone, once moved too.
    folder = target.parent / f".partial-{uuid4().hex[:12]}"
    try:
        folder.mkdir()
        if target.exists():  # It may be private. On Windows this changes nothing.
            with suppress(OSError):
                folder.chmod(folder.stat().st_mode & ~0o077)
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _move(draft: Path, target: Path, scratch: Path) -> None:
    if target.exists() and target.is_dir() == draft.is_dir():
        _copy_permissions(target, draft)
    if target.is_dir() or (draft.is_dir() and target.exists()):
        with TemporaryDirectory(dir=scratch) as aside:  # It also removes what is read-only.
            _swap(draft, target, Path(aside, "old"))
    else:
        draft.replace(target)


def _copy_permissions(old: Path, new: Path) -> None:
    if hasattr(os, "chown"):
        status = old.stat()
        for owner in (-1, status.st_uid):  # Only root may give a file away.
            with suppress(OSError):
                os.chown(new, owner, status.st_gid)
    if new.is_dir():
        for member in new.iterdir():
            if (former := old / member.name).exists() and former.is_dir() == member.is_dir():
                _copy_permissions(former, member)
    with suppress(OSError):  # Some file systems have no modes.
        shutil.copymode(old, new)


def _check(target: Path, overwrite: bool) -> None:
    if not target.parent.is_dir():
        raise FileNotFoundError(f"The folder {target.parent} does not exist. Make it first.")
    if target.exists() and not overwrite:
        raise FileExistsError(f"{target} exists already. Choose another name, or overwrite it.")
    if target.is_dir() and not is_store(target):
        raise IsADirectoryError(f"{target} is a folder, and not a Zarr store. Give a file's name.")


def _swap(draft: Path, target: Path, aside: Path) -> None:
    """A folder cannot be replaced in one step, so the old one is kept until the new one stands."""
    try:
        target.rename(aside)
        draft.rename(target)
    except BaseException:
        if not target.exists():
            aside.rename(target)
        raise
