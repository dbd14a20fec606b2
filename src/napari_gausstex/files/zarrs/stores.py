"""A store as folders of JSON, so that members are carried whatever their types and codecs."""

import json
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from typing import Any

from napari_gausstex._atomic import is_store

DIMENSIONS = "_ARRAY_DIMENSIONS"
SCRATCH = ".partial-*"
_METADATA = ("zarr.json", ".zgroup", ".zarray", ".zattrs", ".zmetadata")


def _json(path: Path) -> Any:
    return json.loads(path.read_bytes()) if path.is_file() else {}


def version(node: Path) -> int:
    """The Zarr format of an array or a group."""
    return 3 if (node / "zarr.json").is_file() else 2


def shape(node: Path) -> list[int] | None:
    """An array's shape; None for anything else."""
    sides: list[int] | None = (_json(node / "zarr.json") or _json(node / ".zarray")).get("shape")
    return sides


def attributes(node: Path) -> dict[str, Any]:
    """The attributes of an array or a group."""
    return dict(_json(node / "zarr.json").get("attributes") or _json(node / ".zattrs"))


def dimensions(node: Path) -> list[Any]:
    """The names of an array's axes, if it has any."""
    names = _json(node / "zarr.json").get("dimension_names")
    return list(names or attributes(node).get(DIMENSIONS) or ())


def chunk_keys(node: Path) -> dict[str, Any]:
    """How an array names the files of its chunks."""
    separator = _json(node / ".zarray").get("dimension_separator") or "."
    plain = {"name": "v2", "separator": separator}
    return dict(_json(node / "zarr.json").get("chunk_key_encoding", plain))


def members(node: Path) -> list[Path]:
    """The arrays, groups and other files in a group."""
    inside = sorted(node.iterdir()) if is_store(node) and shape(node) is None else []
    return [path for path in inside if path.name not in _METADATA and not path.match(SCRATCH)]


def nodes(node: Path) -> Iterator[Path]:
    """An array, or a group and every array and group below it."""
    yield node
    for member in filter(is_store, members(node)):
        yield from nodes(member)


def enclosing(path: Path) -> list[Path]:
    """The groups that a path is in, nearest first."""
    return list(takewhile(is_store, path.parents))


def is_consolidated(group: Path) -> bool:
    """Whether a group keeps a copy of its members' metadata."""
    return bool(
        _json(group / ".zmetadata") or _json(group / "zarr.json").get("consolidated_metadata")
    )


def consolidate(group: Path) -> None:
    """Give a group a fresh copy of its members' metadata."""
    if version(group) == 2:
        files = [node / name for node in nodes(group) for name in (".zgroup", ".zarray", ".zattrs")]
        copy = {file.relative_to(group).as_posix(): _json(file) for file in files if file.is_file()}
        path, content = group / ".zmetadata", {"metadata": copy, "zarr_consolidated_format": 1}
    else:
        _, *below = nodes(group)
        copy = {node.relative_to(group).as_posix(): _json(node / "zarr.json") for node in below}
        inline = {"kind": "inline", "must_understand": False, "metadata": copy}
        path = group / "zarr.json"
        content = _json(path) | {"consolidated_metadata": inline}
    draft = group / SCRATCH.replace("*", "metadata")
    draft.write_text(json.dumps(content, indent=2))
    if path.exists():
        draft.chmod(path.stat().st_mode)
    draft.replace(path)


def reconsolidate(path: Path) -> None:
    """Bring the groups round a new member up to date."""
    for group in filter(is_consolidated, enclosing(path.resolve())):
        consolidate(group)
