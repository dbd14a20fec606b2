"""Write a file or a folder whole, or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

_STORE_MARKS = ("zarr.json", ".zarray", ".zgroup")  # no other folder is ever replaced


@contextmanager
def replacing(path: str | os.PathLike[str], *, overwrite: bool) -> Iterator[Path]:
    """Yield a temporary path of the same name, and move it to `path` if all goes well."""
    target = Path(path)
    _check(target, overwrite)
    # Beside the target, so that the move stays on one file system and is atomic.
    with TemporaryDirectory(prefix=".partial-", dir=target.parent) as folder:
        draft = Path(folder, "new", target.name)
        draft.parent.mkdir()
        yield draft
        _check(target, overwrite)
        if target.is_dir() or (draft.is_dir() and target.exists()):
            _swap(draft, target, Path(folder, "old"))
        else:
            draft.replace(target)


def _check(target: Path, overwrite: bool) -> None:
    if not target.parent.is_dir():
        raise FileNotFoundError(f"The folder {target.parent} does not exist. Make it first.")
    if target.exists() and not overwrite:
        raise FileExistsError(f"{target} exists already. Choose another name, or overwrite it.")
    if target.is_dir() and not any((target / name).exists() for name in _STORE_MARKS):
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
